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

#: The least share of participants in a group that the bound covers.
LEAST_SHARE = 0.1


def worst_harm(
    scores: Scores, slope: Floats, trial: Trial, rule: Rule, schedule: Schedule
) -> float | None:
    """The largest of the groups' upper confidence bounds, if there is a finite one.

    It fails only if the worst group's own bound does, so it needs no allowance for the
    number of groups. The rule's boundary allows for the looks; an always-valid rule
    lends its alpha to a normal mixture's confidence sequence.

    A group that has had few events understates its variance. So each has the floor for
    heavy tails, and as in Wilson's interval, the variance is that at the bound itself,
    were the further harm to come in steps as large as the largest residual:
    bad outcomes that the treated have so far escaped, or good ones that the controls
    have missed. A group that lacks an arm could be harmed by any amount.

    Args:
        slope: What each group's score gains per unit of effect.
    """
    large = scores.sums.size >= LEAST_SHARE * scores.sums.rows
    slope, treated = slope[large], scores.sums.of(trial.treated)[large]
    compared = (treated > 0) & (treated < scores.sums.size[large])
    if not (compared & (slope > 0)).all() or not scores.variance[0] > 0:
        return None
    se = np.sqrt(scores.with_floor()[large]) / slope
    if isinstance(rule, Integrated):
        z = np.array(z_bound(rule, schedule, rule.alpha))
    else:
        mixture = MixtureSPRT(rule.alpha, variance=_prior(se[0], schedule))
        z = np.array([z_bound(mixture, schedule, rule.alpha, each) for each in se])
    r, e = scores.residual, trial.propensity.mean()
    half = z * z * max(np.abs(r).max() * (1 - e), -r.min() * e) / slope / 2
    harm = float((scores.total[large] / slope + half + np.hypot(z * se, half)).max())
    return harm if math.isfinite(harm) else None


def _prior(se: float, schedule: Schedule) -> float:
    """A variance that is the same at every look, as `se^2` falls with information."""
    return se * se * max(schedule.information[-1], 1) / 10
