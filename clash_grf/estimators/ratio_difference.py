"""The difference between the arms' ratios of sums, by the delta method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.guards import (
    NoSignal,
    guarded,
    only_rounding,
    require_residuals,
)
from clash_grf.estimators.score import fixed_rows, score_test
from clash_grf.estimators.sparse import constant_arms_test
from clash_grf.estimators.sums import ARMS, by_arm
from clash_grf.estimators.wald import wald_test


@dataclass(frozen=True)
class RatioDifference(Estimator):
    """What `MeanDifference` is for a `Ratio`, whose denominator is the exposure `t`."""

    scale: ClassVar[str] = "difference in ratios"

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The difference in ratios, turned so that positive is harm."""
        return guarded(_test, trial, weighting)


def _test(trial: Trial, weighting: Weighting) -> Evidence:
    t = trial.exposure
    assert t is not None
    for arm, total in zip(ARMS, by_arm(weighting.weight * t, trial.treated)):
        if not total > 0:
            raise NoSignal(f"the {arm} arm's denominators are all 0")
    test = _score if weighting.variance == "calibrated" else _wald
    return test(trial, t, weighting)


def _score(trial: Trial, t: Floats, weighting: Weighting) -> Evidence:
    """The score test of `(y - R t) / s`, less Stage 1's estimate of it.

    `R` is the ratio in both arms and `s` the mean of `t` in the row's own arm. The
    mean score is then the difference in ratios, even where treatment changes `t`.
    """
    y, w, m = trial.y, weighting.weight, weighting.baseline
    assert m is not None
    d, e, first = trial.treated, trial.propensity, slice(None)
    if weighting.first_batch is not None:
        shows = np.divide(y, t, out=np.zeros(len(y)), where=t > 0)
        first = fixed_rows(shows, weighting.first_batch)

    def mean(values: Floats) -> Floats:
        """Under `Progressive`, that of the first batch and the rows before each."""
        if weighting.first_batch is None:
            return np.full(1, dot(w, values) / w.sum())
        counted = np.where(np.arange(len(y)) < first.stop, 1.0, w)
        latest = np.maximum(np.arange(len(y)), first.stop) - 1
        return (np.cumsum(counted * values) / np.cumsum(counted))[latest]

    both = mean(t)
    own = np.where(d == 1, mean(t * d / e), mean(t * (1 - d) / (1 - e)))
    left = y - t * (mean(y) / both)
    require_residuals(dot(w * left, left) / w.sum(), dot(w, np.abs(y)) / w.sum())
    # Stage 1 divided by the mean denominator of all rows, whatever their weight.
    expected = (m - mean(m)) * t[first].mean() / both
    residual = left / np.where(own > 0, own, both) - expected
    return score_test(trial.sign * residual, trial, weighting, first=first)


def _wald(trial: Trial, t: Floats, weighting: Weighting) -> Evidence:
    """Welch's test of each arm's `(y - R t) / mean(t)`, with the arm's own `R`."""
    y, w, arm = trial.y, weighting.weight, trial.treated.astype(np.intp)
    totals, exposed = by_arm(w, trial.treated), by_arm(w * t, trial.treated)
    ratios = by_arm(w * y, trial.treated) / exposed
    estimate = trial.sign * float(ratios[1] - ratios[0])
    linear = (y - ratios[arm] * t) * (totals / exposed)[arm]
    squares = by_arm(w * linear * linear, trial.treated)
    if only_rounding(squares.sum() / totals.sum(), size := np.abs(ratios).max()):
        return constant_arms_test(estimate, trial, weighting, size)
    counts = totals
    if weighting.variance == "kish":
        counts = totals**2 / by_arm(w * w, trial.treated)
    if counts.min() < 2:
        raise NoSignal("there is too little weight to estimate a variance")
    parts = squares / totals / (counts - 1)
    df = 1 / float(((parts / parts.sum()) ** 2 / (counts - 1)).sum())

    def influence() -> Floats:
        return w * linear / (totals * [-1, 1])[arm]

    return wald_test(estimate, parts.sum(), influence, trial, weighting, df)
