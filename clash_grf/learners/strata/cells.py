"""Sort rows into cells: one for each combination of the covariates' values."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import DataError
from clash_grf.data.covariates import Covariate, Covariates

#: A numeric covariate with more values than this is a measurement, not a label.
MOST_VALUES = 50

#: Each row's code, or -1 where it is missing, and a number above every code.
Coded = tuple[Integers, int]


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of some training rows, each remembered by one of its rows."""

    examples: Covariates
    cuts: dict[Hashable, Floats]

    @classmethod
    def of(
        cls, covariates: Covariates, bins: int | None, fewest: int
    ) -> tuple[Cells, Integers]:
        """The cells of `fewest` rows or more, and each row's cell.

        Cells are numbered from 0, and all other rows have the number after the last.
        """
        cuts: dict[Hashable, Floats] = {}
        codes = (_codes(column, bins, cuts) for column in covariates)
        key, span = _combined(codes, len(covariates))
        if span > len(covariates):
            key, span = _numbered(key)
        large = np.bincount(key) >= fewest
        count = np.count_nonzero(large)
        cell = np.where(large, large.cumsum() - 1, count)[key]
        example = np.zeros(count + 1, np.intp)
        example[cell] = np.arange(len(cell))
        return cls(covariates.take(example[:count]), cuts), cell

    def __len__(self) -> int:
        return len(self.examples)

    def find(self, covariates: Covariates) -> Integers:
        """Each new row's cell, or the number after the last if it is in none."""
        codes = (
            _numbered(self._stacked(known, covariates[known.name]))
            for known in self.examples
        )
        # The examples come first and all differ, so each keeps its own number.
        cell, _ = _numbered(_combined(codes, len(self) + len(covariates))[0])
        return np.minimum(cell[len(self) :], len(self))

    def _stacked(self, known: Covariate, new: Covariate) -> NDArray[Any]:
        values = new.values
        if known.levels is not None and new.levels != known.levels:
            code = {level.casefold(): i for i, level in enumerate(known.levels)}
            table = [code.get(level.casefold(), -2) for level in new.levels or ()]
            values = np.array([*table, -1])[values]
        both = np.concatenate([known.values, values])
        return _binned(both, self.cuts[known.name]) if known.name in self.cuts else both


def _codes(column: Covariate, bins: int | None, cuts: dict[Hashable, Floats]) -> Coded:
    """A training column's codes and their number. Any cut points go into `cuts`."""
    if column.levels is not None:
        return column.values, len(column.levels)
    with np.errstate(invalid="ignore"):
        small = column.values.astype(np.uint8)
    if (top := int(small.max())) < (bins or MOST_VALUES):
        if (small == column.values).all():
            return small, top + 1  # Flags and small counts are their own codes.
    codes, count = _numbered(column.values)
    if bins is not None and count > bins:
        shares = np.arange(1, bins) / bins
        cuts[column.name] = np.nanquantile(column.values, shares)
        return _binned(column.values, cuts[column.name]), bins
    if bins is None and count > MOST_VALUES:
        raise DataError(
            f'column "{column.name}" has more than {MOST_VALUES} different numbers, '
            "too many for Strata to give each a cell. Cut it with Strata(bins=4), use "
            'Linear() or a forest, or declare labels with .astype("category").'
        )
    return codes, count


def _numbered(values: NDArray[Any]) -> Coded:
    """Codes in order of first appearance."""
    codes, distinct = pd.factorize(values)
    return codes, len(distinct)


def _binned(values: Floats, cuts: Floats) -> Integers:
    return np.where(np.isnan(values), -1, np.searchsorted(cuts, values))


def _combined(columns: Iterable[Coded], size: int) -> Coded:
    """A key for each combination of codes, and a limit on the keys."""
    key: Any = np.zeros(size, np.int64)
    span = 1
    for codes, count in columns:
        if span * (count + 1) >= 2**62:
            key, span = _numbered(key)
        key *= count + 1
        key += codes
        key += 1
        span *= count + 1
    return key, span
