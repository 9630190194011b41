"""Which learners, estimators, rules and designs can go together, and why not."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from clash_grf.core.adapter import name_of
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.data.cohort import Roles
from clash_grf.data.outcomes import Outcome
from clash_grf.data.ratio import Ratio
from clash_grf.estimators.base import Estimator
from clash_grf.estimators.mean_difference import MeanDifference
from clash_grf.learners.base import Learner
from clash_grf.learners.forest.learners import CausalForest
from clash_grf.protocol.method import Method
from clash_grf.rules.base import Rule, Schedule
from clash_grf.rules.likelihood import SPRT


def check_variance(method: Method, propensity: float | str) -> None:
    if isinstance(propensity, str) and method.variance != "calibrated":
        raise PlanError(
            f'The "{method.variance}" variance compares the arms as if every row '
            "had one chance of treatment. A propensity that varies by row needs "
            'Method(variance="calibrated").'
        )


def check_has(name: str, part: object, method: str, example: str) -> None:
    if isinstance(part, type):
        raise PlanError(f"{name} is a class: pass {part.__name__}(...) instead.")
    if not callable(getattr(part, method, None)):
        raise PlanError(f"{name} must be an object such as {example}, not {part!r}.")


def check_kind(
    given: Outcome, learner: Learner, estimator: Estimator, method: Method
) -> None:
    kind, outcome = given.kind, type(given).__name__
    if kind not in estimator.kinds:
        usual = "Cox() or RMST()" if kind == "survival" else "MeanDifference()"
        raise PlanError(
            f"{estimator!r} is for {' or '.join(estimator.kinds)} outcomes, "
            f"and this one is {outcome}: use {usual}, or change the outcome's kind."
        )
    kinds = learner.kinds
    # Any learner of continuous outcomes can fit restricted times, but grf has a
    # forest made for censoring.
    restricted = kind == "survival" and "continuous" in kinds
    if kind not in kinds and (not restricted or isinstance(learner, CausalForest)):
        forest = "CausalSurvivalForest" if kind == "survival" else "CausalForest"
        raise PlanError(
            f"{name_of(learner)} cannot fit a {outcome} outcome: " f"use {forest}()."
        )
    if kind == "survival" and method.fixes_weights:
        raise PlanError(
            "A time to event keeps changing after its row arrives, so it cannot be "
            "Progressive: use LeaveOneOut() or KFold(5)."
        )


def check_ratio(estimator: object) -> None:
    if estimator != MeanDifference():
        raise PlanError(
            f"A Ratio is compared by the delta method, and not by {estimator!r}: leave "
            "estimator= out. For a rate ratio of counts, use a Count with "
            'GLM("poisson", exposure=).'
        )


def check_delta(delta: float, kind: str, learner: Learner) -> None:
    risk = kind == "binary" or learner.survival_probability
    if risk and delta >= 1:
        raise PlanError(
            f"delta is a difference in probability here, so it cannot be "
            f"{delta:g}: for {delta:g} percentage points, give "
            f"{delta / 100:g}."
        )


def check_rule(rule: Rule, estimator: Estimator, roles: Roles) -> None:
    if rule.needs_increments:
        reads = f"{name_of(rule)} reads each row's own part of the evidence"
        if isinstance(roles.outcome, Ratio):
            raise PlanError(
                f"{reads}, which a ratio of sums does not have: use a rule such as "
                "MixtureSPRT()."
            )
        if not estimator.has_increments:
            raise PlanError(
                f"{reads}, which {name_of(estimator)} does not have: use "
                "MeanDifference(), or a rule such as MixtureSPRT()."
            )
        if roles.cluster is not None:
            raise PlanError(
                f"{reads}, and rows of one cluster are not independent: use a rule "
                "such as MixtureSPRT()."
            )
    if isinstance(roles.propensity, float):
        rule.check_propensity(roles.propensity)
    rule.check(roles.outcome.kind)


def check_scan(rule: Rule) -> None:
    if isinstance(rule, SPRT) and rule.log_likelihood_ratio is not None:
        raise PlanError(
            "SPRT with a log_likelihood_ratio pairs rows in order of arrival, whatever "
            "their covariates, so it cannot test the scan's groups: use "
            "SPRT(effect=...) or MixtureSPRT(), or a method with no scan."
        )


def check_shares(rule: Rule, looks: Sequence[int], shares: Iterable[float]) -> None:
    """A share of alpha too small for the rule should fail now, not mid-trial."""
    planned = tuple(look / looks[-1] for look in looks)
    first = Schedule(planned[:1], planned[:1], planned)
    for share in filter(None, shares):
        rule.decide(Evidence.none("no data yet"), first, rule.alpha * share)
