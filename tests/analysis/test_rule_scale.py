"""Priors and effects that are set from delta, or far from it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import logit

import clash_grf as cg
from clash_grf.analysis.rule_scale import scaled_delta
from clash_grf.core.evidence import Evidence
from clash_grf.rules import Schedule
from tests.plans import frame, plan

FROM_DELTA = [
    cg.MixtureSPRT(variance="delta"),
    cg.PosteriorOdds(variance="delta"),
    cg.SPRT(effect="delta"),
    cg.TwoSPRT(effect="delta"),
]


def codes(look):
    return [concern.code for concern in look.concerns]


def dashboard(rule, **parts):
    """Retention falls from 19% to 18% among 90,000."""
    kept = [np.arange(45_000) % 100 < share for share in (19, 18)]
    data = pd.DataFrame({"d": np.arange(90_000) % 2, "y": np.ravel(kept, "F")})
    outcome = cg.Binary("y", harm="lower")
    design = plan(outcome=outcome, covariates=[], delta=0.005, rule=rule, **parts)
    return design.analyze(data)


@pytest.mark.parametrize(
    "rule",
    [
        cg.MixtureSPRT(),
        cg.MixtureSPRT(variance=1e-8),
        cg.PosteriorOdds(),
        cg.SPRT(effect=0.5),
        cg.SPRT(effect=1e-4),
        cg.TwoSPRT(effect=0.5),
    ],
)
def test_a_rule_on_the_wrong_scale_is_a_concern(rule):
    look = dashboard(rule)
    assert look.verdict == "review" and codes(look)[0] == "rule-scale"
    assert '="delta"' in look.concerns[0].text


@pytest.mark.parametrize("rule", FROM_DELTA)
@pytest.mark.parametrize("estimator", [cg.MeanDifference(), cg.GLM("logistic")])
def test_a_rule_that_is_set_from_delta_stops(rule, estimator):
    look = dashboard(rule, estimator=estimator)
    assert look.stop and not look.concerns and look.plan.rule == rule


@pytest.mark.parametrize("size", [400, 4000, 60_000])
def test_the_default_prior_suits_an_outcome_of_unit_variance(size):
    assert not plan(rule=cg.MixtureSPRT()).analyze(frame(size)).concerns


def test_a_log_scale_is_not_mistaken_for_the_outcomes_units():
    logistic = cg.GLM("logistic")
    assert not codes(dashboard(cg.SPRT(effect=0.04), estimator=logistic))
    assert "rule-scale" in codes(dashboard(cg.SPRT(effect=0.005), estimator=logistic))


def test_delta_is_the_number_that_it_stands_for(tmp_path):
    data = frame(effect=1)
    design = plan(rule=FROM_DELTA[0], efficacy=FROM_DELTA[2], looks=[600, 1200])
    by_hand = plan(
        rule=cg.MixtureSPRT(variance=0.1**2),
        efficacy=cg.SPRT(effect=0.1),
        looks=[600, 1200],
    )
    look, same = design.analyze(data), by_hand.analyze(data)
    assert (look.tests, look.efficacy) == (same.tests, same.efficacy)
    cg.write_plan(design, tmp_path / "plan.toml")
    assert cg.read_plan(tmp_path / "plan.toml") == design
    one, other = (
        cg.simulate(each, cg.Scenario(1.0), runs=4, compare=["plan"], workers=1)
        for each in (design, by_hand)
    )
    assert one["stopped"].tolist() == other["stopped"].tolist() != [0]


def scaled(data, **parts):
    design = plan(covariates=[], **parts)
    return scaled_delta(design, design.analyze(data).snapshot.trial)


def test_delta_on_each_log_scale():
    data = frame(4000).assign(y=lambda data: data.index % 5 == 0, years=2.0)
    found = scaled(data, outcome=cg.Binary("y"), estimator=cg.GLM("logistic"))
    assert found == approx(logit(0.3) - logit(0.2))
    rates = cg.GLM("poisson", exposure="years")
    assert scaled(data, outcome=cg.Binary("y"), estimator=rates) == approx(np.log(2))
    # Doubling a hazard of 0.1 costs this much of the first ten units of time.
    lost = (1 - np.exp(-1)) / 0.1 - (1 - np.exp(-2)) / 0.2
    data = data.assign(t=-10 * np.log((data.index + 0.5) / 4000), e=True)
    timed = cg.TimeToEvent("t", "e", horizon=10)
    assert scaled(data, outcome=timed, delta=lost) == approx(np.log(2), rel=0.01)
    forest = cg.CausalSurvivalForest(target="survival_probability")
    found = scaled(data, outcome=timed, delta=np.exp(-1) - np.exp(-2), learner=forest)
    assert found == approx(np.log(2), rel=0.01)


def test_delta_needs_a_plan_and_no_other_word_will_do():
    with pytest.raises(cg.PlanError, match="Only a plan"):
        FROM_DELTA[0].decide(Evidence(1.0, 1.0, 1.0, 1.0), Schedule(), 0.05)
    with pytest.raises(cg.PlanError, match='or "delta"'):
        cg.MixtureSPRT(variance="auto")


@pytest.mark.parametrize(
    "parts",
    [
        {
            "outcome": cg.Binary("y", entry="entry", delay=1),
            "estimator": cg.GLM("logistic"),
            "delta": 0.08,
        },
        {"outcome": cg.TimeToEvent("t", "e", horizon=6, entry="entry"), "delta": 0.4},
    ],
)
def test_a_size_that_moves_with_the_data_keeps_false_stops_at_alpha(parts):
    design = plan(rule=FROM_DELTA[2], looks=[3, 5, 7, 9, 11, 13], **parts)
    found = cg.simulate(
        design, cg.Scenario(), size=600, runs=150, compare=["pooled"], workers=1
    ).iloc[-1]
    assert found["failed"] == 0 and found["stopped"] <= 0.05
