"""The groups that fare worst with both arms pooled, which get a share of their own.

Harm to a group's treated half also shows in its pooled outcomes, and the score, which
compares the arms, makes no use of that. Choosing groups by it never reads the arms, so
the draws stay exact.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.data.trial import Trial
from clash_grf.subgroups.scan.scores import Scores

#: This many are taken from each family that has more than `FEW` groups.
TAKEN, FEW = 3, 15

#: The least excess of a suspect's pooled residuals, in standard errors.
LEAST_EXCESS = 1.0


def suspects(scores: Scores, families: Iterable[Integers]) -> Integers:
    """The groups with the largest `sum(r) / sqrt(sum(r^2))` in each large family."""
    r = scores.residual
    spread = np.sqrt(scores.sums.of(r * r))
    excess = scores.sums.of(r) / np.where(spread > 0, spread, np.inf)
    # Rounded, so that groups with the same rows tie on every platform.
    order = -excess.round(6)
    chosen = [
        group
        for groups in families
        if len(groups) > FEW
        for group in groups[np.argsort(order[groups], kind="stable")[:TAKEN]]
        if excess[group] > LEAST_EXCESS
    ]
    return np.array(chosen, np.intp)


def handicaps(scores: Scores, trial: Trial, groups: Integers) -> Floats:
    """The part of each suspect's z that being chosen could explain.

    Where the treated arm varies more, a group with a high `sum(r)` tends to have a high
    score with no harm at all. This is the regression of the one on the other, and it
    only ever raises a bound.
    """
    found = np.zeros(len(groups))
    for position, group in enumerate(groups):
        rows = np.flatnonzero(scores.sums.members(group))
        r = scores.residual[rows]
        squares = np.square(r - r.mean())
        arms = trial.treated[rows] - trial.propensity[rows]
        slope = max(dot(squares - squares.mean(), arms), 0) / dot(r, r)
        found[position] = slope * r.sum() / scores.variance[group] ** 0.5
    return found
