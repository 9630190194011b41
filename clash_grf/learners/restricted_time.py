"""A censored time as one number a row, for learners that know no censoring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.kaplan_meier import curve_on, time_steps
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit


def as_restricted_time(trial: Trial) -> Trial:
    """`trial` with each arm's pseudo-values for time up to the horizon as outcomes.

    A group's mean pseudo-value estimates its restricted mean survival time, provided
    that censoring within an arm does not depend on the covariates.
    """
    assert trial.event is not None and trial.horizon is not None
    if not (trial.event & (trial.y < trial.horizon)).any():
        raise CannotFit("no event has happened before the horizon")
    values = np.empty(len(trial))
    for arm in (trial.treated == 0, trial.treated == 1):
        time, event = trial.y[arm], trial.event[arm]
        if time.max() < trial.horizon and not event[time == time.max()].all():
            raise CannotFit(
                f"the horizon ({trial.horizon:g}) is beyond an arm's follow-up "
                f"({time.max():g})"
            )
        values[arm] = pseudo_values(time, event, trial.horizon)
    return replace(trial, kind="continuous", y=values, event=None, horizon=None)


def pseudo_values(time: Floats, event: Booleans, horizon: float) -> Floats:
    """`theta + n d(theta)/d(w_i)`, for the Kaplan-Meier restricted mean `theta`.

    With no censoring this is `min(time, horizon)`.
    """
    grid, step = time_steps(time)
    curve = curve_on(grid, step, event, np.ones(len(time)))
    influence = curve.influence(horizon, step, event)
    return curve.restricted_mean(horizon) + len(time) * influence
