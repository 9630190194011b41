"""Everyone, and each group that one condition marks out: where do the arms differ?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from clash_grf.analysis.checks.tail_bound import imbalance
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.data.covariates import Covariate
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Estimator
from clash_grf.estimators.guards import NoSignal
from clash_grf.subgroups.scan.conditions import Binned, Conditions
from clash_grf.subgroups.scan.families import ONE_CUT, Family
from clash_grf.subgroups.scan.sums import GroupSums

#: The most groups whose chance is worked out, after a rough z has ranked them all.
MOST_TRIED = 20

#: Smaller groups than the first are not tried, and smaller than the second get no
#: more of the level.
SMALLEST, SMALL = 5, 50


@dataclass(frozen=True, eq=False)
class Found:
    """A group's rows, and its rule, which is `None` for everyone."""

    inside: Booleans
    rule: str | None

    @property
    def where(self) -> str:
        """The opening of a sentence about the group."""
        if self.rule is None:
            return "In the trial as a whole"
        return f"Among the {self.inside.sum():,} participants with {self.rule}"


class Groups:
    """Everyone, then each side of each cut, each level, and being missing or not.

    Attributes:
        surplus: How many more of each group are treated than the propensity expects.
        spread: The variance of that, if rows were randomised one by one.
    """

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        families = [f for f in map(_family, trial.covariates) if f.tables]
        self.sums = GroupSums([Family(1, [()]), *families], len(trial))
        self.surplus = self.sums.of(trial.treated - trial.propensity)
        self.spread = self.sums.of(trial.propensity * (1 - trial.propensity))

    def shares(self, everyone: float) -> Floats:
        """Each group's share of a level, of which `everyone` has so much.

        The rest goes by `1 / size`. Large groups overlap and the stopping tests see
        them, while a small one is all but a test of its own. No covariate gets more
        than two small groups would, or one with many values would starve a rare flag.
        """
        size = self.sums.size
        tried = (size >= SMALLEST) & (size < len(self.trial))
        shares = tried / np.maximum(size, SMALL)
        by_covariate = np.bincount(self.sums.family, shares)
        shares /= np.maximum(by_covariate * SMALL / 2, 1)[self.sums.family]
        if tried.any():
            shares *= (1 - everyone) / shares.sum()
        shares[0] = everyone if tried.any() else 1.0
        return shares

    def promising(self, z: Floats, levels: Floats) -> Iterator[tuple[Found, float]]:
        """The groups whose rough `z` may be beyond their level, likeliest first.

        A rare event's chance can be as small as `exp(-z^2)`.
        """
        tried = np.flatnonzero((levels > 0) & (z > 0))
        squares, costs = z[tried] ** 2, -np.log(levels[tried])
        order = np.argsort(costs - squares / 2, kind="stable")
        for number in tried[order[(squares > costs)[order]][:MOST_TRIED]]:
            rule = str(self.sums.group(number)) if number else None
            yield Found(self.sums.members(number), rule), float(levels[number])

    def worse_if_treated(
        self, trial: Trial, levels: Floats
    ) -> Iterator[tuple[Found, float]]:
        """The groups in which the treated fare worse than chance allows, with levels.

        Args:
            trial: These groups' rows, with the outcome to compare.
            levels: The chance of a false finding that each group may have.
        """
        rough = self._rough_z(excess(trial))
        # Covariates would only be copied.
        none = trial.covariates.select([])
        trial = replace(trial, covariates=none, extra=none)
        studentised = trial.kind not in ("binary", "survival")
        for found, level in self.promising(rough, levels):
            rows = trial.take(found.inside)
            if imbalance(excess(rows), rows, studentised) <= level:
                yield found, level

    def _rough_z(self, scores: Floats) -> Floats:
        """Each group's z as if rows were independent, with its scores centred."""
        of, chance = self.sums.of, self.trial.propensity
        scores = scores / (np.abs(scores).max() or 1.0)
        total = of(scores * (self.trial.treated - chance))
        weighted = scores * chance * (1 - chance)
        first, second = of(weighted), of(weighted * scores)
        mean = first / np.maximum(self.spread, 1e-300)
        variance = second - mean * first
        total -= mean * self.surplus
        return total / np.sqrt(np.where(variance > 1e-12, variance, np.inf))


def _family(covariate: Covariate) -> Family:
    """The scan's single conditions, and each of a few numbers, which may be codes."""
    binned = Binned.of(covariate)
    bins, found = binned.bins, [binned.sides(ONE_CUT, rare_levels=True)]
    if bins.ordered and len(bins.levels or ()) > 2:
        # The first and the last are already each a side of a cut.
        alone = np.eye(len(bins), dtype=bool)[1:-2]
        found.append(Conditions.of(replace(bins, cuts=None), alone, binned.counts))
    return Family(1, [(conditions,) for conditions in found if len(conditions)])


def excess(trial: Trial) -> Floats:
    """Each row's outcome less what these rows lead one to expect. Higher is harm.

    They are the residuals of a plain difference in means or rates, or of the log-rank
    test, so that they bear out the plain figures that a concern quotes.
    """
    try:
        return Estimator().residuals(trial, adjusted=False).value
    except NoSignal:
        return np.zeros(len(trial))
