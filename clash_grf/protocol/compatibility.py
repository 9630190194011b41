"""Which learners, estimators, rules and designs can go together, and why not."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.learners.base import PLAIN_KINDS
from clash_grf.learners.forest.learners import CausalForest
from clash_grf.protocol.method import Method
from clash_grf.rules.base import Schedule
from clash_grf.rules.pairs import check_even

if TYPE_CHECKING:
    from clash_grf.plan import Plan


def check_parts(plan: Plan) -> None:
    """Raise a `PlanError` for parts of a plan that do not fit each other."""
    if not isinstance(plan.method, Method):
        raise PlanError(
            f"method must be Method(...) or Method.paper(), not {plan.method!r}."
        )
    _check_has("estimator", plan.estimator, "evidence", "MeanDifference()")
    if plan.futility is not None:
        _check_has("futility", plan.futility, "advise", "ConditionalPower()")
    _check_kind(plan)
    _check_delta(plan)
    plan.method.crossfit.check(plan.learner)
    share = plan.method.pooled_share
    _check_rule(plan, "rule", plan.rule, [part for part in (share, 1 - share) if part])
    if plan.efficacy is not None:
        _check_rule(plan, "efficacy", plan.efficacy, [1.0])
    if isinstance(plan.propensity, str) and plan.method.variance != "calibrated":
        raise PlanError(
            f'The "{plan.method.variance}" variance compares the arms as if every row '
            "had one chance of treatment. A propensity that varies by row needs "
            'Method(variance="calibrated").'
        )


def _check_has(name: str, part: Any, method: str, example: str) -> None:
    if isinstance(part, type):
        raise PlanError(f"{name} is a class: pass {part.__name__}(...) instead.")
    if not callable(getattr(part, method, None)):
        raise PlanError(f"{name} must be an object such as {example}, not {part!r}.")


def _check_kind(plan: Plan) -> None:
    kind, outcome = plan.outcome.kind, type(plan.outcome).__name__
    if kind not in plan.estimator.kinds:
        usual = "Cox() or RMST()" if kind == "survival" else "MeanDifference()"
        raise PlanError(
            f"{plan.estimator!r} is for {' or '.join(plan.estimator.kinds)} outcomes, "
            f"and this one is {outcome}: use {usual}, or change the outcome's kind."
        )
    kinds = getattr(plan.learner, "kinds", PLAIN_KINDS)
    # Any learner of continuous outcomes can fit restricted times, but grf has a
    # forest made for censoring.
    restricted = kind == "survival" and "continuous" in kinds
    if kind not in kinds and (not restricted or isinstance(plan.learner, CausalForest)):
        forest = "CausalSurvivalForest" if kind == "survival" else "CausalForest"
        raise PlanError(
            f"{type(plan.learner).__name__} cannot fit a {outcome} outcome: "
            f"use {forest}()."
        )
    if kind == "survival" and plan.method.fixes_weights:
        raise PlanError(
            "A time to event keeps changing after its row arrives, so it cannot be "
            "Progressive: use LeaveOneOut() or KFold(5)."
        )


def _check_delta(plan: Plan) -> None:
    target = getattr(getattr(plan.learner, "learner", plan.learner), "target", None)
    risk = plan.outcome.kind == "binary" or target == "survival_probability"
    if risk and plan.delta >= 1:
        raise PlanError(
            f"delta is a difference in probability here, so it cannot be "
            f"{plan.delta:g}: for {plan.delta:g} percentage points, give "
            f"{plan.delta / 100:g}."
        )


def _check_rule(plan: Plan, name: str, rule: Any, shares: list[float]) -> None:
    _check_has(name, rule, "decide", "AlphaSpending()")
    if getattr(rule, "needs_increments", False):
        reads = f"{type(rule).__name__} reads each row's own part of the evidence"
        if not getattr(plan.estimator, "has_increments", False):
            raise PlanError(
                f"{reads}, which {type(plan.estimator).__name__} does not have: use "
                "MeanDifference(), or a rule such as MixtureSPRT()."
            )
        if plan.cluster is not None:
            raise PlanError(
                f"{reads}, and rows of one cluster are not independent: use a rule "
                "such as MixtureSPRT()."
            )
    if getattr(rule, "log_likelihood_ratio", None) and isinstance(
        plan.propensity, float
    ):
        check_even(plan.propensity)
    if hasattr(rule, "check"):
        rule.check(plan.outcome.kind)
    if plan.looks and plan.looks_by != "calendar":
        # A share of alpha too small for the rule should fail now, not mid-trial.
        planned = tuple(look / plan.looks[-1] for look in plan.looks)
        first = Schedule(planned[:1], planned[:1], planned)
        for share in shares:
            rule.decide(Evidence.none("no data yet"), first, rule.alpha * share)
