"""Mend the data frames that reticulate hands over when R is the host."""

from __future__ import annotations

import pandas as pd

from clash_grf.r import runtime, startup
from clash_grf.r.convert import frame_of


def with_missing_restored(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame`, with R's missing values put back if reticulate has just made it.

    reticulate turns a missing logical into True, a missing integer into -2^31 and
    missing text into "NA". The R frame is still among the arguments of the call, so
    a column is taken from there if all its known values match. Outside R this
    returns `frame` itself, and starts nothing.
    """
    if not startup.hosted():
        return frame
    with runtime.entered():
        callers = runtime.call_in_place("frames", "callers")
        passed = runtime.call("frames", "passed_with_gaps", callers=callers).value
        del callers
    mended = frame.copy(deep=False)
    for original in map(frame_of, passed):
        for name, column in original.items():
            if len(column) != len(frame) or list(frame.columns).count(name) != 1:
                continue
            known = column.notna().to_numpy()
            if frame[name][known].tolist() == column[known].tolist():
                mended[name] = column.array
    return mended
