"""Parquet files, in which a few kilobytes can stand for a billion cells."""

from __future__ import annotations

import io
from importlib.util import find_spec
from typing import Any

import pandas as pd

from clash_grf.files import limits
from clash_grf.files.attributes import LABELS
from clash_grf.files.contents import Contents


def read_parquet(contents: Contents) -> pd.DataFrame:
    """The table, once its footer has been held to the limits."""
    _check_footer(io.BytesIO(contents.data), contents.name)
    frame = pd.read_parquet(io.BytesIO(contents.data))
    # pandas saves a frame's attrs, where a user may have put anything.
    if not isinstance(frame.attrs.get(LABELS), dict):
        frame.attrs.pop(LABELS, None)
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    return frame.reset_index(named) if named else frame


def _check_footer(stream: io.BytesIO, file: str) -> None:
    if find_spec("pyarrow") is None and find_spec("fastparquet") is not None:
        import fastparquet

        found = fastparquet.ParquetFile(stream)
        rows, groups, copies = found.count(), found.row_groups, 1
        widths = [getattr(dtype, "itemsize", 1) for dtype in found.dtypes.values()]
    else:
        import pyarrow.parquet

        footer = pyarrow.parquet.read_metadata(stream)
        # Arrow's table and pandas' frame are in memory together.
        rows, copies = footer.num_rows, 2
        groups = map(footer.row_group, range(footer.num_row_groups))
        widths = list(map(_least_bytes, footer.schema.to_arrow_schema().types))
    limits.check_shape(file, rows, len(widths))
    limits.check_size(f"{file}, unpacked,", sum(g.total_byte_size for g in groups))
    limits.check_memory(file, copies * rows * sum(widths))


def _least_bytes(kind: Any) -> float:
    """What one value of an Arrow type takes. Text takes at least its offset."""
    try:
        return kind.bit_width / 8
    except ValueError:
        return 4
