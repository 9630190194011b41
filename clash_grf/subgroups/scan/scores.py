"""Each group's score statistic, under the real arms and under arms drawn again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.subgroups.scan.sums import GroupSums

Singles = NDArray[np.float32]


class Scores:
    """`z = U / sqrt(V)` in every group, where `U = sum(r (D - e))` over its rows.

    `V = max(sum(r^2 (D - e)^2), sum(r^2 e (1 - e)))`, with `r` first summed by cluster
    where clusters were randomised.

    Args:
        sums: The groups.
        residual: `r`, from a fit that never sees the arms. Higher is harm.
        trial: The rows.
        floored: Whether `V` is at least the group's share of the whole trial's.

    Attributes:
        total: Each group's `U`.
        variance: Its `V`.
        z: Its z; 0 where it has no variance.
    """

    def __init__(
        self, sums: GroupSums, residual: Floats, trial: Trial, floored: bool = False
    ) -> None:
        self.sums, self.residual = sums, residual
        e = self._chance = trial.propensity
        self._even = bool((e == 0.5).all())
        self._unit: Integers | None = None
        term = residual * (trial.treated - e)
        self.total = sums.of(term)
        if trial.cluster is None:
            randomised, observed = self._by_row(term)
        else:
            randomised, observed = self._by_cluster(term, trial.cluster, trial.treated)
        self._randomised = randomised
        self.variance = np.maximum(randomised, observed)
        if floored:
            self.variance = self.with_floor()
        self.z = self.total / np.sqrt(
            np.where(self.variance > 0, self.variance, np.inf)
        )

    def with_floor(self) -> Floats:
        """Each group's `V`, or its share of the whole trial's if that is more."""
        floor = self.variance[0] * self.sums.size / self.sums.rows
        return np.maximum(self.variance, floor)

    def _by_row(self, term: Floats) -> tuple[Floats, Floats]:
        observed, e = self.sums.of(term * term), self._chance
        if self._even:
            return observed, observed
        return self.sums.of(self.residual**2 * e * (1 - e)), observed

    def _by_cluster(
        self, term: Floats, cluster: Integers, treated: Floats
    ) -> tuple[Floats, Floats]:
        _, first, unit = np.unique(cluster, return_index=True, return_inverse=True)
        if (treated != treated[first][unit]).any():
            # Where a cluster holds both arms, it is rows that were assigned.
            randomised, observed = self._by_row(term)
            joint = self.sums.squares_by_cluster(term, unit, np.ones((len(first), 1)))
            return randomised, np.maximum(observed, joint[:, 0])
        e = self._chance[first]
        self._unit, self._chance = unit, e
        weights = np.column_stack([e * (1 - e), (treated[first] - e) ** 2])
        both = self.sums.squares_by_cluster(self.residual, unit, weights)
        # Trials fix the number of treated clusters, which adds this to the variance.
        return both[:, 0], both.max(axis=1) * len(e) / max(len(e) - 1, 1)

    def maxima(self, families: Sequence[Integers]) -> Draws:
        """The source of the largest z among each family's groups, under new arms."""
        return Draws(
            self.sums,
            families,
            self.residual,
            self._randomised,
            None if self._even else self._chance,
            self._unit,
        )


class Draws:
    """Arms drawn again, each unit with its own propensity, and the z that they give.

    The residuals stay as they are. A draw's `V` has no floor, and for clusters it is
    the second form alone. Both can only raise its z, so the test stays valid.

    Args:
        sums: All groups.
        families: Each family's groups.
        residual: `r`.
        randomised: The part of each group's `V` that no draw changes.
        chance: Each unit's propensity; `None` where all are a half.
        unit: Each row's cluster, where clusters are drawn.
    """

    def __init__(
        self,
        sums: GroupSums,
        families: Sequence[Integers],
        residual: Floats,
        randomised: Floats,
        chance: Floats | None,
        unit: Integers | None,
    ) -> None:
        self._sums, self._unit = sums, unit
        groups, ends = np.concatenate(families), np.cumsum([0, *map(len, families)])
        self._to_groups, randomised = sums.to_groups[groups], randomised[groups]
        self._families = list(map(slice, ends, ends[1:]))
        # Single precision halves the work, and scaling keeps squares within its range.
        scale = float(np.abs(residual).max()) or 1.0
        self._residual = (residual / scale).astype(np.float32)[:, None]
        self._randomised = np.maximum(randomised / scale**2, 1e-30).astype(np.float32)
        self._chance = None if chance is None else chance.astype(np.float32)[:, None]

    def __call__(self, count: int, rng: np.random.Generator) -> Floats:
        """Each family's largest z in `count` draws: a row a family."""
        by_cluster = None
        if self._unit is not None:
            by_cluster = self._arms(slice(0, self._unit.max() + 1), count, rng)
        squared = self._chance is not None and by_cluster is None

        def terms(rows: slice) -> Singles:
            if self._unit is not None and by_cluster is not None:
                term = by_cluster[self._unit[rows]]
            else:
                term = self._arms(rows, count, rng)
            term *= self._residual[rows]
            return np.hstack([term, term * term]) if squared else term

        found = self._to_groups @ self._sums.by_cell(terms)
        variance = self._randomised[:, None]
        if squared:
            found, variance = found[:, :count], np.maximum(variance, found[:, count:])
        found /= np.sqrt(variance)
        return np.array([found[family].max(axis=0) for family in self._families], float)

    def _arms(self, units: slice, count: int, rng: np.random.Generator) -> Singles:
        """`D - e` for some units: a column a draw."""
        size = len(self._residual[units])
        if self._chance is not None:
            chance = self._chance[units]
            return (rng.random((size, count), np.float32) < chance) - chance
        octets = rng.integers(0, 256, (size, -(-count // 8)), np.uint8)
        return np.unpackbits(octets, axis=1, count=count) - np.float32(0.5)
