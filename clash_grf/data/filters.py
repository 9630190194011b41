"""`where=`: the rows of a table that a plan is about."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.data import columns
from clash_grf.data.frames import find_column
from clash_grf.data.groups import Group
from clash_grf.files import origins
from clash_grf.files.levels import FEW_LEVELS


def checked_filter(where: Any) -> str | None:
    """A rule or a `Group` as text, spelled one way so that equal rules are equal."""
    try:
        return None if where is None else str(Group.parse(where))
    except PlanError as error:
        raise PlanError(f"where= (--where) is not a rule. {error}") from None


def filter_columns(where: str | None) -> tuple[str, ...]:
    """The columns that a filter reads."""
    return () if where is None else Group.parse(where).columns


def meeting(frame: pd.DataFrame, where: str | None) -> Booleans:
    """Which rows meet the filter. If none does, the error says what the data hold."""
    if where is None:
        return np.ones(len(frame), bool)
    group = Group.parse(where)
    read = [find_column(frame, name, "in where=") for name in group.columns]
    met = group.contains(frame)
    if len(met) and not met.any():
        held = " ".join(map(values_in_words, read))
        raise DataError(f"No row meets the filter [{group}] (where=). {held}".strip())
    return met


def filtered(frame: pd.DataFrame, where: str | None) -> pd.DataFrame:
    """The rows that meet the filter. Messages still name their lines in the file."""
    if where is None or (met := meeting(frame, where)).all():
        return frame
    index, kept = frame.index, np.flatnonzero(met)
    rows = frame.take(kept)
    origins.remember(rows, lambda position: origins.row_name(index, kept[position]))
    return rows


def values_in_words(series: pd.Series) -> str:
    """A sentence on the values that a column holds."""
    levels = columns.labels(series)[1]
    if not levels:
        return f'"{series.name}" is empty.'
    if len(levels) <= FEW_LEVELS:
        return f'"{series.name}" holds {", ".join(levels)}.'
    if series.dtype.kind in "iufmM":
        return f'"{series.name}" runs from {series.min()} to {series.max()}.'
    return f'"{series.name}" holds {listed(levels)}.'
