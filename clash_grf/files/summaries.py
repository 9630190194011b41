"""Rows of totals and means, which sum up the participants and are none of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.errors import DataError, listed
from clash_grf.files.conversion import is_text
from clash_grf.files.distinct import DistinctValues, quote_cell
from clash_grf.files.options import Options, option

_WORD = r"(?:grand |sub[ -]?)?totals?|overall|sums?|means?|averages?|avg|medians?"
_ANY_WORD = re.compile(r"total|overall|sum|mean|average|avg|median")
_LABEL = re.compile(rf"(?:{_WORD})(?: ?\(.*\))? ?[:=.]?")
#: Such as "Drug Total", which only the row's numbers can tell from a name.
_PHRASE = re.compile(rf"(?:{_WORD})\b.*|.*\b(?:{_WORD}):?")
#: These are also names and initials, so they count only beside a plainer label.
_MINOR = re.compile(r"(?:n|count|min|minimum|max|maximum|s\.?d|se|std?\.? ?dev)[:.]?")

#: How many rows at the end may be totals that have no label in English.
_LAST_ROWS = 12
#: Among fewer rows than this, a new word or an exact sum may well be chance.
_ENOUGH = 10
#: Bounds on the search: rows to add up, and columns that may name a total's group.
_MOST_SUSPECTS = 500
_MOST_KEYS = 50


@dataclass(frozen=True, eq=False)
class _Labels:
    """Which rows of a column have a word for a summary, alone or in a phrase."""

    cells: DistinctValues
    plain: Booleans
    phrase: Booleans

    @classmethod
    def of(cls, column: pd.Series) -> _Labels | None:
        is_category = isinstance(column.dtype, pd.CategoricalDtype)
        values = column.cat.categories if is_category else column
        texts = (value for value in values.tolist() if isinstance(value, str))
        if not _ANY_WORD.search("\n".join(texts).lower()):
            return None
        cells = DistinctValues.of(column)

        def rows(pattern: re.Pattern[str]) -> Booleans:
            found = [bool(pattern.fullmatch(text.lower())) for text in cells.texts]
            return np.array([*found, False])[cells.codes]

        plain = rows(_LABEL)
        labelled = plain | rows(_MINOR)
        runs = np.cumsum(~labelled)
        return cls(cells, labelled & np.isin(runs, runs[plain]), rows(_PHRASE))

    def has_only_numbers(self, rows: Booleans) -> bool:
        codes = self.cells.codes[rows]
        return not self.cells.as_numbers.strays[codes[codes >= 0]].any()

    def names_each_of(self, rows: Booleans) -> bool:
        codes = self.cells.codes[rows]
        if (codes < 0).any() or not len(set(codes)) == len(codes) >= _ENOUGH:
            return False
        # Measurements are all different too, but have fractions.
        readings = self.cells.as_numbers
        values = np.fmin(readings.point, readings.comma)[codes]
        return bool((values[np.isfinite(values)] % 1 == 0).all())


def summary_rows(columns: Sequence[pd.Series], options: Options) -> Integers:
    """The positions of the rows that sum up the others.

    A word is not enough, since a hip replacement can be "Total" and a diet "Average".
    It must stand where no participant's value can, or the numbers must add up.

    Raises:
        DataError: The last rows may be summaries or participants.
    """
    labels = {
        i: found
        for i, column in enumerate(columns)
        if is_text(column) or isinstance(column.dtype, pd.CategoricalDtype)
        if not options.is_categorical(column.name)
        if (found := _Labels.of(column)) is not None
    }
    certain, worded = np.zeros((2, len(columns[0])), bool)
    doubts = []
    for i, found in labels.items():
        others = ~found.plain & ~found.phrase
        worded |= ~others
        if others.all() or others.sum() < 2:
            continue
        numeric = found.has_only_numbers(others)
        identifies = found.names_each_of(others)
        if i == 0 and identifies:
            certain |= ~others if numeric else found.plain
        last = np.arange(len(others)) > np.flatnonzero(others)[-1]
        is_new = others.sum() >= _ENOUGH and not (found.plain & ~last).any()
        for row in np.flatnonzero(found.plain & last & (numeric or is_new)):
            leads = all(earlier.iloc[[row]].isna().all() for earlier in columns[:i])
            if leads or (numeric and identifies):
                doubts.append((columns[i], row))
    with np.errstate(all="ignore"):
        certain = _with_sums(columns, certain, worded)
    _refuse([(column, row) for column, row in doubts if not certain[row]])
    return np.flatnonzero(certain)


def _refuse(doubts: list[tuple[pd.Series, int]]) -> None:
    if doubts:
        name = doubts[0][0].name
        cells = listed(quote_cell(column, row) for column, row in doubts)
        raise DataError(
            f'column "{name}" has {cells}, which looks like a summary of the rows '
            "above and not like a participant. Delete any such row. If it is a "
            f'participant, name "{name}" in {option("categorical")}'
        )


def _with_sums(
    columns: Sequence[pd.Series], known: Booleans, worded: Booleans
) -> Booleans:
    """`known`, and the rows whose numbers are sums of the rows above them."""
    numeric = [c for c in columns if c.dtype.kind in "iuf"]
    count = len(known)
    suspects = worded | (np.arange(count) >= max(count - _LAST_ROWS, _ENOUGH))
    rest = ~suspects & ~known
    if not numeric or not rest.any():
        return known
    # A sum stands out from what it sums, which rules out nearly every row at once.
    outlying = np.zeros(count, bool)
    for column in numeric:
        sizes = np.abs(_floats(column))
        outlying |= sizes > np.fmax.reduce(sizes[rest])
    found = known.copy()
    for row in np.flatnonzero(suspects & outlying & ~known)[-_MOST_SUSPECTS:]:
        found[row] = _is_sum(columns, row, found, 2 if worded[row] else _ENOUGH)
    return found


def _is_sum(
    columns: Sequence[pd.Series], row: int, summaries: Booleans, least: int
) -> bool:
    """Whether most of a row's numbers total all rows above, a block, or one group."""
    above = ~summaries[:row]
    block = np.arange(row) > np.flatnonzero(~above).max(initial=-1)
    numbers = {
        i: _floats(column.iloc[: row + 1])
        for i, column in enumerate(columns)
        if column.dtype.kind in "iuf" and pd.notna(value := column.iloc[row]) and value
    }

    def adds_up(group: Booleans, key: int | None = None) -> bool:
        summed = [values for i, values in numbers.items() if i != key]
        hits = misses = 0
        for values in summed:
            terms = values[:-1][group]
            terms = terms[np.abs(terms) > 0]
            if len(terms) >= least and np.isclose(terms.sum(), values[-1], 1e-7, 0):
                hits += 1
            else:
                misses += 1
            if 2 * misses >= len(summed):
                return False
        return hits > 0

    def shares(column: pd.Series) -> Booleans:
        value = column.iloc[row]
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            return np.zeros(row, bool)
        return (column.iloc[:row] == value).to_numpy(bool, na_value=False) & above

    groups = ((shares(column), i) for i, column in enumerate(columns[:_MOST_KEYS]))
    return adds_up(above) or adds_up(block) or any(adds_up(*g) for g in groups)


def _floats(column: pd.Series) -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)
