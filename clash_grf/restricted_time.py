"""A censored time as one number per row, for learners that know nothing of censoring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from clash_grf.arrays import Booleans, Floats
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
    seen = event & (time < horizon)
    times, place = np.unique(np.minimum(time, horizon), return_inverse=True)
    deaths = np.bincount(place, seen)
    at_risk = np.bincount(place)[::-1].cumsum()[::-1]
    hazard = deaths / at_risk
    strips = np.cumprod(1 - hazard) * np.diff(times, append=horizon)
    area_after = strips[::-1].cumsum()[::-1]
    pull = area_after / np.maximum(at_risk - deaths, 1)
    influence = np.cumsum(pull * hazard)[place] - seen * pull[place]
    return times[0] + area_after[0] + len(time) * influence
