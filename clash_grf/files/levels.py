"""Columns of names: arms, sites, clusters and categorical covariates."""

from __future__ import annotations

import string
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Integers
from clash_grf.files.distinct import DistinctValues
from clash_grf.files.spellings import (
    BLANK,
    LARGEST_EXACT,
    MISSING,
    flag,
    number,
    read_flags,
    written,
)

#: Text with more levels than this may be an identifier or a measurement.
FEW_LEVELS = 20

#: East Asian keyboards type Latin letters in either of two widths.
_NARROW = {ord(letter) + 0xFEE0: letter for letter in string.ascii_letters}


def labels(series: pd.Series) -> tuple[Integers, tuple[str, ...]]:
    """Each row's code, with -1 for missing, and the names of the levels that occur.

    Spellings that differ in case, width or spacing are one level, named by the
    commonest. Ordered categories keep their order. Other levels are sorted.
    """
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        codes, values = pd.factorize(series.to_numpy(), sort=True)
        return codes, tuple(map(written, values))
    return labels_of(DistinctValues.of(series))


def is_ordered(series: pd.Series) -> bool:
    return isinstance(series.dtype, pd.CategoricalDtype) and bool(series.dtype.ordered)


def labels_of(cells: DistinctValues) -> tuple[Integers, tuple[str, ...]]:
    texts = cells.texts
    keys = _keys(texts)
    rows: dict[str, dict[str, int]] = {}
    for key, text, count in zip(keys, texts, cells.counts.tolist()):
        if key is not None:
            spellings = rows.setdefault(key, {})
            spellings[text] = spellings.get(text, 0) + count
    order = list(rows) if is_ordered(cells.series) else sorted(rows, key=_sort_key)
    code: dict[str | None, int] = {key: i for i, key in enumerate(order)}
    table = np.array([*(code.get(key, -1) for key in keys), -1], dtype=np.int32)
    names = (max(sorted(rows[key]), key=rows[key].__getitem__) for key in order)
    return table[cells.codes], tuple(names)


def _key(text: str) -> str:
    return (text if text.isascii() else text.translate(_NARROW)).casefold()


def _keys(texts: Sequence[str]) -> list[str | None]:
    """What the spellings of one level share, or `None` for a missing value."""
    keys = list(map(_key, texts))
    named = [key for key in keys if key not in MISSING]
    answers = read_flags(texts)
    if named and answers is not None:
        return [None if np.isnan(answer) else str(int(answer)) for answer in answers]
    numeric = named and not any(np.isnan(number(key)) for key in named)
    missing = MISSING if numeric else BLANK
    return [None if key in missing else key for key in keys]


def _sort_key(key: str) -> tuple[bool, float, str]:
    value = number(key)
    return (False, value, key) if value == value else (True, 0.0, key)


def level_code(levels: Sequence[str], wanted: object) -> int | None:
    """The position in `levels` of the user's text, number or boolean, or `None`."""
    key = _key(written(wanted))
    keys = [_key(written(level)) for level in levels]
    if key in keys:
        return keys.index(key)
    value = number(key) if abs(number(key)) < LARGEST_EXACT else np.nan
    matches = [i for i, level in enumerate(keys) if number(level) == value]
    answers = read_flags(keys)
    if not matches and answers is not None:
        matches = [i for i, answer in enumerate(answers) if answer == flag(key)]
    return matches[0] if len(matches) == 1 else None
