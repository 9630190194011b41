"""Each row's restricted time less what its covariates predict, under censoring."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.kaplan_meier import curve_on
from clash_grf.data.trial import Trial
from clash_grf.estimators.risk_sets import RiskSets

#: Curves of remaining time are found at log relative risks this far apart. A row takes
#: a blend of the two nearest, since rounding to one would bias an effect by some 4%.
SPACING = 0.25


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
    place = np.clip(np.log(risk), -6, 6) / SPACING
    residual = np.zeros(len(trial))
    for group in np.unique(groups):
        inside = groups == group
        curve = curve_on(sets.times, sets.step, event, weight * inside)
        lost = 1 / np.where(curve.at_risk > 0, curve.uncensored, np.inf)[steps]
        for knot in np.union1d(np.floor(place[inside]), np.ceil(place[inside])):
            share = 1 - np.abs(place - knot)
            rows = np.flatnonzero(inside & (share > 0))
            total = np.exp(knot * SPACING) * np.cumsum(jump)
            survival = np.exp(-np.minimum(total, 600))
            loss = np.cumsum((survival * widths)[::-1])[::-1] / survival * lost
            last, ended = reached[rows], sets.counted[rows]
            expected = np.append(0.0, np.cumsum(loss * jump))[last]
            expected -= ended * np.append(0.0, loss * missed)[last]
            own = risk[rows] * expected - ended * np.append(0.0, loss)[last]
            residual[rows] += share[rows] * own
    return residual
