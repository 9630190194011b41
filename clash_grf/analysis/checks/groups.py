"""Everyone, and each group that one condition marks out: where do the arms differ?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from clash_grf.analysis.checks.tail_bound import imbalance
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Estimator
from clash_grf.estimators.guards import NoSignal
from clash_grf.subgroups.scan.families import families_of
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
    """Everyone, then each side of each cut, each level, and being missing or not."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        families, _ = families_of(trial.covariates, depth=1)
        self.sums = GroupSums(families[:2], len(trial))

    def shares(self, everyone: float) -> Floats:
        """Each group's share of a level, of which `everyone` has so much.

        The rest goes by `1 / size`. Large groups overlap and the stopping tests see
        them, while a small one is all but a test of its own.
        """
        size = self.sums.size
        tried = (size >= SMALLEST) & (size < len(self.trial))
        shares = tried / np.maximum(size, SMALL)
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
        arm, spread = self.trial.treated - chance, chance * (1 - chance)
        weighted = of(spread * scores)
        mean = weighted / np.maximum(of(spread), 1e-300)
        variance = of(spread * scores * scores) - mean * weighted
        total = of(scores * arm) - mean * of(arm)
        return total / np.sqrt(np.where(variance > 1e-12, variance, np.inf))


def excess(trial: Trial) -> Floats:
    """Each row's outcome less what these rows lead one to expect. Higher is harm.

    They are the residuals of a plain difference in means or rates, or of the log-rank
    test, so that they bear out the plain figures that a concern quotes.
    """
    try:
        return Estimator().residuals(trial, adjusted=False).value
    except NoSignal:
        return np.zeros(len(trial))
