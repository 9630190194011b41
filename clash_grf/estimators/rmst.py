"""The weighted difference in restricted mean survival time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.kaplan_meier import TIED, SurvivalCurve, curve_on, time_steps
from clash_grf.core.notes import Note
from clash_grf.core.spec import Spec
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.censoring import censoring_differs
from clash_grf.estimators.guards import NoSignal, guarded, noted
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals
from clash_grf.estimators.risk_sets import relative_risk
from clash_grf.estimators.rmst_adjusted import restricted_residuals
from clash_grf.estimators.score import balanced_weight, score_test, with_coefficient
from clash_grf.estimators.sparse import constant_arms_test
from clash_grf.estimators.sums import ARMS, by_arm
from clash_grf.estimators.wald import wald_test

#: The most of an arm that one last event may stand for, and take its curve to zero.
LAST_STEP = 0.25


@dataclass(frozen=True)
class RMST(Spec, Estimator):
    """The difference in mean event-free time up to the outcome's `horizon`.

    It is the area between the arms' weighted Kaplan-Meier curves, in the units of
    time, and does not assume proportional hazards. A curve that has reached zero is
    known up to the horizon. Where an arm's follow-up otherwise ends too soon, the
    test uses the longest time that both arms reach, and a note says so.
    """

    kinds: ClassVar[tuple[Kind, ...]] = ("survival",)
    scale: ClassVar[str] = "difference in restricted mean survival time"

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The difference in restricted means, turned so that positive is harm."""
        return guarded(_test, trial, weighting)

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """Each row's influence on the restricted mean of both arms together.

        If one arm is censored sooner, adjusted residuals allow for each arm's own
        censoring, up to the longest time that both reach.
        """
        assert trial.event is not None
        event, ones = trial.event, np.ones(len(trial))
        grid, step = time_steps(trial.y)
        curve = curve_on(grid, step, event, ones)
        horizon, w, arms = min(_horizon(trial), _reach(curve, ones)), ones, None
        if adjusted and censoring_differs(trial):
            w, arms = balanced_weight(trial, ones), trial.treated.astype(np.intp)
            _, reach = _arm_curves(trial, grid, step, w)
            horizon = min(horizon, *reach)
        if not np.any(event & (trial.y < horizon)):
            raise NoSignal(f"neither arm has any events before {horizon:g}")
        if adjusted and trial.covariates.columns:
            risk = relative_risk(Prognosis("cox", True).predictor(trial))
            left = restricted_residuals(trial, w, risk, horizon, arms)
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
    grid, step = time_steps(trial.y)
    curves, reach = _arm_curves(trial, grid, step, fitted)
    horizon, notes = _usable_horizon(_horizon(trial), reach)
    if not np.any(event & (trial.y < horizon) & (w > 0)):
        among = "" if w.min() > 0 else " among the rows that carry weight"
        both = ", the longest time that both reach" if notes else ""
        raise NoSignal(f"neither arm has any events{among} before {horizon:g}{both}")

    if weighting.adjusted and trial.covariates.columns:
        risk = relative_risk(Prognosis("cox", True).predictor(trial))
        left = restricted_residuals(trial, w, risk, horizon, treated.astype(np.intp))
        return noted(score_test(trial.sign * left, trial, weighting), notes)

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
        return noted(constant_arms_test(estimate, trial, weighting, horizon), notes)
    if weighting.variance == "kish":
        variances *= by_arm(w * w, treated) / by_arm(w, treated)
    found = wald_test(estimate, variances.sum(), lambda: weighted, trial, weighting)
    return noted(found, notes)


def _arm_curves(
    trial: Trial, grid: Floats, step: Integers, weight: Floats
) -> tuple[list[SurvivalCurve], list[float]]:
    """Each arm's curve and its reach, with the controls' first."""
    assert trial.event is not None
    in_arm = [weight * (trial.treated == arm) for arm in np.unique(trial.treated)]
    curves = [curve_on(grid, step, trial.event, part) for part in in_arm]
    return curves, [_reach(curve, part) for curve, part in zip(curves, in_arm)]


def _reach(curve: SurvivalCurve, weight: Floats) -> float:
    """The time up to which an arm's curve is known.

    That is the last at which half of a typical weight is still at risk, since rows of
    next to no weight must not count as follow-up. A curve that then falls to zero is
    known for ever, unless one event stands for a great many who were censored.
    """
    total = weight.sum()
    typical = dot(weight, weight) / total
    if total - curve.events.sum() < typical / 2:
        return math.inf
    at_risk = curve.at_risk
    last = np.flatnonzero(at_risk >= typical / 2)[-1]
    before = curve.survival[last - 1] if last else 1.0
    ended = curve.survivors[last] < typical / 2
    if ended and before * typical / at_risk[last] <= LAST_STEP:
        return math.inf
    return float(curve.time[last])


def _usable_horizon(
    horizon: float, reach: list[float]
) -> tuple[float, tuple[str, ...]]:
    last = min(reach)
    if horizon <= last * (1 + TIED):
        return horizon, ()
    said = (
        f"the horizon, {horizon:g}, is beyond the {ARMS[reach.index(last)]} arm's "
        f"follow-up, so the restricted mean is taken up to {last:g}, the longest time "
        "that both arms reach"
    )
    return last, (Note(said, "short-horizon"),)
