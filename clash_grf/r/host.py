"""Mend the data frames that reticulate hands over when R is the host."""

from __future__ import annotations

import pandas as pd

from clash_grf.r import runtime, startup
from clash_grf.r.convert import frame_of


def as_r_has_it(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with R's missing values and row numbers, if reticulate just made it.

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
    for parts in passed:
        original = frame_of(parts)
        if len(original) != len(frame):
            continue
        numbered = frame.index.equals(pd.RangeIndex(len(frame)))
        if numbered and list(parts["header"]) == list(frame.columns):
            # reticulate would hand rows back under pandas' numbers, which start at 0.
            numbers, automatic = original.index.to_numpy(), "row_names" not in parts
            mended.index = pd.Index(numbers + 1 if automatic else numbers)
        for name, column in original.items():
            if list(frame.columns).count(name) != 1:
                continue
            known = column.notna().to_numpy()
            if frame[name][known].tolist() == column[known].tolist():
                mended[name] = column.array
    return mended
