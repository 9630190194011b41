"""A plan's `delta` on its estimator's scale, and rules that are set far from it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from clash_grf.core.adapter import name_of
from clash_grf.core.evidence import Evidence
from clash_grf.core.kaplan_meier import kaplan_meier
from clash_grf.core.notes import Note, concern, warning
from clash_grf.data.trial import Trial
from clash_grf.estimators import GLM, RMST, Cox
from clash_grf.estimators.families import FAMILIES
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Rule, Schedule
from clash_grf.rules.decisions import least_z, within_range

#: How many times larger or smaller than `delta` a rule's size must be to be far off.
FAR = 5

#: A rise in the bound on `z` that takes power from 80% to about a half.
COSTLY = 0.8

#: The log ratio that stands for a `delta` which no ratio could bring about.
_LARGEST_LOG_RATIO = 5.0


def scaled_delta(plan: Protocol, trial: Trial) -> float:
    """`delta` as the estimator measures effects.

    A log ratio is taken at the risk, rate or survival curve of both arms together,
    so that it says nothing of the difference between them.
    """
    delta, estimator = plan.delta, plan.parts.estimator
    probability = plan.parts.learner.survival_probability
    if isinstance(estimator, Cox):
        return _log_hazard_ratio(trial, delta, probability)
    if isinstance(estimator, RMST) and probability:
        assert trial.horizon is not None
        return delta * trial.horizon / 2  # Curves that part evenly.
    link = FAMILIES[estimator.family].link if isinstance(estimator, GLM) else "identity"
    if link == "identity":
        return delta
    events, size = float(trial.y.sum()), float(len(trial))
    if link == "log":
        if trial.exposure is not None:
            size = float(np.nansum(trial.exposure)) or size
        return math.log1p(delta * size / max(events, 0.5))
    risk = max(min(events, size - events), 0.5) / size
    if risk + delta >= 1:
        return _LARGEST_LOG_RATIO
    return math.log1p(delta / risk) - math.log1p(-delta / (1 - risk))


def _log_hazard_ratio(trial: Trial, delta: float, probability: bool) -> float:
    """The `b` at which `S^exp(b)` is `delta` below `S`, at or up to the horizon."""
    from scipy.optimize import brentq

    assert trial.event is not None and trial.horizon is not None
    curve, horizon = kaplan_meier(trial.y, trial.event), trial.horizon
    times = np.append(curve.time[curve.time < horizon], horizon)
    survival = curve.at(times)
    weight = np.append(np.diff(times), 0.0)
    if probability:
        weight = (times == horizon).astype(float)

    def excess(b: float) -> float:
        return float(weight @ (survival - survival ** math.exp(b))) - delta

    if excess(_LARGEST_LOG_RATIO) <= 0:
        return _LARGEST_LOG_RATIO
    return max(float(brentq(excess, 0, _LARGEST_LOG_RATIO)), 1e-12)


def with_tuned_rules(plan: Protocol, trial: Trial) -> Protocol:
    """`plan` as a look at `trial` applies it, with a number for each `"delta"`."""
    rules = {"rule": plan.parts.rule, "efficacy": plan.parts.efficacy}
    tuned: dict[str, Any] = {
        name: rule.tuned_to(scaled_delta(plan, trial))
        for name, rule in rules.items()
        if rule is not None and rule.follows_delta
    }
    return replace(plan, **tuned) if tuned else plan


def rule_notes(
    plan: Protocol, trial: Trial, by_all: Evidence, schedule: Schedule
) -> list[Note]:
    """A concern if the rule for harm is set for the wrong size of effect."""
    rule, efficacy, notes = plan.parts.rule, plan.parts.efficacy, []
    if said := _mistuned(rule, plan, trial, by_all, schedule):
        notes.append(concern("rule-scale", f"The rule for harm, {said}"))
    if efficacy and (said := _mistuned(efficacy, plan, trial, by_all, schedule)):
        notes.append(warning("efficacy-scale", f"The efficacy rule, {said}"))
    return notes


def _mistuned(
    rule: Rule, plan: Protocol, trial: Trial, by_all: Evidence, schedule: Schedule
) -> str | None:
    """Words, if the rule is far from `delta` and that costs power on these data."""
    tuning = rule.tuning()
    if tuning is None or not by_all.has_signal:
        return None
    delta = scaled_delta(plan, trial)
    if 1 / FAR < tuning.effect / delta < FAR:
        return None
    _, information = within_range(by_all)
    se = information**-0.5
    now, for_delta, best = (
        least_z(each, schedule, information, each.alpha)
        for each in (rule, rule.tuned_to(delta), rule.tuned_to(3 * se))
    )
    found_anyway = delta / se > now + 2
    if found_anyway or now < best + COSTLY or now <= for_delta:
        return None
    needs = f"z must reach {now:.3g}" if math.isfinite(now) else "no z is enough"
    return (
        f"{name_of(rule)}, is set for effects of about {tuning.effect:.3g}, but on the "
        f"scale of the {plan.parts.estimator.scale} delta is {delta:.3g} and the "
        f"standard error is {se:.2g}. It can therefore miss a real effect: {needs}, "
        f"against {for_delta:.3g} if it were set from delta. Judge this look by its "
        f'estimate and z, and in a new plan give {tuning.argument}="delta".'
    )
