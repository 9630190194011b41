"""Each row's residual from a fit that never sees the arms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.kaplan_meier import time_steps
from clash_grf.data.trial import Trial
from clash_grf.estimators.censoring import censoring_differs, log_rank_weights
from clash_grf.estimators.guards import NoSignal, require_residuals
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.risk_sets import RiskSets, relative_risk


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals that are held fixed while the arms are drawn again.

    To first order, the effect in any group of rows is
    `sum(value (D - e)) / sum(slope e (1 - e))`.

    Attributes:
        value: The residual, turned so that higher is harm.
        slope: What it gains per unit of effect, on the scale that `scale` names.
        unit_slope: What it gains per unit of effect in the outcome's own units,
            which are `delta`'s. It is `None` for a hazard ratio.
        scale: What the effect is, for a reader.
    """

    value: Floats
    slope: Floats
    unit_slope: Floats | None
    scale: str


def mean_residuals(trial: Trial, prognosis: Prognosis) -> Residuals:
    """`y - t m`, with `m` a least-squares mean, or a rate per unit of exposure `t`."""
    y, rates = trial.y, trial.exposure is not None
    t = np.broadcast_to(1.0, len(y)) if trial.exposure is None else trial.exposure
    if not t.any():
        raise NoSignal("every denominator is 0")
    left: Floats = y - t * prognosis.predictor(trial)
    left -= t * (left.sum() / t.sum())
    require_residuals(float(np.square(left).mean()), float(np.abs(y).mean()))
    scale = "difference in ratios" if rates else "difference in means"
    return Residuals(trial.sign * left, t, t, scale)


def martingale_residuals(
    trial: Trial, prognosis: Prognosis, strata: Integers | None = None
) -> Residuals:
    """Events seen less events expected. Each event is one unit of information.

    Adjusted residuals weight both by arm and time, if one arm is censored sooner.
    """
    assert trial.event is not None
    if not trial.event.any():
        raise NoSignal("neither arm has any events")
    sets = RiskSets(trial.y, trial.event, np.ones(len(trial)), strata)
    risk = relative_risk(prognosis.predictor(trial, strata))
    events, hazard = trial.event.astype(float), 1 / sets.at_risk(risk)
    if prognosis.covariates and censoring_differs(trial):
        weights, arm = log_rank_weights(trial), trial.treated.astype(np.intp)
        time, time_of = time_steps(trial.y)[1], np.zeros(sets.size, np.intp)
        time_of[sets.step] = time
        events *= weights[arm, time]
        by_arm = [sets.while_at_risk(hazard * w[time_of[sets.slot]]) for w in weights]
        expected = np.choose(arm, by_arm)
    else:
        expected = sets.while_at_risk(hazard)
    left = events - risk * expected
    return Residuals(-trial.sign * left, events, None, "log hazard ratio")
