"""Estimators and rules combine freely through a plan, or the plan says why not."""

import functools
import json
import re

import numpy as np
import pytest

import clash_grf as cg
from tests.estimators.samples import HORIZON, sample

SURVIVAL = cg.TimeToEvent("time", "event", horizon=HORIZON / 2)
ESTIMATORS = {
    "mean": (cg.MeanDifference(), cg.Continuous("score")),
    "known-sigma": (cg.MeanDifference(sigma=1.2), cg.Continuous("score")),
    "risk": (cg.MeanDifference(), cg.Binary("ill")),
    "gaussian": (cg.GLM("gaussian", adjust=["age"]), cg.Continuous("score")),
    "logistic": (cg.GLM("logistic"), cg.Binary("ill")),
    "poisson": (cg.GLM("poisson"), cg.Count("visits")),
    "negative-binomial": (cg.GLM("negative-binomial"), cg.Count("visits")),
    "cox": (cg.Cox(), SURVIVAL),
    "rmst": (cg.RMST(), SURVIVAL),
}
RULES = {
    "spending": cg.AlphaSpending(),
    "obrien-fleming": cg.OBrienFleming(),
    "pocock": cg.Pocock(),
    "wang-tsiatis": cg.WangTsiatis(),
    "haybittle-peto": cg.HaybittlePeto(),
    "sprt": cg.SPRT(effect=0.2),
    "two-sprt": cg.TwoSPRT(effect=0.3),
    "max-sprt": cg.MaxSPRT(),
    "mixture": cg.MixtureSPRT(),
    "expected-loss": cg.ExpectedLoss(),
    "posterior-odds": cg.PosteriorOdds(),
    "betting": cg.Betting(low=-3, high=13),
    "own-likelihood": cg.SPRT(log_likelihood_ratio=lambda d: 0.2 * (d - 0.1) / 2),
}
METHODS = {"default": cg.Method(), "paper": cg.Method.paper()}

ROW_BY_ROW = ("betting", "own-likelihood")
PAIRS = [(estimator, rule) for estimator in ESTIMATORS for rule in RULES]
INVALID = [
    (estimator, rule)
    for estimator, rule in PAIRS
    if rule in ROW_BY_ROW and estimator not in ("mean", "known-sigma", "risk")
]


@functools.cache
def data(harm):
    """1,600 rows, with an effect of `harm` in the north and the south."""
    west = (sample(1600).site == "west").to_numpy()
    return sample(1600, harm=np.where(west, 0, harm))


def plan(estimator="mean", **settings):
    estimator, outcome = ESTIMATORS[estimator]
    fixed = {"treatment": "arm", "covariates": ["site"], "delta": 0.05}
    usual = {"outcome": outcome, "learner": cg.Strata(), "looks": [800, 1600]}
    return cg.Plan(estimator=estimator, **{**fixed, **usual, **settings})


def test_every_public_rule_is_covered():
    public = {name for name in dir(cg.rules) if hasattr(vars(cg.rules)[name], "decide")}
    assert public - {"Rule"} == {type(rule).__name__ for rule in RULES.values()}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("estimator, rule", [p for p in PAIRS if p not in INVALID])
def test_a_valid_pair_stops_for_harm_and_never_for_benefit(estimator, rule, method):
    rule = cg.Betting() if (estimator, rule) == ("risk", "betting") else RULES[rule]
    pair = plan(estimator, rule=rule, method=METHODS[method])
    harmed, helped = pair.analyze(data(1.5)), pair.analyze(data(-1.5))
    assert "weighted" in harmed.crossed and harmed.estimate > 0
    assert not helped.stop and helped.pooled.estimate < 0
    for look in (harmed, helped):
        json.dumps(look.to_dict(), allow_nan=False)
    assert str(harmed).startswith("STOP")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_plan_file_holds_every_pair_without_a_function(estimator, method, tmp_path):
    for rule in RULES:
        if rule != "own-likelihood" and (estimator, rule) not in INVALID:
            pair = plan(estimator, rule=RULES[rule], method=METHODS[method])
            cg.write_plan(pair, tmp_path / f"{rule}.toml")
            assert cg.read_plan(tmp_path / f"{rule}.toml") == pair


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("estimator, rule", INVALID)
def test_an_invalid_pair_says_why(estimator, rule, method):
    name = type(ESTIMATORS[estimator][0]).__name__
    with pytest.raises(cg.PlanError, match=f"each row's own part.*{name} does not"):
        plan(estimator, rule=RULES[rule], method=METHODS[method])


@pytest.mark.parametrize(
    "estimator, settings, reason",
    [
        ("cox", {"outcome": cg.Binary("ill")}, "is for survival outcomes"),
        ("mean", {"outcome": SURVIVAL}, "use Cox() or RMST()"),
        ("logistic", {"outcome": cg.Count("visits")}, "is for binary outcomes"),
        ("mean", {"rule": cg.Betting()}, "limits of a continuous outcome"),
        ("risk", {"rule": cg.Betting(), "cluster": "clinic"}, "not independent"),
        ("mean", {"method": cg.Method.paper(), "propensity": "w"}, "varies by row"),
        ("cox", {"method": cg.Method(cg.Progressive(100))}, "keeps changing"),
        ("cox", {"efficacy": cg.Betting()}, "each row's own part"),
    ],
)
def test_other_parts_that_do_not_fit(estimator, settings, reason):
    with pytest.raises(cg.PlanError, match=re.escape(reason)):
        plan(estimator, **settings)


@pytest.mark.parametrize("estimator", ["mean", "logistic", "negative-binomial"])
def test_progressive_evidence_runs_through_a_plan(estimator):
    method = cg.Method(cg.Progressive(200))
    anytime = plan(estimator, rule=cg.MixtureSPRT(), method=method)
    assert anytime.replay(data(1.5)).stopped_at == 800
    assert anytime.replay(data(-1.5)).stopped_at is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("estimator", ["logistic", "cox"])
def test_all_events_in_the_treated_arm_stop_the_trial(estimator, method):
    frame = data(0).assign(ill=lambda f: f.ill * f.arm, event=lambda f: f.event * f.arm)
    look = plan(estimator, method=METHODS[method]).analyze(frame)
    assert look.stop and look.pooled.estimate > 3
    assert any("Firth" in note for note in look.notes)
    assert "no harm was detected" not in str(look)


@pytest.mark.parametrize("estimator", ["mean", "logistic", "cox", "rmst"])
def test_efficacy_is_the_pooled_test_turned_and_changes_no_bound(estimator):
    plain = plan(estimator).replay(data(-1)).looks[-1]
    look = plan(estimator, efficacy=cg.Pocock(alpha=0.025)).replay(data(-1)).looks[-1]
    assert look.efficacy.crossed and not look.stop
    assert look.efficacy.z == pytest.approx(-plain.pooled.z)
    assert look.efficacy.bound == pytest.approx(2.178, abs=0.01)  # Pocock's table.
    assert (look.weighted, look.pooled) == (plain.weighted, plain.pooled)
    assert "benefit on average" in " ".join(str(look).split())


def test_a_group_that_benefits_is_not_called_efficacy():
    west = (sample(1600).site == "west").to_numpy()
    frame = sample(1600, harm=np.where(west, -1, 0.5))
    look = plan(efficacy=cg.AlphaSpending()).analyze(frame)
    assert look.group_benefit.crossed and not look.group_benefit.binding
    assert not look.efficacy.crossed
    said = " ".join(str(look).split())
    assert "only that some group benefits" in said and "benefit on average" not in said


@pytest.mark.parametrize("advice", [cg.ConditionalPower(), cg.PredictiveProbability()])
@pytest.mark.parametrize("estimator", ["mean", "cox"])
def test_futility_is_advice_that_stops_nothing(estimator, advice):
    advised = plan(estimator, futility=advice, efficacy=cg.AlphaSpending())
    hopeful, hopeless = (advised.replay(data(harm)).looks for harm in (-1, 0.3))
    assert hopeful[0].futility.probability > 0.9 and not hopeful[0].futility.futile
    assert hopeless[0].futility.futile and "non-binding" in str(hopeless[0])
    assert hopeless[1].futility is None
    plain = plan(estimator).replay(data(0.3)).looks
    assert [look.weighted for look in hopeless] == [look.weighted for look in plain]
