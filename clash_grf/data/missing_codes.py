"""Values such as -99, 999 or U, which stand for a missing one but are not declared."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.notes import concern
from clash_grf.data.choices import Level, holds, known_levels
from clash_grf.data.covariates import Covariate
from clash_grf.data.findings import Finding, rows_in_words
from clash_grf.files.spellings import number, written

_NINES = {10.0**digits - 1 for digits in range(2, 10)} | {99.9, 999.9, 99.99, 999.99}
_LARGE = _NINES | {
    float(code)
    for digits in range(2, 7)
    for code in ("7" * digits, "8" * digits, 10**digits - 2, 10**digits - 3)
}
_CODES = _LARGE | {-code for code in _LARGE} | {-9.0, -8.0, -7.0, -1.0}
_WORDS = frozenset(
    "u,uk,unk,unknown,not known,dk,don't know,nd,not done,not assessed,not evaluable,"
    "not recorded,missing,refused,pending,?".split(",")
)
_FEWEST_ROWS = 20


def far_codes(values: Floats) -> list[float]:
    """The usual codes among the extreme `values` that stand well apart from the rest.

    An age of 99 among ages up to 90 does not, and nor does the dearest of the prices
    19, 49 and 99.
    """
    if not (_is_code(np.fmin.reduce(values)) or _is_code(np.fmax.reduce(values))):
        return []
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    plain = np.flatnonzero([not _is_code(value) for value in _ends(distinct)])
    if counts.sum() < _FEWEST_ROWS or len(plain) < 2:
        return []
    rest = _ends(distinct)[plain]
    low, high = rest[0], rest[-1]
    prices = (np.floor(rest[rest != 0]) % 10 == 9).all()
    found = []
    for place in np.flatnonzero((distinct < low) | (distinct > high)):
        code, repeats = float(distinct[place]), counts[place] > 1
        gap = max(low - code, code - high) / (high - low)
        if code == -1:
            apart = gap > 1 and len(rest) >= 5
        elif code < 0 <= low and not ((distinct > -7) & (distinct < 0)).any():
            apart = gap > 1 or repeats or code <= -99
        else:
            # A long tail often ends on one value such as 97, and seldom on several.
            nines = _rounded(abs(code)) in _NINES
            apart = gap > (3, 1, 0.5)[int(repeats) + int(nines)]
        if apart and not (prices and code > 0):
            found.append(code)
    return found


def _ends(distinct: Floats) -> Floats:
    """Enough of some sorted values to hold every code at either end."""
    return distinct if len(distinct) <= 40 else np.r_[distinct[:20], distinct[-20:]]


def _rounded(value: float) -> float:
    """To two decimals, since single precision does not hold 99.9 exactly."""
    return float(f"{value:.2f}") if abs(value) > 99 else value


def _is_code(value: float) -> bool:
    return _rounded(float(value)) in _CODES


def in_numbers(
    name: object, values: Floats, used: Booleans, index: pd.Index
) -> Iterator[Finding]:
    """Codes among an outcome's `values`, which cover every row."""
    codes = far_codes(values[used])
    if codes:
        rows = used & np.isin(values, codes)
        shown = [written(_rounded(code)) for code in codes]
        yield _in_outcome(name, shown, ", far from its other values", rows, index)


def in_levels(
    series: pd.Series, named: Sequence[Level | None], used: Booleans
) -> Iterator[Finding]:
    """Codes among the levels of a column of events, other than the `named` ones."""
    meant = {written(level).casefold() for level in named}
    codes = [
        level
        for level in known_levels(series)[1]
        if level.casefold() not in meant
        and (level.casefold() in _WORDS or abs(number(level)) in _LARGE)
    ]
    if codes:
        shown = [code if _is_code(number(code)) else f'"{code}"' for code in codes]
        rows = used & holds(series, codes)
        yield _in_outcome(series.name, shown, "", rows, series.index)


def _in_outcome(
    name: object, codes: list[str], why: str, rows: Booleans, index: pd.Index
) -> Finding:
    def note(positions: Integers) -> str:
        return concern(
            "missing-code",
            f'"{name}" has {" or ".join(codes)} in {rows_in_words(index, positions)}'
            f"{why}. That looks like a code for a missing value, but it was analysed "
            "as a real outcome, which can hide harm. If it is a code, declare it with "
            f"missing=[{', '.join(codes)}] (--missing). If it is not, say so with "
            "missing=[].",
        )

    return Finding(rows, note)


def in_covariate(
    covariate: Covariate, used: Booleans, index: pd.Index
) -> Iterator[Finding]:
    """Codes among a covariate's numbers, which cover every row."""
    if covariate.levels is not None or covariate.dated:
        return
    codes = far_codes(covariate.values)
    shown = " or ".join(written(_rounded(code)) for code in codes)

    def note(positions: Integers) -> str:
        return concern(
            "missing-code",
            f'The covariate "{covariate.name}" has {shown} in '
            f"{rows_in_words(index, positions)}, far from its other values. That looks "
            "like a code for a missing value, but it was used as an amount, which can "
            "hide a harmed group. Empty those cells, since missing= reads only the "
            "outcome, or declare the column categorical. If no value is a code, say "
            "so with missing=[].",
        )

    if codes:
        yield Finding(used & np.isin(covariate.values, codes), note)
