"""The harm that a look excludes, in every group that is not small."""

from __future__ import annotations

import math

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.data.trial import Trial
from clash_grf.rules.base import Rule, Schedule
from clash_grf.rules.group_sequential import Integrated
from clash_grf.rules.levels import z_bound
from clash_grf.rules.likelihood import MixtureSPRT
from clash_grf.subgroups.scan.scores import Scores
from clash_grf.subgroups.scan.sums import GroupSums

#: The least share of participants in a group that the bound covers.
LEAST_SHARE = 0.1


def worst_harm(
    sums: GroupSums,
    trial: Trial,
    residual: Floats,
    gain: Floats,
    rule: Rule,
    schedule: Schedule,
) -> float | None:
    """The largest of the groups' upper confidence bounds, if there is a finite one.

    It fails only if the worst group's own bound does, so it needs no allowance for the
    number of groups. The rule's boundary allows for the looks; an always-valid rule
    lends its alpha to a normal mixture's confidence sequence. A group that has had
    few events understates its variance, so each has the floor for heavy tails.

    Args:
        gain: What each row adds to a group's score per unit of effect.
    """
    scores, slope = Scores(sums, residual, trial, floored=True), sums.of(gain)
    large = sums.size >= LEAST_SHARE * sums.rows
    if not (slope[large] > 0).all() or not scores.variance[0] > 0:
        return None
    se = np.sqrt(scores.variance[large]) / slope[large]
    if isinstance(rule, Integrated):
        bounds = np.array(z_bound(rule, schedule, rule.alpha))
    else:
        mixture = MixtureSPRT(rule.alpha, variance=_prior(se[0], schedule))
        bounds = np.array([z_bound(mixture, schedule, rule.alpha, s) for s in se])
    harm = float(((scores.z[large] + bounds) * se).max())
    return harm if math.isfinite(harm) else None


def _prior(se: float, schedule: Schedule) -> float:
    """A variance that is the same at every look, as `se^2` falls with information."""
    return se * se * max(schedule.information[-1], 1) / 10
