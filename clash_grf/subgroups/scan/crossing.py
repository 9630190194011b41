"""Which groups cross at a look, under a group-sequential rule or any other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.evidence import Evidence, Increments
from clash_grf.rules.base import Decision, Rule, Schedule
from clash_grf.rules.decisions import least_z
from clash_grf.subgroups.scan.calibration import calibrate
from clash_grf.subgroups.scan.searched import Searched

#: What is slow is done for this many groups: reading their rows, or seeking a bound.
MOST_READ = 50


@dataclass(frozen=True, eq=False)
class Crossing:
    """The scan's decision.

    Attributes:
        p_value: At most `level` exactly when some group crossed.
        level: What this look may spend.
        crossed: For every group, whether it did.
        bounds: For every group, the z that it had to pass; infinite if none would do.
        draws: How many times the arms were drawn again.
    """

    p_value: float
    level: float
    crossed: Booleans
    bounds: Floats
    draws: int = 0


def by_draws(searched: Searched, level: float, seed: int, thorough: bool) -> Crossing:
    """Test all groups together at `level`, by drawing the arms again.

    `thorough` spends more draws on the p-value and the bounds, not on the decision.
    """
    rows, families = len(searched.trial), [c.groups for c in searched.contenders]
    # A stream of its own at each look, apart from those of the folds and the forests.
    rng = np.random.default_rng([seed, 3, rows])
    draw = partial(searched.scores.maxima(families), rng=rng)
    setting = (searched.largest, searched.shares, level, searched.tail)
    found = calibrate(*setting, draw, rows if thorough else None)
    # A group that fared better than its controls is never named, however rare that is.
    bounds = np.maximum(searched.by_group(found.bounds), 0)
    crossed = searched.scores.z > bounds
    p_value = found.p_value if crossed.any() or found.p_value > level else 1.0
    return Crossing(p_value, level, crossed, bounds, found.draws)


@dataclass(frozen=True, eq=False)
class EachGroup:
    """Every group runs the rule itself, at its own part of `alpha`.

    A family's share is split evenly over its whole grid, whether or not a group is yet
    large enough to be searched, so that no group's part changes from look to look.

    Attributes:
        slope: What each group's score gains per unit of effect on the rule's scale.
    """

    searched: Searched
    slope: Floats
    rule: Rule
    schedule: Schedule
    alpha: float

    def crosses(self) -> bool:
        return any(self._decide(g, self.alpha).crossed for g in self._candidates())

    def crossing(self) -> Crossing:
        """`crosses`, with each group's bound and the least alpha that would cross."""
        z, variance = self.searched.scores.z, self.searched.scores.variance
        crossed, bounds = np.zeros(len(z), bool), np.full(len(z), np.inf)
        ranked, candidates = self._ranked(), set(self._candidates())
        for rank, group in enumerate(ranked):
            decision = self._decide(group, self.alpha)
            crossed[group] = decision.crossed and group in candidates
            if decision.lower_bound is not None:
                shift = (
                    decision.lower_bound * self.slope[group] / variance[group] ** 0.5
                )
                bounds[group] = z[group] - shift
            elif decision.statistic == z[group]:
                bounds[group] = decision.bound
            elif not self.rule.needs_increments and (
                rank < MOST_READ or crossed[group]
            ):
                information = self.slope[group] ** 2 / variance[group]
                alpha = self.alpha * self._parts[group]
                bounds[group] = least_z(self.rule, self.schedule, information, alpha)
        leaders = sorted(ranked, key=lambda g: (not crossed[g], bounds[g] - z[g]))[:3]
        p_value = min((self._p_value(g, crossed[g]) for g in leaders), default=1.0)
        return Crossing(p_value, self.alpha, crossed, bounds)

    @cached_property
    def _parts(self) -> Floats:
        sums = self.searched.sums
        return (sums.shares / sums.shares.sum() / np.bincount(sums.family))[sums.family]

    @cached_property
    def _excess(self) -> Floats:
        """How far each z is beyond the bound of a single test at the group's alpha."""
        return self.searched.scores.z + ndtri(self.alpha * self._parts)

    def _ranked(self) -> list[int]:
        groups, variance = self.searched.groups, self.searched.scores.variance
        groups = groups[(self.slope[groups] > 0) & (variance[groups] > 0)]
        groups = groups[np.argsort(-self._excess[groups], kind="stable")]
        return groups[: MOST_READ if self.rule.needs_increments else None].tolist()

    def _candidates(self) -> Iterator[int]:
        """The groups that a single test would reject. No rule asks for less."""
        return itertools.takewhile(lambda g: self._excess[g] >= 0, self._ranked())

    def _decide(self, group: int, alpha: float) -> Decision:
        scores, trial, rows = self.searched.scores, self.searched.trial, None
        z, se = scores.z[group], scores.variance[group] ** 0.5 / self.slope[group]
        if self.rule.needs_increments:
            inside = scores.sums.members(group).astype(float)
            rows = Increments(
                trial.y, trial.sign, trial.treated, trial.propensity, inside
            )
        evidence = Evidence(float(z * se), float(se), float(z), se**-2, (), rows)
        return self.rule.decide(evidence, self.schedule, alpha * self._parts[group])

    def _p_value(self, group: int, crossed: bool) -> float:
        """The least alpha for the whole scan at which `group` crosses, by bisection."""
        level = math.log(self.alpha)
        low, high = (math.log(1e-100), level) if crossed else (level, 0.0)
        for _ in range(20):
            middle = (low + high) / 2
            if self._decide(group, min(math.exp(middle), 0.99)).crossed:
                high = middle
            else:
                low = middle
        return min(math.exp(high), self.alpha) if crossed else math.exp(high)
