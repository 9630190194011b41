"""The weighted difference in means."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence, Increments
from clash_grf.core.spec import Spec, number
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.guards import guarded, noted, only_rounding, require_variation
from clash_grf.estimators.score import score_test
from clash_grf.estimators.sparse import constant_arms_test
from clash_grf.estimators.sums import by_arm
from clash_grf.estimators.wald import residual_variance, wald_test


@dataclass(frozen=True)
class MeanDifference(Spec, Estimator):
    """The weighted difference between the arms' means, in the outcome's units.

    Args:
        sigma: The outcome's standard deviation, if it is known. Under the
            `frequency` and `kish` variances it makes a z-test of the t-test. The
            `calibrated` variance, and any variance with clusters, comes from the
            data alone, and a note then says that `sigma` was not used.
    """

    sigma: float | None = None

    scale: ClassVar[str] = "difference in means"
    has_increments: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.sigma is not None:
            self._set("sigma", number("sigma", self.sigma, above=0))

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The difference in means, turned so that positive is harm."""
        calibrated = weighting.variance == "calibrated"
        found = guarded(self._score if calibrated else self._wald, trial, weighting)
        clustered = trial.cluster is not None
        if found.has_signal and self.sigma is not None and (calibrated or clustered):
            unused = "sigma was not used, since this variance comes from the data"
            found = noted(found, (unused,))
        if clustered:  # Rows of one cluster are not independent increments.
            return found
        increments = Increments(
            trial.y,
            trial.sign,
            trial.treated,
            trial.propensity,
            weighting.weight,
            weighting.dependence,
        )
        return replace(found, increments=increments)

    def _score(self, trial: Trial, weighting: Weighting) -> Evidence:
        require_variation(trial.y)
        y, m = trial.y, weighting.baseline
        assert m is not None
        return score_test(y - m if trial.sign > 0 else m - y, trial, weighting)

    def _wald(self, trial: Trial, weighting: Weighting) -> Evidence:
        w, treated = weighting.weight, trial.treated
        require_variation(trial.y)
        totals = by_arm(w, treated)
        means = by_arm(w * trial.y, treated) / totals
        estimate = trial.sign * float(means[1] - means[0])
        residual = np.where(treated == 1, means[1], means[0])
        np.subtract(trial.y, residual, out=residual)
        if self.sigma is None:
            squares = dot(w * residual, residual)
            if only_rounding(squares / totals.sum(), abs(means).max()):
                return constant_arms_test(estimate, trial, weighting, abs(means).max())
            spread, df = residual_variance(squares, trial, weighting)
        else:
            spread, df = self.sigma * self.sigma, math.inf
        counted = (
            totals if weighting.variance == "frequency" else by_arm(w * w, treated)
        )
        variance = spread * float((counted / totals**2).sum())

        def influence() -> Floats:
            return w * residual / np.where(treated == 1, totals[1], -totals[0])

        return wald_test(estimate, variance, influence, trial, weighting, df)
