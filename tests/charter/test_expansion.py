"""A charter's plans, and its file."""

from dataclasses import replace

import pytest

import clash_grf as cg
from tests.charter.trials import CHARTER, ENDPOINTS, WITH_LOOKS, charter, falls


def of_plans(found, name):
    return {arm: getattr(plan, name) for (_, arm), plan in found.plans.items()}


def test_shared_alpha_follows_the_shares_and_sums_to_the_whole():
    weighted = ENDPOINTS | {"rash": replace(ENDPOINTS["rash"], share=2)}
    found = charter(endpoints=weighted, rule=cg.Pocock(0.04), efficacy=cg.Pocock(0.02))
    levels = {key: plan.rule.alpha for key, plan in found.plans.items()}
    assert levels["rash", "low"] == 0.01 and levels["falls", "high"] == 0.005
    assert sum(levels.values()) == pytest.approx(0.04)
    assert sum(p.efficacy.alpha for p in found.plans.values()) == pytest.approx(0.02)
    assert {p.rule.alpha for p in charter(multiplicity="each").plans.values()} == {0.05}


def test_a_rule_of_the_users_own_is_shared_on_a_copy():
    class Never(cg.Rule):
        def decide(self, evidence, schedule, alpha):
            return cg.Decision(0.0, 1.0, False)

    rule = Never()
    assert charter(rule=rule).plans["rash", "low"].rule.alpha == pytest.approx(0.05 / 6)
    assert rule.alpha == 0.05


@pytest.mark.parametrize(
    "treated, allocation, expected",
    [
        (["low", "high"], None, {"low": 1 / 2, "high": 1 / 2}),
        (
            ["low", "high"],
            dict(placebo=2, low=1, high=3),
            {"low": 1 / 3, "high": 3 / 5},
        ),
        ({"drug": ["low", "high"]}, None, {"drug": 2 / 3}),
        ({"drug": ["low", "high"]}, dict(placebo=2, drug=1), {"drug": 1 / 3}),
        ({"drug": ["low", "high"]}, dict(placebo=2, low=1, high=1), {"drug": 1 / 2}),
        ({"low": ["low", "old name"]}, dict(placebo=2, low=1), {"low": 1 / 3}),
        (
            {"any": ["low", "high"], "high": "high"},
            dict(Placebo=1, any=3, high=2),
            {"any": 3 / 4, "high": 2 / 3},
        ),
    ],
)
def test_propensities_follow_the_allocation(treated, allocation, expected):
    found = charter(treated=treated, allocation=allocation)
    assert of_plans(found, "propensity") == pytest.approx(expected)


def test_looks_count_the_whole_trial():
    assert of_plans(WITH_LOOKS, "looks")["low"] == (120, 240, 360)
    uneven = charter(looks=[600, 1200], allocation=dict(placebo=2, low=1, high=3))
    assert of_plans(uneven, "looks") == {"low": (300, 600), "high": (500, 1000)}


def test_an_endpoint_overrides_the_parts_that_it_names():
    own = falls(cg.FromEvents("count"), estimator=cg.GLM("poisson"), covariates=[])
    plans = charter(endpoints=ENDPOINTS | {"falls": own}).plans
    assert plans["falls", "low"].estimator == cg.GLM("poisson")
    assert plans["falls", "low"].covariates == ()
    assert plans["rash", "low"].covariates == ("age", "sex")
    assert type(plans["rash", "low"]) is cg.Plan


DATED = cg.Endpoint(cg.Binary("rash", entry="entered"), 0.1)


@pytest.mark.parametrize(
    "changes, words",
    [
        (dict(endpoints={}), "maps each name to an Endpoint"),
        (dict(id=None), "joins it to the participants with id="),
        (dict(control=None), "name the control"),
        (dict(treated=["low", "Placebo"]), "both name"),
        (dict(treated=["low", "LOW"]), "twice"),
        (dict(treated=[["low", "high"]]), "give them a name"),
        (dict(allocation=dict(placebo=1, low=1, hihg=1)), 'lacks the arm "high"'),
        (dict(allocation=[1, 1, 1]), "randomisation ratio"),
        (dict(allocation=dict(placebo=1, low=1, high=0)), "above 0"),
        (dict(propensity=0.3), "follows from allocation"),
        (dict(multiplicity="holm"), "cannot be"),
        (dict(covariates=["rash"]), 'endpoint "rash".*is the outcome'),
        (dict(looks=[9], endpoints={**ENDPOINTS, "x": DATED}), "to all or to none"),
        (
            dict(multiplicity="each", endpoints={"x": replace(DATED, share=2)}),
            "has a share",
        ),
        (
            dict(treated={"d": ["a", "b"]}, allocation=dict(placebo=1, d=1, a=1, b=1)),
            "list the arm or its levels",
        ),
    ],
)
def test_a_charter_that_contradicts_itself_is_refused(changes, words):
    with pytest.raises(cg.PlanError, match=words):
        charter(**changes)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (dict(measure="first", date="on"), "needs end=, horizon="),
        (dict(measure="any", horizon=30), "no use for horizon="),
        (dict(measure="any", entry="entered"), "needs date="),
        (dict(measure="any", date="on"), "read only with entry="),
        (dict(measure="all"), "cannot be"),
    ],
)
def test_events_need_the_columns_that_their_measure_reads(arguments, words):
    with pytest.raises(cg.PlanError, match=words):
        cg.FromEvents(**arguments)


FIRST = cg.FromEvents("first", date="on", start="entered", end="last_seen", horizon=90)


@pytest.mark.parametrize(
    "written",
    [
        CHARTER,
        charter(
            treated=[1, 2], control=0, allocation={0: 2, 1: 1, 2: 1}, looks=[40, 80]
        ),
        charter(
            title='The "A" trial',
            treated={"any dose": ["low", "high"], "type": ["high"]},
            method=cg.Method.scan(),
            endpoints={
                'a.b "c"': falls(
                    FIRST, 5, learner=cg.CausalSurvivalForest(50), share=2
                ),
                "rule": falls(cg.FromEvents("count", cap=3), covariates=[]),
                "type": ENDPOINTS["rash"],
            },
        ),
    ],
)
def test_a_charter_comes_back_from_its_file(written, tmp_path):
    cg.write_plan(written, tmp_path / "charter.toml")
    read = cg.read_plan(tmp_path / "charter.toml")
    assert read == written and read.plans == written.plans


TOP = 'treatment = "arm"\n'
RASH = '[endpoints.rash]\ndelta = 0.1\noutcome = { type = "Binary", column = "rash" }\n'


@pytest.mark.parametrize(
    "text, words",
    [
        (TOP + "delta = 1\n" + RASH, "belongs to each endpoint"),
        (TOP + RASH + 'multiplicity = "each"', r"\[endpoints.rash\].*top of the file"),
        (TOP + RASH + 'rule = "Pocock"', "same for all endpoints"),
        (TOP + RASH + "shar = 2", 'Did you mean "share"'),
        (TOP + RASH.replace("delta = 0.1\n", ""), '"delta" must be set'),
        (TOP + RASH.replace("[endpoints.rash]", "[[endpoints]]"), "its own name"),
        (TOP + 'multiplicity = "each"', "belongs to a charter"),
    ],
)
def test_a_mistake_in_the_file_is_placed(text, words, tmp_path):
    (tmp_path / "charter.toml").write_text(text)
    with pytest.raises(cg.PlanError, match=words):
        cg.read_plan(tmp_path / "charter.toml")
