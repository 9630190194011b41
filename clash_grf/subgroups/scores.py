"""Doubly robust scores, and how well they support setting a group apart."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers, dot
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial
from clash_grf.estimators.score import contrast
from clash_grf.learners.base import CannotFit, Effects
from clash_grf.learners.restricted_time import as_restricted_time
from clash_grf.subgroups.effects import summed, weighted_mean, within_follow_up

#: With fewer degrees of freedom than this, a variance is too rough to choose by.
_LEAST_DF = 3


def doubly_robust_scores(trial: Trial, effects: Effects) -> Floats:
    """`tau + (D - e) / (e (1 - e)) (Y - m - (D - e) tau)`, turned to be harm.

    The mean over any fixed group is its effect, however poor `tau` and `m` are,
    because `e` is known. A time to event is replaced by its pseudo-values.
    """
    tau: Floats | float = 0.0
    if trial.kind == "survival":
        try:
            y = as_restricted_time(within_follow_up(trial)).y
        except CannotFit:
            return np.zeros(len(trial))
        residual = y - y.mean()
    else:
        assert effects.baseline is not None
        residual = as_rates(trial).y - effects.baseline
        tau = np.nan_to_num(effects.tau)
    d, e = trial.treated, trial.propensity
    return trial.sign * (tau + contrast(d, e) * (residual - (d - e) * tau))


def support(
    scores: Floats, inside: Booleans, outside: Booleans, cluster: Integers | None
) -> float:
    """`z^2` for more harm inside than outside, where benefit counts as no harm.

    It is twice the log-likelihood ratio against one effect for all, and 0 if the
    rows inside fare no worse. With nobody outside, it is `z^2` for harm inside.
    """
    within = weighted_mean(scores, inside.astype(float), cluster)
    if within is None or within.df < _LEAST_DF:
        return 0.0
    excess, influence = within.value, within.influence
    others = weighted_mean(scores, outside.astype(float), cluster)
    if others is not None:
        excess, influence = excess - max(others.value, 0), influence - others.influence
    if excess <= 0:
        return 0.0
    error = summed(influence, cluster)
    # The floor only keeps outcomes with no noise at all finite.
    variance = max(dot(error, error), 1e-4 * excess * excess / inside.sum())
    return excess * excess / variance * (within.df - 2) / within.df
