"""Covariates as the terms of a linear predictor, built a block of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.trial import Trial

#: The numbers in one block. A design that is no larger is built only once.
BLOCK = 2**19

#: Standard deviations at which a term is cut off, so that a wild value has no lever.
WIDEST = 6.0

#: The randomised clusters that are needed for each term that describes whole clusters.
CLUSTERS_PER_TERM = 10


def affordable(trial: Trial) -> list[Covariate]:
    """The covariates, less any that would fit randomised clusters one by one.

    A term that is constant within clusters takes about one cluster's part of the
    treatment's effect out of the residuals, and a term for each takes it all. A term
    costs the share of its variance that lies between clusters, and the cheapest stay.
    """
    columns = list(trial.covariates.columns)
    if trial.cluster is None:
        return columns
    _, unit, size = np.unique(trial.cluster, return_inverse=True, return_counts=True)
    if (np.bincount(unit, trial.treated) % size).any():  # Rows were randomised.
        return columns
    costs = np.zeros(len(columns))
    for position, column in enumerate(columns):
        terms = Terms(Covariates((column,), len(trial)))
        for pick in np.eye(terms.count)[1:]:
            term = terms.times(pick)
            term -= term.mean()
            between = np.square(np.bincount(unit, term)) / size
            costs[position] += between.sum() / np.square(term).sum()
    order = np.argsort(costs.round(6), kind="stable")
    kept = order[costs[order].cumsum() <= len(size) / CLUSTERS_PER_TERM + 0.5]
    return [columns[position] for position in np.sort(kept)]


class Terms:
    """An intercept, each feature that varies, and an indicator for being missing.

    Features are centred, with missing values at the centre. One with two values is
    scaled by half the gap between them, and any other by its standard deviation.
    """

    def __init__(self, covariates: Covariates) -> None:
        self.covariates = covariates
        self.features = []
        for feature in covariates.features:
            values = feature.of(covariates[feature.covariate])
            values = values[np.isfinite(values)]
            low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
            if low < high:
                two = not np.any((values > low) & (values < high))
                spread = (high - low) * (0.5 if two else (values / (high - low)).std())
                self.features.append((feature, values.mean(), spread))
        self.gaps = [
            (column, share)
            for column in covariates
            if 0 < (share := column.missing.mean()) < 1
        ]
        self.count = 1 + len(self.features) + len(self.gaps)
        size, step = len(covariates), max(BLOCK // self.count, 4096)
        self.rows = [slice(at, min(at + step, size)) for at in range(0, size, step)]
        self.whole = self._block(self.rows[0]) if len(self.rows) == 1 else None

    def times(self, coefficients: Floats) -> Floats:
        """`X b`, without BLAS, whose last digits depend on its thread count."""
        parts = [np.einsum("j,ji->i", coefficients, x) for _, x in self._blocks()]
        return np.concatenate(parts)

    def sums(self, values: Floats) -> Floats:
        """`X' values`."""
        parts = [np.einsum("ji,i->j", x, values[rows]) for rows, x in self._blocks()]
        return np.sum(parts, axis=0)

    def products(self, weight: Floats) -> Floats:
        """`X' diag(weight) X`."""
        total = np.zeros((self.count, self.count))
        for rows, block in self._blocks():
            total += (block * weight[rows]) @ block.T
        return total

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        for rows in self.rows:
            yield rows, self._block(rows) if self.whole is None else self.whole

    def _block(self, rows: slice) -> Floats:
        """One row for each term."""
        block = np.empty((self.count, rows.stop - rows.start))
        block[0] = 1.0
        for term, (feature, centre, spread) in zip(block[1:], self.features):
            values = feature.of(self.covariates[feature.covariate].take(rows))
            np.subtract(values, centre, out=term)
            term /= spread
        for term, (column, share) in zip(block[1 + len(self.features) :], self.gaps):
            term[:] = 2 * (column.take(rows).missing - share)
        block[np.isnan(block)] = 0.0
        return np.clip(block, -WIDEST, WIDEST, out=block)
