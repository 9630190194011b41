"""The plan in sentences for a board, and as settings for its statistician."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from clash_grf.analysis.harmed import delta_on_effect_scale
from clash_grf.analysis.result import Result
from clash_grf.core.printing import figure
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from clash_grf.estimators.ratio_difference import RatioDifference
from clash_grf.learners.forest.learners import CausalForest, CausalSurvivalForest
from clash_grf.learners.given import GivenEffects
from clash_grf.learners.linear.learner import Linear
from clash_grf.learners.meta.learners import SLearner, TLearner, XLearner
from clash_grf.learners.screening import Screened
from clash_grf.learners.strata.learner import Strata
from clash_grf.protocol.method import NAMED
from clash_grf.protocol.protocol import Protocol
from clash_grf.report import endpoint, measures
from clash_grf.report.wording import TEST_NAMES, and_list, call, tests_run
from clash_grf.rules import bayesian, betting, group_sequential, likelihood

_METHODS = {
    "default": "CLASH, calibrated (the default)",
    "scan": "the subgroup scan, with CLASH",
    "paper": "CLASH as published",
}
_PARTS: dict[type, str] = {
    CausalForest: "a causal forest",
    CausalSurvivalForest: "a causal survival forest",
    Strata: "a comparison of the arms within strata",
    Linear: "a linear model",
    SLearner: "an S-learner",
    TLearner: "a T-learner",
    XLearner: "an X-learner",
    GivenEffects: "an outside model",
    Screened: "a model of the most promising covariates",
    MeanDifference: "the difference in their means",
    RatioDifference: "the difference in their ratios of sums",
    Cox: "a Cox model",
    RMST: "their restricted mean survival times",
    group_sequential.OBrienFleming: "O'Brien and Fleming's boundary",
    group_sequential.Pocock: "Pocock's boundary",
    group_sequential.WangTsiatis: "a Wang-Tsiatis boundary",
    group_sequential.HaybittlePeto: "the Haybittle-Peto boundary",
    likelihood.SPRT: "Wald's sequential probability ratio test",
    likelihood.TwoSPRT: "Lorden's pair of sequential probability ratio tests",
    likelihood.MaxSPRT: "the maximised sequential probability ratio test",
    likelihood.MixtureSPRT: "the mixture sequential probability ratio test",
    bayesian.ExpectedLoss: "a Bayesian rule on the expected loss",
    bayesian.PosteriorOdds: "a Bayesian rule on the posterior odds of harm",
    betting.Betting: "a test by betting",
}
_SPENDING = {
    "obrien-fleming": "O'Brien-Fleming-type",
    "pocock": "Pocock-type",
    "power": "power-family",
    "hwang-shih-decani": "Hwang-Shih-DeCani",
}
#: Of a longer list, a sentence gives the first few.
_MOST_LISTED = 12


def sentences(look: Result) -> list[str]:
    """The plan in short paragraphs: who, when, how, and at what level."""
    plan = look.plan
    return [
        " ".join([_who(look), _smallest_harm(look)]),
        " ".join([schedule(plan), level(plan), _shares(look)]).strip(),
        " ".join(method(look)),
    ]


def of_endpoint(look: Result) -> str:
    """What a charter's plan says of one endpoint."""
    return " ".join([endpoint.harm(look), _smallest_harm(look), *method(look)])


def _who(look: Result) -> str:
    plan = look.plan
    said = f'The arm "{look.treated.name}" is compared with "{look.control.name}"'
    if plan.where is not None:
        said += f", among those with {plan.where}"
    unit = "participant" if plan.cluster is None else f"cluster ({plan.cluster})"
    if isinstance(plan.propensity, str):
        return f"{said}. Each {unit}'s chance of treatment is in {plan.propensity}."
    chance = f"{100 * plan.propensity:.3g}%"
    return f"{said}. Between the two, each {unit}'s chance of the former was {chance}."


def _smallest_harm(look: Result) -> str:
    plan = look.plan
    size = measures.difference(look, to_horizon=True).size(plan.delta)
    if delta_on_effect_scale(plan) is None:
        size = (
            f"{100 * plan.delta:g} percentage points in the chance of the event by "
            f"{look.snapshot.trial.horizon:g} {endpoint.time_unit(look)}"
        )
    said = f"The smallest harm of interest is {size}."
    if look.events is not None and endpoint.time_unit(look) == "days":
        said += " Times are taken to be in days, since the plan names no other unit."
    return said


def schedule(plan: Protocol, looks: Sequence[Any] | None = None) -> str:
    """When the data are looked at. `looks` stand in for the plan's own."""
    looks = looks or plan.looks
    if plan.open_ended:
        return "The data may be looked at any number of times, with no planned end."
    if not looks:
        return "The data are analysed once."
    shown = [f"{at:,.10g}" if isinstance(at, (int, float)) else str(at) for at in looks]
    when = and_list(shown)
    if len(shown) > _MOST_LISTED:
        when = f"{shown[0]}, {shown[1]} and so on up to {shown[-1]}"
    if plan.looks_by != "calendar":
        when = f"after {when} {plan.looks_by}"
    else:
        when = f"at time {when}" if isinstance(looks[0], (int, float)) else f"on {when}"
    count = "One look is" if len(looks) == 1 else f"{len(looks):,} looks are"
    return f"{count} planned, {when}."


def level(plan: Protocol) -> str:
    """The rule, and its chance of a false stop."""
    return (
        f"The stopping rule is {rule_name(plan.rule)}, set so that the chance of a "
        f"false stop over all looks is {_percent(plan.parts.rule.alpha)} (one-sided)."
    )


def rule_name(rule: Any) -> str:
    if not isinstance(rule, group_sequential.AlphaSpending):
        return _PARTS.get(type(rule), "one of the trial's own")
    if isinstance(rule.spending, str):
        return f"{_SPENDING[rule.spending]} alpha spending"
    return "alpha spending on the trial's own schedule"


def _shares(look: Result) -> str:
    binding = {k: t for k, t in tests_run(look.plan, look.tests).items() if t.binding}
    parts = [f"{TEST_NAMES[k]} has {_percent(t.alpha)}" for k, t in binding.items()]
    return f"Of that, {and_list(parts)}." if len(parts) > 1 else ""


def method(look: Result) -> list[str]:
    """How harm is looked for."""
    plan, said = look.plan, []
    if plan.covariates:
        names = [endpoint.covariate_name(c) for c in look.snapshot.trial.covariates]
        if len(names) > _MOST_LISTED:
            names[_MOST_LISTED - 2 :] = [f"{len(names) - _MOST_LISTED + 2} others"]
        named = (_METHODS[k] for k, each in NAMED.items() if each == plan.method)
        other = _METHODS["scan"] if plan.method.subgroups else "a variant of CLASH"
        said += [
            f"The method is {next(named, other)}.",
            f"A harmed group is sought by {and_list(names)}.",
        ]
        if scan := plan.method.subgroups:
            said.append(
                f"The scan tests every group of at least {scan.smallest:,} "
                f"participants that is defined by up to {scan.depth} of these."
            )
        learner = _PARTS.get(type(plan.learner), "a model of the trial's own")
        said.append(f"The weighted test takes its weights from {learner}.")
    estimator = _PARTS.get(
        type(plan.parts.estimator), "an estimator of the trial's own"
    )
    if isinstance(plan.estimator, GLM):
        family = plan.estimator.family.replace("-", " ")
        special = {"poisson": "Poisson", "gaussian": "linear"}
        estimator = f"{special.get(family, family)} regression"
    said.append(f"The arms are compared by {estimator}.")
    if (efficacy := plan.parts.efficacy) is not None:
        said.append(
            f"Benefit is tested separately, by {rule_name(plan.efficacy)} at "
            f"{_percent(efficacy.alpha)}."
        )
    return said


def _percent(alpha: float) -> str:
    return f"{100 * alpha:.3g}%"


def settings(plan: Any) -> list[tuple[str, str]]:
    """Every setting of a plan or a charter that has a value, under its own name."""
    shown = []
    for field in dataclasses.fields(plan):
        value = getattr(plan, field.name)
        if isinstance(value, tuple):
            value = ", ".join(map(str, value)) or None
        elif isinstance(value, dict):
            value = "; ".join(f"{key}: {_setting(v)}" for key, v in value.items())
        if value is not None:
            shown.append((field.name, _setting(value)))
    return shown


def _setting(value: Any) -> str:
    return call(value) if hasattr(value, "__dict__") else str(value)


def details(look: Result) -> list[tuple[str, str]]:
    """What each test's rule adds, such as an always-valid p-value or its prior."""
    shown = []
    for name, test in tests_run(look.plan, look.tests).items():
        # A nominal alpha only restates the bound, and the scan's are in its row.
        items = [] if name == "scan" else test.details.items()
        extra = [(k, v) for k, v in items if v is not None and k != "nominal_alpha"]
        if extra:
            said = (f"{key.replace('_', ' ')}: {figure(v)}" for key, v in extra)
            shown.append((f"{name.capitalize()} test", "; ".join(said)))
    return shown
