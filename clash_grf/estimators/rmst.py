"""The weighted difference in restricted mean survival time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.kaplan_meier import SurvivalCurve, curve_on
from clash_grf.core.spec import Spec
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.guards import NoSignal, guarded, noted, unmeasurable
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals
from clash_grf.estimators.risk_sets import relative_risk
from clash_grf.estimators.rmst_adjusted import restricted_residuals
from clash_grf.estimators.score import balanced_weight, score_test, with_coefficient
from clash_grf.estimators.sums import ARMS, by_arm
from clash_grf.estimators.wald import wald_test


@dataclass(frozen=True)
class RMST(Spec, Estimator):
    """The difference in mean event-free time up to the outcome's `horizon`.

    It is the area between the arms' weighted Kaplan-Meier curves, in the units of
    time, and does not assume proportional hazards. Where an arm's follow-up ends
    before the horizon the weighted test gives no signal, and the pooled test uses
    the longest time that both arms reach.
    """

    kinds: ClassVar[tuple[Kind, ...]] = ("survival",)
    scale: ClassVar[str] = "difference in restricted mean survival time"

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The difference in restricted means, turned so that positive is harm."""
        return guarded(_test, trial, weighting)

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """Each row's influence on the restricted mean of both arms together."""
        assert trial.event is not None
        event, ones = trial.event, np.ones(len(trial))
        grid, step = np.unique(trial.y, return_inverse=True)
        curve = curve_on(grid, step, event, ones)
        horizon = min(_horizon(trial), _reach(curve, ones))
        if not np.any(event & (trial.y < horizon)):
            raise NoSignal(f"neither arm has any events before {horizon:g}")
        if adjusted and trial.covariates.columns:
            risk = relative_risk(Prognosis("cox", True).predictor(trial))
            left = restricted_residuals(trial, ones, risk, horizon)
        else:
            left = len(trial) * curve.influence(horizon, step, event)
        return Residuals(trial.sign * left, ones, ones, self.scale)


def _horizon(trial: Trial) -> float:
    if trial.horizon is None:
        raise PlanError("RMST needs a horizon: give TimeToEvent(horizon=).")
    return trial.horizon


def _test(trial: Trial, weighting: Weighting) -> Evidence:
    assert trial.event is not None
    event, treated, w = trial.event, trial.treated, weighting.weight
    calibrated = weighting.variance == "calibrated"
    fitted = balanced_weight(trial, w) if calibrated else w
    grid, step = np.unique(trial.y, return_inverse=True)
    in_arm = (fitted * (1 - treated), fitted * treated)
    curves = [curve_on(grid, step, event, weight) for weight in in_arm]
    reach = [_reach(curve, weight) for curve, weight in zip(curves, in_arm)]
    horizon, notes = _usable_horizon(_horizon(trial), reach, pooled=w.min() == 1)
    if not np.any(event & (trial.y < horizon) & (w > 0)):
        among = "" if w.min() > 0 else " among the rows that carry weight"
        both = ", the longest time that both reach" if notes else ""
        raise NoSignal(f"neither arm has any events{among} before {horizon:g}{both}")

    means = [curve.restricted_mean(horizon) for curve in curves]
    estimate = trial.sign * (means[1] - means[0])
    parts = [curve.influence(horizon, step, event) for curve in curves]
    influence = np.where(treated == 1, parts[1], -parts[0])
    weighted = fitted * influence

    if calibrated:
        pooled = curve_on(grid, step, event, w).influence(horizon, step, event)
        test = score_test(trial.sign * w.sum() * pooled, trial, weighting)
        # The pooled curve hides that one arm may be censored far more heavily,
        # which the estimate's own error shows.
        se = max(test.se or 0.0, math.sqrt(dot(weighted, weighted)))
        return noted(with_coefficient(replace(test, se=se), estimate, weighting), notes)

    variances = by_arm(weighted * influence, treated)
    if variances.sum() * w.sum() <= (1e-12 * horizon) ** 2:
        raise unmeasurable(
            "the times that carry weight have no variance within the arms",
            harmful=estimate > 1e-12 * horizon,
        )
    if weighting.variance == "kish":
        variances *= by_arm(w * w, treated) / by_arm(w, treated)
    found = wald_test(estimate, variances.sum(), lambda: weighted, trial, weighting)
    return noted(found, notes)


def _reach(curve: SurvivalCurve, weight: Floats) -> float:
    """The last time at which an arm has half of a typical weight still at risk.

    Rows of next to no weight must not count as follow-up. Nor may a curve that
    falls to zero, unless nobody was censored: otherwise one death in the last row
    at risk would stand for everyone censored before it, with no variance.
    """
    total = weight.sum()
    least = dot(weight, weight) / total / 2
    if total - curve.events.sum() < least:
        return math.inf
    return float(curve.time[curve.at_risk >= least][-1])


def _usable_horizon(
    horizon: float, reach: list[float], pooled: bool
) -> tuple[float, tuple[str, ...]]:
    last = min(reach)
    if horizon <= last:
        return horizon, ()
    short = (
        f"the horizon, {horizon:g}, is beyond the {ARMS[reach.index(last)]} arm's "
        "follow-up"
    )
    if not pooled:
        raise NoSignal(
            f"{short}, which ends at {last:g} for the rows that carry weight"
        )
    return last, (
        f"{short}, so the restricted mean is taken up to {last:g}, the longest time "
        "that both arms reach",
    )
