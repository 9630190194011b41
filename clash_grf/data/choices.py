"""Columns whose values must be among a few that the plan expects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.core.errors import DataError, did_you_mean
from clash_grf.files.distinct import quote_cell
from clash_grf.files.levels import labels, level_code
from clash_grf.files.spellings import MISSING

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


def refuse(series: pd.Series, wrong: Booleans, fault: str) -> None:
    """Raise a `DataError` that quotes the first `wrong` row, which has the `fault`."""
    if wrong.any():
        cell = quote_cell(series, int(wrong.argmax()))
        raise DataError(f'Column "{series.name}" has {cell}, which {fault}.')
