"""Covariates as the columns of a regression, built a block of rows at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, Rows
from clash_grf.data.covariates import Covariates, Feature

#: Numbers in a block's largest temporary array.
BLOCK_NUMBERS = 2**17


@dataclass(frozen=True, eq=False)
class Design:
    """An intercept, the standardised features, and an indicator of being missing.

    A missing value becomes the mean. With its indicator, that choice changes nothing.

    Attributes:
        gaps: For each covariate with missing values, one of its features.
        complete: One feature of each other covariate.
    """

    features: tuple[Feature, ...]
    centre: Floats
    scale: Floats
    gaps: list[int]
    complete: list[int]

    @classmethod
    def of(cls, covariates: Covariates) -> Design:
        features = tuple(f for f in covariates.features if not _ranks_rare_levels(f))
        centre, scale = np.zeros(len(features)), np.ones(len(features))
        gaps: dict[Hashable, int] = {}
        complete: dict[Hashable, int] = {}
        for position, feature in enumerate(features):
            values = feature.of(covariates[feature.covariate])
            missing = np.isnan(values)
            if missing.any():
                values, gaps[feature.covariate] = values[~missing], position
            else:
                complete[feature.covariate] = position
            if len(values) and values.min() < values.max():
                centre[position], scale[position] = values.mean(), values.std()
            elif len(values):
                centre[position] = values[0]
        return cls(features, centre, scale, [*gaps.values()], [*complete.values()])

    @property
    def width(self) -> int:
        return len(self.features) + len(self.gaps) + 2

    def matrix(self, covariates: Covariates, rows: Rows) -> Floats:
        """The columns for these rows.

        The last marks a gap where the training rows had none. It was zero for all
        of them, so a regression declines to predict for such a row.
        """
        block, count = covariates.take(rows), len(self.features)
        columns = np.empty((self.width, len(block)))
        values = columns[1 : count + 1]
        for position, feature in enumerate(self.features):
            values[position] = feature.of(block[feature.covariate])
        values -= self.centre[:, None]
        values /= self.scale[:, None]
        missing = np.isnan(values)
        values[missing] = 0
        columns[0], columns[count + 1 : -1] = 1, missing[self.gaps]
        columns[-1] = missing[self.complete].any(axis=0)
        return columns.T


def blocks(size: int, width: int) -> Iterator[slice]:
    """Runs of `size` rows, short enough to hold `width` numbers for each."""
    step = max(BLOCK_NUMBERS // width, 256)
    return (slice(start, start + step) for start in range(0, size, step))


def _ranks_rare_levels(feature: Feature) -> bool:
    """A slope in such ranks means nothing; without it rare levels share one mean."""
    return len(feature.scores or ()) > 1 and feature.other == 0
