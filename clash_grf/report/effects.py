"""What happened in each arm, the crude effect, and the effect that the tests use."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Result
from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import listed
from clash_grf.core.evidence import Z_95
from clash_grf.core.printing import figure
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from clash_grf.estimators.ratio_difference import RatioDifference
from clash_grf.learners.crossfit.schemes import LeaveOneOut
from clash_grf.learners.forest.learners import CausalForest
from clash_grf.learners.given import GivenEffects
from clash_grf.learners.linear.learner import Linear
from clash_grf.learners.screening import Screened
from clash_grf.learners.strata.learner import Strata
from clash_grf.protocol.protocol import Protocol
from clash_grf.report import endpoint, measures
from clash_grf.report.measures import Measure, count_of
from clash_grf.subgroups.effects import (
    Effect,
    Mean,
    arm_means,
    effect_in,
    total_of,
    within_follow_up,
)
from clash_grf.subgroups.scan.result import ArmSummary


def observed(trial: Trial, arm: ArmSummary) -> str:
    """Such as "62 of 84 (74%)", or a mean or a rate with the number behind it."""
    if arm.events is not None:
        return count_of(arm.events, arm.size)
    if arm.mean is None:
        return f"none of {arm.size:,}"
    kind = "mean" if trial.exposure is None else "rate"
    return f"{kind} {figure(arm.mean, 4)} in {arm.size:,}"


def by_arm(look: Result, rows: Booleans | bool = True) -> tuple[str, str]:
    """What was observed among some rows of the treated arm, and of the control."""
    trial = look.snapshot.trial
    treated, control = (
        observed(trial, ArmSummary.of(trial, rows & (trial.treated == arm)))
        for arm in (1, 0)
    )
    return treated, control


def arm_lines(look: Result) -> list[tuple[str, str]]:
    """Each arm's name, and its outcomes with all that a crude effect needs."""
    trial, lines = look.snapshot.trial, []
    for code, arm, said in zip((1, 0), (look.treated, look.control), by_arm(look)):
        rows = trial.treated == code
        said += " participants" if arm.events is None else " had the event"
        if trial.kind == "survival":
            time = figure(float(trial.y[rows].sum()))
            said += f", in {time} {endpoint.time_unit(look)} of follow-up"
        elif trial.exposure is not None:
            top, bottom = (float(x[rows].sum()) for x in (trial.y, trial.exposure))
            said += f" ({_total(top)} over {_total(bottom)})"
        said += f"; outcome missing for {arm.missing:,}"
        if arm.dropouts is not None:
            said += f"; {arm.dropouts:,} censored early"
        lines.append((arm.name, said))
    return lines


def _total(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) else figure(value, 4)


def crude_difference(look: Result, rows: Booleans | None = None) -> Effect | None:
    """The plain difference among some rows, on `measures.difference`."""
    trial = _unweighted(within_follow_up(look.snapshot.trial))
    trial = trial if rows is None else trial.take(rows)
    found = effect_in(trial)
    # With no events, two restricted means differ by their rounding alone.
    if found and trial.event is not None and not trial.event.any():
        return Effect(0.0, None, None)
    return found


def crude_ratio(look: Result) -> tuple[Measure, Effect] | None:
    """The ratio of the arms' risks, odds or rates, where both have events.

    Its interval is the delta method's on the logarithm, and allows for clusters.
    """
    trial, scale = _unweighted(look.snapshot.trial), "log rate ratio"
    if trial.event is not None:
        events = trial.event.astype(float)
        trial = replace(trial, y=events, exposure=trial.y, event=None, sign=-trial.sign)
    elif trial.kind == "continuous" and trial.exposure is None:
        return None
    elif trial.measures_risk:
        odds = look.plan.parts.estimator.scale == "log odds ratio"
        scale = "log odds ratio" if odds else "log risk ratio"
    logs = []
    for sign, mean in zip((trial.sign, -trial.sign), arm_means(trial) or ()):
        value = sign * mean.value
        rest = 1 - value if scale == "log odds ratio" else 1.0
        if min(value, rest) < 1e-12:
            return None
        log = sign * math.log(value / rest)
        logs.append(Mean(log, mean.influence / (value * rest), mean.df))
    if not logs:
        return None
    return measures.on_scale(look, scale), total_of(logs, trial.cluster)


def _unweighted(trial: Trial) -> Trial:
    """The trial as a reader counts it, with each participant once."""
    none = Covariates((), len(trial))
    even = np.full(len(trial), 0.5)
    return replace(trial, propensity=even, covariates=none, extra=none)


def tested(look: Result) -> Measure:
    """The measure of the weighted and pooled tests."""
    return measures.on_scale(look, look.plan.parts.estimator.scale)


def effect_of(test: StoppingTest, turn: int = 1) -> Effect | None:
    """A test's estimate and 95% interval. `turn` is -1 for a test of benefit."""
    if test.estimate is None:
        return None
    estimate, half = turn * test.estimate, Z_95 * (test.se or 0)
    return Effect(
        estimate, test.se, (estimate - half, estimate + half) if half else None
    )


def adjusted_for(look: Result) -> str | None:
    """What the tests' estimates are known to allow for, if anything."""
    plan, estimator = look.plan, look.plan.parts.estimator
    covariates, own = False, []
    if isinstance(estimator, (GLM, Cox, RMST)):
        covariates = plan.method.adjusted
        own = [name for name in estimator.columns if name != estimator.exposure]
    elif isinstance(estimator, (MeanDifference, RatioDifference)):
        calibrated = plan.method.variance == "calibrated"
        covariates = calibrated and _predicts_outcomes(plan.learner, plan)
    said = ["the covariates"] if covariates and plan.covariates else []
    own = [name for name in own if not said or name not in plan.covariates]
    return " and ".join([*said, *([listed(own)] if own else [])]) or None


def _predicts_outcomes(learner: object, plan: Protocol) -> bool:
    """Whether Stage 1 gives the baseline by which a difference in means is adjusted."""
    if isinstance(learner, Screened):
        return _predicts_outcomes(learner.learner, plan)
    if isinstance(learner, CausalForest):
        return isinstance(plan.method.crossfit, LeaveOneOut)
    if isinstance(learner, GivenEffects):
        return learner.baseline is not None
    return isinstance(learner, (Linear, Strata))


def for_everyone(look: Result) -> list[tuple[str, str]]:
    """The crude effects and then the pooled test's, each with its label."""
    lines, plain = [], crude_difference(look)
    if plain is not None:
        lines.append(("Crude difference", measures.difference(look).said(plain)))
    if ratio := crude_ratio(look):
        lines.append(("Crude ratio", ratio[0].said(ratio[1])))
    if pooled := effect_of(look.pooled):
        said, allowed = tested(look).said(pooled), adjusted_for(look)
        if allowed:
            lines.append(("Adjusted", f"{said}, allowing for {allowed}"))
        elif said not in dict(lines).values():
            lines.append(("As tested", f"{said}, by the plan's model"))
    return lines


def headline(look: Result) -> str:
    """The pooled test's effect in words, or the crude one where it has none."""
    if pooled := effect_of(look.pooled):
        return tested(look).said(pooled) + (", adjusted" if adjusted_for(look) else "")
    plain = crude_difference(look)
    return "-" if plain is None else f"{measures.difference(look).said(plain)}, crude"
