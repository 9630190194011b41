"""An arm with few events or none: the test stays finite, and rises with the harm."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clash_grf as cg
from clash_grf.core.notes import Note
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from clash_grf.estimators.sparse import FIRTH
from clash_grf.rules import Schedule
from tests.estimators.samples import PLAIN, VARIANCES, evidence, sample, table
from tests.plain_r import rscript

RATIOS = ("logistic", "poisson", "negative-binomial", "cox")
EVENTS = {"ill": "ill", "visits": "visits", "time": "event"}

every_variance = pytest.mark.parametrize("variance", VARIANCES)


@every_variance
@pytest.mark.parametrize("name", RATIOS)
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("empty", [0, 1])
def test_an_arm_with_no_events(name, variance, empty, turned):
    (estimator, outcome), frame = PLAIN[name], sample()
    frame.loc[frame.arm == empty, EVENTS[outcome]] = 0
    sign = (-1 if outcome == "time" else 1) * (-1 if turned else 1)
    found = evidence(estimator, frame, outcome, variance, frame.w, sign=sign)
    harm = 1 if empty == turned else -1
    assert harm * found.z > 4 and 3 < harm * found.estimate < 8
    assert FIRTH in found.notes


@every_variance
def test_firths_ratios_add_half_to_each_count(variance):
    frame = table((0, 40), (1500, 2000))
    odds = evidence(GLM("logistic"), frame, "ill", variance)
    assert odds.estimate == approx(np.log(40.5 / 1960.5 / (0.5 / 1500.5)))
    rate = evidence(GLM("poisson"), frame, "ill", variance)
    assert rate.estimate == approx(np.log(40.5 / 2000 / (0.5 / 1500)))
    assert [rate.se, odds.se] == approx([np.sqrt(1 / 0.5 + 1 / 40.5)] * 2, rel=1e-3)
    yates = stats.chi2_contingency(pd.crosstab(frame.arm, frame.ill))[0]
    if variance != "calibrated":
        assert odds.z == approx(np.sqrt(yates))


@pytest.mark.needs_r("survival")
def test_cox_with_no_control_deaths_against_r():
    frame = table((0, 25), (40, 50))
    code = """
    fit <- function(b) survival::coxph(
      survival::Surv(time, event) ~ arm, d, init = b, iter.max = 0)
    penalised <- function(b) with(fit(b), loglik[1] - log(var[1]) / 2)
    best <- optimize(penalised, c(0, 9), maximum = TRUE, tol = 1e-8)$maximum
    list(firth = best, se = sqrt(fit(best)$var[1]), score = fit(0)$score,
         variance = fit(0)$var[1])
    """
    r = rscript(code, d=frame)
    found = evidence(Cox(), frame, "time", "frequency")
    assert [found.estimate, found.se] == approx([r["firth"], r["se"]], abs=1e-5)
    assert found.z == approx(np.sqrt(r["score"]) - np.sqrt(r["variance"]) / 2)


@every_variance
@pytest.mark.parametrize("name", RATIOS)
def test_an_arm_whose_events_carry_next_to_no_weight(name, variance):
    (estimator, outcome), frame = PLAIN[name], sample()
    faint = (frame.arm == 0) & (frame[EVENTS[outcome]] > 0)
    for weight in (1e-12, 1e-4):
        found = evidence(
            estimator, frame, outcome, variance, np.where(faint, weight, 1)
        )
        assert 3 < found.z < 20


@every_variance
def test_separation_of_other_kinds(variance):
    frame = sample()
    frame = frame.assign(event=1, time=frame.w + 1 - frame.arm)
    for estimator, outcome, rows in [
        (Cox(), "time", frame),
        (GLM("logistic"), "ill", frame.assign(ill=frame.ill | frame.arm)),
        (GLM("logistic", adjust=["age"]), "ill", frame.assign(ill=frame.arm)),
        (
            GLM("logistic", adjust=["age"]),
            "ill",
            frame.assign(ill=frame.age + frame.arm > 0.5),
        ),
        (
            GLM("poisson", "years", ["site"]),
            "ill",
            frame.assign(ill=frame.ill & frame.arm),
        ),
    ]:
        found = evidence(estimator, rows, outcome, variance)
        assert found.z > 6 and found.estimate > 2 and FIRTH in found.notes


@pytest.mark.parametrize("variance", ["frequency", "kish"])
@pytest.mark.parametrize("estimator", [MeanDifference(), GLM("gaussian"), RMST()])
def test_outcomes_that_are_constant_within_the_arms(estimator, variance):
    frame = sample().assign(event=1)
    frame = frame.assign(score=0.1 + 0.7 * frame.arm, time=2 - 0.7 * frame.arm)
    outcome = "time" if estimator == RMST() else "score"
    found = evidence(estimator, frame, outcome, variance)
    assert [found.estimate, found.z] == approx([0.7, np.sqrt(300)])


@every_variance
def test_a_wald_test_that_still_rises_with_the_harm_is_kept(variance):
    for control, treated in [(1, 12), (5, 40), (30, 600)]:
        frame = table((control, treated), (2000, 2000))
        found = evidence(GLM("poisson"), frame, "ill", variance)
        assert found.estimate == approx(np.log(treated / control))


RULES = [cg.AlphaSpending(), cg.Pocock(), cg.SPRT(effect=0.5), cg.MixtureSPRT()]


@every_variance
@pytest.mark.parametrize("name", PLAIN)
def test_more_harm_never_undoes_a_stop(name, variance):
    """Each step spares one more control, or kills one more of the treated."""
    estimator, outcome = PLAIN[name]
    # A Wald test's information, which the last two rules read, falls as a ratio grows.
    rules = RULES if name in RATIOS and variance == "calibrated" else RULES[:2]
    schedules = [Schedule((t,), (t,), (t, 1)) for t in (0.25, 0.5, 0.9)]
    for seed in range(6):
        rng = np.random.default_rng([seed, 3])
        among = [(20, 20), (300, 300), (100, 400), (400, 100), (30, 60), (80, 80)][seed]
        deaths, stopped = [rng.integers(2, 9), rng.integers(2, 9)], False
        while deaths[0] or deaths[1] < min(among[1], 45):
            arm = int(not deaths[0] or rng.random() < 0.85 and deaths[1] < among[1])
            deaths[arm] += 1 if arm else -1
            frame, e = table(deaths, among, seed), among[1] / sum(among)
            found = evidence(estimator, frame, outcome, variance, propensity=e)
            stops = np.array(
                [r.decide(found, s, 0.05).crossed for r in rules for s in schedules]
            )
            assert (stops >= stopped).all(), (among, deaths)
            stopped = stops
        assert stopped.any()


@every_variance
@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("name", ["logistic", "cox"])
def test_a_few_events_against_none_stop_no_more_than_chance_allows(
    name, share, variance
):
    estimator, outcome = PLAIN[name]
    among = (round(500 * (1 - share)), round(500 * share))
    chance = np.zeros(3)
    for deaths in range(1, 12):
        frame = table((0, deaths), among)
        found = evidence(estimator, frame, outcome, variance, propensity=share)
        assert all(Note.of(note).level == "info" for note in found.notes)
        if found.z > stats.norm.isf(0.025):
            chance += stats.poisson.pmf(deaths, [1, 2, 4]) * share**deaths
    assert chance.max() < 0.025


@pytest.mark.parametrize(
    "method", [cg.Method(), cg.Method.paper(), cg.Method(adjusted=True)]
)
@pytest.mark.parametrize("name", RATIOS)
def test_forty_deaths_against_none_stop_the_trial(name, method):
    estimator, column = PLAIN[name]
    timed = cg.TimeToEvent("time", "event", horizon=8)
    outcome = {"ill": cg.Binary("ill"), "visits": cg.Count("visits"), "time": timed}
    plan = cg.Plan(
        outcome=outcome[column],
        treatment="arm",
        covariates=["x"],
        delta=0.005,
        learner=cg.Strata(),
        estimator=estimator,
        method=method,
    )
    look = plan.analyze(table((0, 40), (1000, 1000)).sample(frac=1, random_state=0))
    assert look.stop and look.pooled.lower_bound > 1


@pytest.mark.parametrize(
    "method", [cg.Method(), cg.Method.paper(), cg.Method(adjusted=True)]
)
def test_rmst_stops_when_the_harmed_all_die_before_the_horizon(method):
    plan = cg.Plan(
        outcome=cg.TimeToEvent("time", "event", horizon=18),
        treatment="arm",
        covariates=["a", "b", "c"],
        delta=1,
        learner=cg.Strata(),
        estimator=RMST(),
        method=method,
    )
    for seed in range(5):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.integers(0, 2, (1000, 4)), columns=[*"abc", "arm"])
        ratio = np.where(frame.a & frame.b & frame.c, 12, 0.6) ** frame.arm
        death, lost = rng.exponential(24 / ratio), rng.uniform(0, 36, 1000)
        frame = frame.assign(time=np.minimum(death, lost), event=death <= lost)
        assert "weighted" in plan.analyze(frame).crossed
