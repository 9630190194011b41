"""A rate as one number a row, for code that knows only means."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from clash_grf.data.covariates import Covariate
from clash_grf.data.trial import Trial


def with_exposure(trial: Trial, name: Hashable | None) -> Trial:
    """`trial`, with the named column as its exposure. The estimator checks it."""
    if name is None or (column := as_numbers(trial.extra[name])).levels is not None:
        return trial
    return replace(trial, exposure=column.values)


def as_numbers(column: Covariate) -> Covariate:
    """The column as floats, if a file stored its whole numbers as text."""
    if column.levels is None or not all(level.isdecimal() for level in column.levels):
        return column
    values = np.array([*map(float, column.levels), np.nan])[column.values]
    return replace(column, values=values, levels=None)


def as_rates(trial: Trial, first: int | None = None) -> Trial:
    """`trial` with `R + (y - R t) / s` as its outcome, for exposure `t` and rate `R`.

    For events, `s` is `t`, which gives each row's own rate `y / t`, but at least a
    third of the mean exposure, so that one event in a short stay cannot swamp the
    rest. For a ratio of sums, `s` is the mean of `t`, which is the delta method.

    Args:
        first: Take `R` and `mean(t)` from so many first rows, so that no later row
            changes an earlier one's value.
    """
    if trial.exposure is None:
        return trial
    y, t = trial.y, np.nan_to_num(trial.exposure)
    typical = t[:first].mean() or 1.0
    rate = y[:first].mean() / typical
    s = np.maximum(t, typical / 3) if trial.kind in ("count", "binary") else typical
    linear = y / s + rate * (1 - t / s)
    return replace(trial, kind="continuous", y=linear, exposure=None)
