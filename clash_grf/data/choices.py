"""Columns whose values must be among a few that the plan expects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.core.errors import DataError, PlanError, did_you_mean
from clash_grf.core.spec import one_of
from clash_grf.files.distinct import DistinctValues, quote_cell
from clash_grf.files.levels import labels, level_code
from clash_grf.files.spellings import MISSING, flag, number, written

Level = str | int | float | bool


def known_levels(
    series: pd.Series, named: Sequence[Level | None] = ()
) -> tuple[Integers, tuple[str, ...]]:
    """Codes and levels, with words such as `NA` missing unless they are `named`."""
    codes, levels = labels(series)
    wanted = [level_code(levels, level) for level in named if level is not None]
    kept = [
        code
        for code, level in enumerate(levels)
        if code in wanted or level.casefold() not in MISSING
    ]
    if len(kept) == len(levels):
        return codes, levels
    table = np.full(len(levels) + 1, -1)
    table[kept] = np.arange(len(kept))
    return table[codes], tuple(levels[code] for code in kept)


def find_level(
    series: pd.Series, levels: tuple[str, ...], wanted: Level, argument: str
) -> int:
    """The code of the level that `argument` names."""
    code = level_code(levels, wanted)
    if code is None:
        raise DataError(
            f'{argument}="{wanted}" is not a level of column "{series.name}". '
            f"{did_you_mean(wanted, levels)}"
        )
    return code


def holds(series: pd.Series, wanted: Sequence[Level]) -> Booleans:
    """Which cells are one of `wanted`, in any case and as text or as a number."""
    if not wanted:
        return np.zeros(len(series), bool)
    texts = {written(level).casefold() for level in wanted}
    values = [value for value in map(number, texts) if not np.isnan(value)]
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        # A file of single precision holds -99.9 only to its own seven digits.
        precision: Any = series.dtype if series.dtype.kind == "f" else np.float64
        return np.isin(series.to_numpy(), np.array(values, precision))
    cells = DistinctValues.of(series)
    found = [text.casefold() in texts or number(text) in values for text in cells.texts]
    return np.array([*found, False])[cells.codes]


def check_blank(blank: str | None, event_level: Level | None) -> None:
    """Check what an empty cell of a flag is said to mean."""
    if blank is not None:
        one_of("blank", blank, ("no", "missing"))
    if blank == "no" and event_level is not None and flag(written(event_level)) == 0:
        raise PlanError(
            f'With event_level={event_level!r}, blank="no" could mean the event or '
            "its absence: fill in the empty cells, and leave out blank=."
        )


def refuse(series: pd.Series, wrong: Booleans, fault: str) -> None:
    """Raise a `DataError` that quotes the first `wrong` row, which has the `fault`."""
    if wrong.any():
        cell = quote_cell(series, int(wrong.argmax()))
        raise DataError(f'Column "{series.name}" has {cell}, which {fault}.')
