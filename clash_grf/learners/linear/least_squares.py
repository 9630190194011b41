"""Weighted least squares with sandwich variances, a block of rows at a time.

A prediction is a weighted mean of outcomes, `sum(l_j y_j)`. With sums taken within
units of randomisation first, its variance is `sum((l r)^2) / (1 - leverage)`, where
`leverage = sum(l^2)` is one over the number of units that it rests on. For a plain
mean that is `s^2 / n`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.learners.base import FEWEST_UNITS, arm_weights
from clash_grf.learners.linear.terms import BLOCK_NUMBERS, Design, blocks

#: Directions with less than this share of the largest eigenvalue are collinear.
COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class Block:
    """Some whole units. `starts` says where each begins, if they are clusters."""

    rows: Integers
    x: Floats
    y: Floats
    weight: Floats
    starts: Integers | None

    def by_unit(self, values: Floats) -> Floats:
        return values if self.starts is None else np.add.reduceat(values, self.starts)


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of one regression: an arm's, or with `arm=None` both, unweighted."""

    trial: Trial
    design: Design
    arm: int | None

    @cached_property
    def rows(self) -> Integers:
        """In order of cluster. A cluster's rows in the other arm have weight 0."""
        trial, cluster = self.trial, self.trial.cluster
        inside = trial.treated >= 0 if self.arm is None else trial.treated == self.arm
        if cluster is None:
            return np.flatnonzero(inside)
        rows = np.flatnonzero((np.bincount(cluster, inside) > 0)[cluster])
        return rows[np.argsort(cluster[rows], kind="stable")]

    @cached_property
    def edges(self) -> Integers:
        """Where each cluster begins in `rows`, and where the last one ends."""
        assert self.trial.cluster is not None
        cluster = self.trial.cluster[self.rows]
        return np.flatnonzero(np.diff(cluster, prepend=-1, append=-1))

    def blocks(self, per_row: int = 0, per_cluster: int = 1) -> Iterator[Block]:
        """Blocks with room for so many numbers for each row, and for each cluster."""
        per_row = max(per_row, self.design.width)
        if self.trial.cluster is None:
            for part in blocks(len(self.rows), per_row):
                yield self._block(self.rows[part], None)
            return
        edges, first = self.edges, 0
        while first < len(edges) - 1:
            room = int(np.searchsorted(edges, edges[first] + BLOCK_NUMBERS // per_row))
            last = min(room, first + 8 * BLOCK_NUMBERS // per_cluster, len(edges) - 1)
            last = max(last, first + 1)
            rows = self.rows[edges[first] : edges[last]]
            yield self._block(rows, edges[first:last] - edges[first])
            first = last

    def _block(self, rows: Integers, starts: Integers | None) -> Block:
        trial, weight = self.trial, np.ones(len(rows))
        if self.arm is not None:
            weight = arm_weights(trial, rows) * (trial.treated[rows] == self.arm)
        x = self.design.matrix(trial.covariates, rows)
        return Block(rows, x, trial.y[rows], weight, starts)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit, in coordinates `z = x @ basis` whose weighted cross-products are 1 or 0.

    Attributes:
        unseen: The directions of `x` in which the rows do not vary.
        meat: The cross-products of the units' sums of `weight * z * residual`.
        mass: The same without the residual, which gives the leverage.
    """

    basis: Floats
    unseen: Floats
    coefficients: Floats
    meat: Floats
    mass: Floats

    @classmethod
    def of(cls, sample: Sample) -> Regression:
        width = sample.design.width
        gram, moment = np.zeros((width, width)), np.zeros(width)
        for block in sample.blocks():
            weighted = block.x.T * block.weight
            gram += weighted @ block.x
            moment += weighted @ block.y
        sizes, directions = np.linalg.eigh(gram)
        seen = sizes > COLLINEAR * sizes[-1]
        basis = directions[:, seen] / np.sqrt(sizes[seen])
        coefficients = moment @ basis
        meat, mass = np.zeros((2, len(coefficients), len(coefficients)))
        for block in sample.blocks():
            z = block.x @ basis
            residual = block.y - z @ coefficients
            z *= block.weight[:, None]
            scores, sums = block.by_unit(z * residual[:, None]), block.by_unit(z)
            meat += scores.T @ scores
            mass += sums.T @ sums
        return cls(basis, directions[:, ~seen], coefficients, meat, mass)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Means and their variances for new rows; NaN where the fit cannot say."""
        z = x @ self.basis
        leverage = quadratic(z, self.mass)
        leverage[np.square(x @ self.unseen).sum(axis=1) > 1e-6] = np.inf
        return supported(z @ self.coefficients, quadratic(z, self.meat), leverage)


def quadratic(z: Floats, matrix: Floats) -> Floats:
    """`z' M z` for each row."""
    return np.einsum("ij,ij->i", z @ matrix, z)


def supported(
    mean: Floats, sandwich: Floats, leverage: Floats
) -> tuple[Floats, Floats]:
    """The mean and its variance, or NaN where it rests on too few units."""
    enough = leverage < 1 / FEWEST_UNITS + 1e-6
    variance = np.maximum(sandwich, 0) / np.where(enough, 1 - leverage, np.nan)
    return np.where(enough, mean, np.nan), variance
