"""Whether one arm is censored sooner, and the weights that make up for it.

A fit to the covariates misses the shape of some groups' survival, so their residuals
drift as time goes on. An arm that is followed for longer gathers more of that drift,
and would seem harmed or helped although the treatment did nothing.
"""

from __future__ import annotations

import math

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.kaplan_meier import curve_on, time_steps
from clash_grf.data.trial import Trial
from clash_grf.estimators.risk_sets import RiskSets
from clash_grf.estimators.score import balanced_weight

#: The z beyond which the arms' censoring is taken to differ: a two-sided 1%.
UNEQUAL = 2.576


def censoring_differs(trial: Trial) -> bool:
    """A log-rank test of the time to censoring, with the randomisation's variance."""
    assert trial.event is not None
    censored, ones, e = ~trial.event, np.ones(len(trial)), trial.propensity
    sets = RiskSets(trial.y, censored, ones)
    left = censored - sets.while_at_risk(1 / sets.at_risk(ones))
    spread = left * np.sqrt(e * (1 - e))
    if trial.cluster is not None:
        spread = np.bincount(trial.cluster, spread)
    return abs(dot(left, trial.treated - e)) > UNEQUAL * math.sqrt(dot(spread, spread))


def log_rank_weights(trial: Trial) -> Floats:
    """Each arm's weight at each distinct time, with the controls' in the first row.

    It is the other arm's chance of being uncensored over the whole trial's. Both arms
    then have the same weight at risk, which is how the log-rank test compares them.
    """
    assert trial.event is not None
    grid, step = time_steps(trial.y)
    w, e = balanced_weight(trial, np.ones(len(trial))), trial.propensity.mean()
    control, treated = (
        curve_on(grid, step, trial.event, w * (trial.treated == arm)).uncensored
        for arm in (0, 1)
    )
    both = (1 - e) * control + e * treated
    return np.array([treated, control]) / np.where(both > 0, both, np.inf)
