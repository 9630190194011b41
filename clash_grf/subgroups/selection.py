"""Rows that a user picks out: by a rule, a column, a count or booleans."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.spec import column_name
from clash_grf.data import columns
from clash_grf.data.choices import refuse
from clash_grf.data.frames import find_column
from clash_grf.data.groups import Group
from clash_grf.files.spellings import folded
from clash_grf.subgroups.harm import HarmedGroup


def rows_before(frame: pd.DataFrame, before: Any) -> Booleans:
    """The first so many rows, or those that `before` marks."""
    if not isinstance(before, numbers.Real):
        return selected(frame, before, "before")
    if not float(before).is_integer() or not 2 <= float(before) <= len(frame):
        raise PlanError(
            f"before must count the first rows, from 2 to {len(frame):,}, not {before}."
        )
    return np.arange(len(frame)) < float(before)


def selected(frame: pd.DataFrame, given: Any, role: str) -> Booleans:
    """The rows that a rule, a column or an array of booleans picks."""
    if isinstance(given, (Group, HarmedGroup)):
        return given.contains(frame)
    if np.ndim(given) == 0:
        named = folded(given) in map(folded, frame.columns)
        if isinstance(given, str) and not named and not given.isidentifier():
            return Group.parse(given).contains(frame)
        series = find_column(frame, column_name(role, given), role)
    elif np.shape(given) != (len(frame),):
        raise DataError(
            f"{role} has the shape {np.shape(given)} for {len(frame):,} rows: give "
            "one boolean a row."
        )
    elif isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise DataError(f"{role} and the data have different indexes: align them.")
    else:
        series = pd.Series(given, frame.index, name=role)
    flags = columns.flags(series)
    if flags is None:
        raise DataError(
            f'{role} must be yes or no in every row, and "{series.name}" is not. For '
            'one level of a column, give a rule such as "site = Leeds".'
        )
    refuse(series, np.isnan(flags), "is neither yes nor no: give every row one")
    return flags == 1
