"""Covariates as plain arrays, and their encoding as a numeric matrix."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.core.arrays import Booleans, Floats, Rows

#: Levels of one covariate that get an indicator column each. Rarer ones share a
#: column of ranks, which a tree can still split, so the matrix stays narrow.
MOST_INDICATORS = 30


@dataclass(frozen=True, eq=False)
class Covariate:
    """One column: floats with NaN, or integer codes into `levels` with -1 missing.

    Floats that stand for no and yes have the user's `words` for them. `dated` ones
    are days since 1970-01-01. `label` is the column's description in its file.
    """

    name: Hashable
    values: NDArray[Any]
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    words: tuple[str, str] | None = None
    dated: bool = False
    label: str | None = None

    @property
    def missing(self) -> Booleans:
        return np.isnan(self.values) if self.levels is None else self.values < 0

    def take(self, rows: Rows) -> Covariate:
        return replace(self, values=self.values[rows])

    def series(self) -> pd.Series:
        """The column as floats, or as a category with the user's labels."""
        if self.levels is None:
            return pd.Series(self.values, name=self.name)
        codes = pd.Categorical.from_codes(self.values, self.levels, self.ordered)
        return pd.Series(codes, name=self.name)

    def as_given(self) -> pd.Series:
        """`series()`, with words for no and yes, and with dates to the day."""
        series = self.series()
        if self.words is not None:
            return series.map(dict(enumerate(self.words)))
        if self.dated:
            days = np.floor(self.values).astype("datetime64[D]").tolist()
            return pd.Series(days, name=self.name, dtype=object)
        return series


@dataclass(frozen=True)
class Feature:
    """One column of the matrix.

    `scores` maps casefolded levels to numbers, and any other level to `other`.
    It is `None` for a numeric covariate.
    """

    name: str
    covariate: Hashable
    scores: dict[str, float] | None = None
    other: float = 0.0

    def of(self, covariate: Covariate) -> Floats:
        if self.scores is None:
            return covariate.values
        levels = covariate.levels or ()
        table = [self.scores.get(level.casefold(), self.other) for level in levels]
        return np.array([*table, np.nan])[covariate.values]


def _features(covariate: Covariate) -> list[Feature]:
    name, levels = covariate.name, covariate.levels
    if levels is None:
        return [Feature(str(name), name)]
    keys = [level.casefold() for level in levels]
    if covariate.ordered:
        ranks = {key: float(rank) for rank, key in enumerate(keys)}
        return [Feature(str(name), name, ranks, np.nan)]
    counts = np.bincount(covariate.values[~covariate.missing], minlength=len(levels))
    seen = sorted(np.flatnonzero(counts), key=lambda i: (-counts[i], keys[i]))
    common = sorted(seen[:MOST_INDICATORS], key=lambda i: keys[i])
    if len(common) == 2:
        common = common[1:]
    features = [Feature(f"{name}={levels[i]}", name, {keys[i]: 1.0}) for i in common]
    if len(seen) > MOST_INDICATORS:
        ranks = {keys[i]: r + 1.0 for r, i in enumerate(seen[MOST_INDICATORS:])}
        features.append(Feature(f"{name} (rare levels)", name, ranks))
    return features or [Feature(str(name), name, {})]


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of some participants, in the plan's order.

    The encoding is learned from these rows alone, and never from outcomes, so
    rows that arrive later cannot change a fit to the earlier ones.
    """

    columns: tuple[Covariate, ...]
    size: int
    pinned: tuple[Feature, ...] | None = None

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Covariate]:
        return iter(self.columns)

    def __getitem__(self, name: Hashable) -> Covariate:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[Hashable, Covariate]:
        return {column.name: column for column in self.columns}

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """What each column of `matrix()` holds."""
        if self.pinned is not None:
            return self.pinned
        return tuple(feature for column in self for feature in _features(column))

    def matrix(self) -> Floats:
        """Numbers as they are, ordered levels as ranks, other levels as indicators.

        Missing values are NaN. The array is column-major, as R's matrices are.
        """
        matrix = np.empty((self.size, len(self.features)), order="F")
        for position, feature in enumerate(self.features):
            matrix[:, position] = feature.of(self[feature.covariate])
        return matrix

    def frame(self) -> pd.DataFrame:
        """The covariates under the user's own names and levels."""
        columns = {column.name: column.series() for column in self}
        return pd.DataFrame(columns, index=pd.RangeIndex(self.size))

    def take(self, rows: Rows) -> Covariates:
        columns = tuple(column.take(rows) for column in self)
        counted = columns[0].values if columns else np.empty(self.size, bool)[rows]
        return Covariates(columns, len(counted), self.pinned)

    def select(self, names: Sequence[Hashable]) -> Covariates:
        """Only the named covariates, with their encoding unchanged."""
        pinned = self.pinned and tuple(
            f for name in names for f in self.pinned if f.covariate == name
        )
        return Covariates(tuple(self[name] for name in names), self.size, pinned)

    def encoded_like(self, training: Covariates) -> Covariates:
        """These rows, with a `matrix()` that has the columns of `training`'s."""
        return replace(self, pinned=training.features)
