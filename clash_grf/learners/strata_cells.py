"""Sort rows into cells: one for each combination of the covariates' values."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.arrays import Floats, Integers
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.errors import DataError

#: A numeric covariate with more values than this is a measurement, not a label.
MOST_VALUES = 50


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
        cell = _combined(codes, len(covariates))
        large = np.bincount(cell) >= fewest
        count = int(large.sum())
        if count < len(large):
            cell = np.where(large, np.cumsum(large) - 1, count)[cell]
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
        cell = _combined(codes, len(self) + len(covariates))
        return np.minimum(cell[len(self) :], len(self))

    def _stacked(self, known: Covariate, new: Covariate) -> NDArray[Any]:
        values = new.values
        if known.levels is not None and new.levels != known.levels:
            code = {level.casefold(): i for i, level in enumerate(known.levels)}
            table = [code.get(level.casefold(), -2) for level in new.levels or ()]
            values = np.array([*table, -1])[values]
        both = np.concatenate([known.values, values])
        return _binned(both, self.cuts[known.name]) if known.name in self.cuts else both


def _codes(
    column: Covariate, bins: int | None, cuts: dict[Hashable, Floats]
) -> tuple[Integers, int]:
    """A training column's codes and their number. Any cut points go into `cuts`."""
    if column.levels is not None:
        return column.values.astype(np.intp), len(column.levels)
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


def _numbered(values: NDArray[Any]) -> tuple[Integers, int]:
    codes, distinct = pd.factorize(values)
    return codes, len(distinct)


def _binned(values: Floats, cuts: Floats) -> Integers:
    return np.where(np.isnan(values), -1, np.searchsorted(cuts, values))


def _combined(columns: Iterable[tuple[Integers, int]], size: int) -> Integers:
    """Number the combinations of codes, which run from -1, by first appearance."""
    key: Any = np.zeros(size, np.int64)
    span = 1
    for codes, count in columns:
        if span * (count + 1) >= 2**62:
            key, span = _numbered(key)
        key *= count + 1
        key += codes
        span *= count + 1
    return _numbered(key)[0]
