"""A rate as one number a row, for code that knows only means."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from clash_grf.data.trial import Trial


def with_exposure(trial: Trial, name: Hashable | None) -> Trial:
    """`trial`, with the named column as its exposure. The estimator checks it."""
    if name is None or trial.extra[name].levels is not None:
        return trial
    return replace(trial, exposure=trial.extra[name].values)


def as_rates(trial: Trial, first: int | None = None) -> Trial:
    """`trial` with the delta method's outcome, `R + (y - R t) / mean(t)`.

    `R` is the overall rate and `t` the exposure. A group's mean of this is its own
    rate to first order, and unlike `y / t` it stays bounded where `t` is near 0.

    Args:
        first: Take `R` and `mean(t)` from so many first rows, so that no later row
            changes an earlier one's value.
    """
    if trial.exposure is None:
        return trial
    y, t = trial.y, np.nan_to_num(trial.exposure)
    typical = t[:first].mean() or 1.0
    rate = y[:first].mean() / typical
    linear = y / typical + rate * (1 - t / typical)
    return replace(trial, kind="continuous", y=linear, exposure=None)
