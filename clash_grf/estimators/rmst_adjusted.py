"""Each row's restricted time less what its covariates predict, under censoring."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.kaplan_meier import curve_on
from clash_grf.data.trial import Trial
from clash_grf.estimators.risk_sets import RiskSets

#: Rows whose log relative risks are this close share one curve of remaining time.
BAND = 0.25


def restricted_residuals(
    trial: Trial,
    weight: Floats,
    risk: Floats,
    horizon: float,
    censored_alike: Integers | None = None,
) -> Floats:
    """`-integral(m(t) / G(t) dM)`, the doubly robust residual of `min(T, horizon)`.

    `M` is the row's martingale in a Cox model with these relative risks, `m(t)` its
    expected event-free time from `t` to the horizon, and `G` the chance of being
    uncensored, found within each of the groups `censored_alike`. The mean is 0
    whatever censoring depends on, if the model is right. An effect shifts it by the
    difference in restricted means, if `G` is right.
    """
    assert trial.event is not None
    event = trial.event
    sets = RiskSets(trial.y, event, weight)
    # Only the times of events matter, and a row is placed after the last it reached.
    steps, slot = np.unique(sets.slot, return_inverse=True)
    reached = np.searchsorted(steps, sets.step, side="right")
    hazard = sets.slot_weight / sets.at_risk(risk)
    jump = np.bincount(slot, hazard, len(steps))
    missed = np.bincount(slot, hazard * sets.gone, len(steps))
    widths = np.diff(np.minimum(np.append(sets.times[steps], horizon), horizon))

    groups = np.zeros(len(trial), np.intp) if censored_alike is None else censored_alike
    bands = np.round(np.clip(np.log(risk), -6, 6) / BAND)
    residual = np.zeros(len(trial))
    for group in np.unique(groups):
        inside = groups == group
        curve = curve_on(sets.times, sets.step, event, weight * inside)
        at_risk, before = curve.at_risk, np.append(1.0, curve.survival)[steps]
        lost = np.zeros(len(steps))
        np.divide(
            at_risk[0] * before, at_risk[steps], out=lost, where=at_risk[steps] > 0
        )
        for band in np.unique(bands[inside]):
            rows = np.flatnonzero(inside & (bands == band))
            survival = np.exp(-np.minimum(np.exp(band * BAND) * np.cumsum(jump), 600))
            loss = np.cumsum((survival * widths)[::-1])[::-1] / survival * lost
            last, ended = reached[rows], sets.counted[rows]
            expected = np.append(0.0, np.cumsum(loss * jump))[last]
            expected -= ended * np.append(0.0, loss * missed)[last]
            residual[rows] = risk[rows] * expected - ended * np.append(0.0, loss)[last]
    return residual
