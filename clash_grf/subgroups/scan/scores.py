"""Each group's score statistic, under the real arms and under arms drawn again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.subgroups.scan.centring import Centring
from clash_grf.subgroups.scan.sums import GroupSums

Singles = NDArray[np.float32]

#: A share of a sum of squares that is only rounding, in the draws' single precision.
ROUNDING = 1e-6


class Scores:
    """`z = U / sqrt(V)` in every group, where `U = sum(r (D - e))` over its rows.

    `V = max(sum(r^2 (D - e)^2), sum(r^2 e (1 - e)))`, with `r` first summed by cluster
    where clusters were randomised.

    Args:
        sums: The groups.
        residual: `r`, from a fit that never sees the arms. Higher is harm.
        trial: The rows.
        floored: Whether `V` is at least the group's share of the whole trial's.
        at_risk: Each row's time at risk, along which each group's `r` is centred.

    Attributes:
        total: Each group's `U`.
        variance: Its `V`.
        z: Its z; 0 where it has no variance.
    """

    def __init__(
        self,
        sums: GroupSums,
        residual: Floats,
        trial: Trial,
        floored: bool = False,
        at_risk: Floats | None = None,
    ) -> None:
        self.sums, self.residual, self._trial = sums, residual, trial
        self._chance, self._arms = trial.propensity, trial.treated - trial.propensity
        self._even = bool((trial.propensity == 0.5).all())
        self._unit: Integers | None = None
        self._centring: Centring | None = None
        self.total, forms = sums.of(residual * self._arms), self._forms(residual)
        if at_risk is not None:
            self._centring = centring = Centring.of(sums, residual, at_risk)
            along = centring.along
            own, both = self._forms(along), self._forms(residual + along)
            centred = centring.squares(forms, (both - forms - own) / 2, own)
            varies = centred[0] > ROUNDING * (forms[0] + centring.level**2 * own[0])
            self.total -= centring.level * sums.of(along * self._arms)
            self.total, forms = self.total * varies, centred * varies
        self._randomised, self.variance = forms[0], forms.max(axis=0)
        if floored:
            self.variance = self.with_floor()
        self.z = self.total / np.sqrt(
            np.where(self.variance > 0, self.variance, np.inf)
        )

    def with_floor(self) -> Floats:
        """Each group's `V`, or its share of the whole trial's if that is more.

        The whole trial's has one more outcome as large as its largest.
        """
        e = self._trial.propensity.mean()
        unseen = (np.abs(self.residual).max() * max(e, 1 - e)) ** 2
        floor = (self.variance[0] + unseen) * self.sums.size / self.sums.rows
        return np.maximum(self.variance, floor)

    def evenness(self) -> Floats:
        """The share of its usual gain from an effect that each centred `U` has.

        It is 0 where one arm has all of a group's time at risk.
        """
        if self._centring is None:
            return np.ones(len(self.sums))
        of, along, trial = self.sums.of, self._centring.along, self._trial
        usual = of(along * trial.propensity * (1 - trial.propensity))
        treated, total = along * trial.treated, np.where(usual > 0, of(along), np.inf)
        gain = of(treated * self._arms) - of(treated) * of(along * self._arms) / total
        share = gain / np.where(usual > 0, usual, np.inf)
        return np.where(share > ROUNDING, share, 0.0)

    def _forms(self, values: Floats) -> Floats:
        """The sums of squares whose largest is `V`, first the one that draws keep."""
        trial, e = self._trial, self._trial.propensity
        if trial.cluster is None:
            return np.array(self._by_row(values))
        _, first, unit = np.unique(
            trial.cluster, return_index=True, return_inverse=True
        )
        if (trial.treated != trial.treated[first][unit]).any():
            # Where a cluster holds both arms, it is rows that were assigned.
            term, ones = values * self._arms, np.ones((len(first), 1))
            joint = self.sums.squares_by_cluster(term, unit, ones)
            return np.array([*self._by_row(values), joint[:, 0]])
        self._unit, self._chance = unit, e[first]
        weights = np.column_stack([e * (1 - e), self._arms**2])[first]
        both = self.sums.squares_by_cluster(values, unit, weights).T
        # Trials fix the number of treated clusters, which adds this to the variance.
        return np.array([both[0], *(both * len(first) / max(len(first) - 1, 1))])

    def _by_row(self, values: Floats) -> tuple[Floats, Floats]:
        observed, e = self.sums.of(np.square(values * self._arms)), self._chance
        if self._even:
            return observed, observed
        return self.sums.of(values**2 * e * (1 - e)), observed

    def maxima(self, families: Sequence[Integers]) -> Draws:
        """The source of the largest z among each family's groups, under new arms."""
        return Draws(
            self.sums,
            families,
            self.residual,
            self._randomised,
            None if self._even else self._chance,
            self._unit,
            self._centring,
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
        centring: What is taken from `r` in each group, if anything is.
    """

    def __init__(
        self,
        sums: GroupSums,
        families: Sequence[Integers],
        residual: Floats,
        randomised: Floats,
        chance: Floats | None,
        unit: Integers | None,
        centring: Centring | None = None,
    ) -> None:
        self._sums, self._unit = sums, unit
        groups, ends = np.concatenate(families), np.cumsum([0, *map(len, families)])
        self._to_groups, randomised = sums.to_groups[groups], randomised[groups]
        self._families = list(map(slice, ends, ends[1:]))
        # Single precision halves the work, and scaling keeps squares within its range.
        scale = float(np.abs(residual).max()) or 1.0
        self._residual = (residual / scale).astype(np.float32)[:, None]
        randomised = np.where(randomised > 0, randomised / scale**2, np.inf)
        self._randomised = np.maximum(randomised, 1e-30).astype(np.float32)
        self._centring = centring and Centring(
            (centring.along / scale).astype(np.float32)[:, None],
            centring.level[groups].astype(np.float32)[:, None],
        )
        self._chance = None if chance is None else chance.astype(np.float32)[:, None]

    def __call__(self, count: int, rng: np.random.Generator) -> Floats:
        """Each family's largest z in `count` draws: a row a family."""
        by_cluster = None
        if self._unit is not None:
            by_cluster = self._arms(slice(0, self._unit.max() + 1), count, rng)
        squared = self._chance is not None and by_cluster is None
        centring = self._centring

        def terms(rows: slice) -> Singles:
            if self._unit is not None and by_cluster is not None:
                term = by_cluster[self._unit[rows]]
            else:
                term = self._arms(rows, count, rng)
            along = None if centring is None else term * centring.along[rows]
            term *= self._residual[rows]
            if along is None:
                return np.hstack([term, term * term]) if squared else term
            products = [term * term, term * along, along * along] if squared else []
            return np.hstack([term, along, *products])

        found = self._to_groups @ self._sums.by_cell(terms)
        variance = self._randomised[:, None]
        if centring is not None:
            found, along, *products = np.hsplit(found, 5 if squared else 2)
            found = found - centring.level * along
            if squared:
                variance = np.maximum(variance, centring.squares(*products))
        elif squared:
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
