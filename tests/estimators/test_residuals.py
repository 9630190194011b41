"""Residuals from fits that never see the arms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from clash_grf.estimators import GLM, RMST, Cox, MeanDifference, terms
from clash_grf.estimators.base import as_estimator
from clash_grf.estimators.guards import NoSignal
from tests.estimators.samples import HORIZON, PLAIN, evidence, sample, trial_from
from tests.plain_r import rscript

MODELS = {**PLAIN, "rate": (GLM("negative-binomial", "years"), "visits")}

CODE = """
library(survival)
plain <- function(fit) unname(residuals(fit, "response"))
list(
  mean = plain(lm(score ~ age + site, d)),
  logistic = plain(glm(ill ~ age + site, binomial, d)),
  poisson = plain(glm(visits ~ age + site + offset(log(years)), poisson, d)),
  cox = unname(residuals(coxph(Surv(time, event) ~ age + site, d))),
  stratified = unname(residuals(coxph(Surv(time, event) ~ age + strata(site), d)))
)
"""


@pytest.mark.needs_r("survival")
def test_with_many_events_they_are_those_of_rs_models():
    frame = sample(3000)
    r = rscript(CODE, d=frame)
    for name, estimator, outcome, adjusted in [
        ("mean", MeanDifference(), "score", True),
        ("logistic", GLM("logistic"), "ill", True),
        ("logistic", GLM("logistic", adjust=["age", "site"]), "ill", False),
        ("poisson", GLM("poisson", "years"), "visits", True),
        ("cox", Cox(), "time", True),
        ("stratified", Cox(adjust=["age"], strata=["site"]), "time", False),
    ]:
        found = estimator.residuals(trial_from(frame, outcome, estimator), adjusted)
        assert found.value == approx(r[name], abs=0.02, rel=0.01), name


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_they_ignore_the_arms_and_their_slope_gives_the_effect(name, adjusted):
    (estimator, outcome), frame = MODELS[name], sample(6000, harm=0.25)
    trial = trial_from(frame, outcome, estimator)
    found = estimator.residuals(trial, adjusted)
    arms = None
    if adjusted and outcome == "time":  # These compare the arms' censoring.
        arms = np.random.default_rng(0).permutation(trial.treated)
    blind = estimator.residuals(replace(trial, treated=arms), adjusted)
    assert np.array_equal(found.value, blind.value)
    effect = found.value @ (trial.treated - 0.5) / (found.slope.sum() / 4)
    fitted = evidence(estimator, frame, outcome, "frequency")
    assert effect == approx(fitted.estimate, abs=1.5 * fitted.se)
    assert found.scale == estimator.scale


def test_the_unit_slope_gives_a_difference_in_rates():
    frame, estimator = sample(20_000, harm=0), GLM("negative-binomial", "years")
    rate = np.random.default_rng(0).gamma(4, 0.5, 20_000) + 0.3 * frame.arm
    frame["visits"] = np.random.default_rng(1).poisson(rate * frame.years)
    found = estimator.residuals(trial_from(frame, "visits", estimator), True)
    effect = found.value @ (frame.arm - 0.5) / (found.unit_slope.sum() / 4)
    assert effect == approx(0.3, abs=0.05)


def test_overdispersed_counts_give_the_mean_harm_where_risks_differ():
    frame, estimator = sample(20_000, harm=0), GLM("negative-binomial")
    rng, high = np.random.default_rng(0), (frame.age > frame.age.median()) * 1
    mean = 1 + 9 * high + 2 * high * frame.arm
    frame = frame.assign(high=high, visits=rng.poisson(rng.gamma(2, mean / 2)))
    trial = trial_from(frame, "visits", estimator, ["high"])
    found = estimator.residuals(trial, True)
    effect = found.value @ (frame.arm - 0.5) / (found.unit_slope.sum() / 4)
    assert effect == approx(2 * high.mean(), abs=0.25)


def test_uncensored_rmst_residuals_are_restricted_times_less_their_expectation():
    frame = sample(4000)
    hazard = np.exp(0.8 * frame.age) / 8
    frame = frame.assign(time=np.random.default_rng(5).exponential(1 / hazard), event=1)
    truth = -np.expm1(-hazard * HORIZON) / hazard - np.minimum(frame.time, HORIZON)
    found = RMST().residuals(trial_from(frame, "time"), True)
    assert np.std(found.value - truth) < 0.06 * truth.std()


@pytest.mark.parametrize("name", MODELS)
def test_many_awkward_covariates_cannot_fit_three_events_away(name):
    (estimator, outcome), frame = MODELS[name], sample(400)
    rng, rare = np.random.default_rng(1), np.arange(400) < 3
    x = {f"x{j}": rng.lognormal(0, 2, 400) * 10.0 ** (j % 9 - 4) for j in range(100)}
    x |= {"twin": 3 * x["x0"], "one": np.ones(400), "none": np.full(400, np.nan)}
    x |= {"gaps": np.where(frame.w < 0.3, np.nan, frame.age), "tell": rare * 1.0}
    frame = frame.assign(ill=rare * 1, visits=rare * 1, event=rare, score=rare * 1.0)
    frame["time"] = np.where(rare, 1, 9)
    trial = trial_from(frame, outcome, estimator)
    wide = trial_from(frame.join(type(frame)(x)), outcome, estimator, x)
    plain, found = estimator.residuals(trial, False), estimator.residuals(wide, True)
    assert np.isfinite([found.value, found.slope]).all()
    assert (found.value[rare] > plain.value[rare] / 3).all()


@pytest.mark.parametrize("name", MODELS)
def test_blocks_and_the_units_of_covariates_change_nothing(name, monkeypatch):
    (estimator, outcome), frame = MODELS[name], sample(5000)
    frame["age"] = frame.age.mask(frame.w < 0.1)
    whole = estimator.residuals(trial_from(frame, outcome, estimator), True)
    monkeypatch.setattr(terms, "BLOCK", 1)
    frame["age"] = 1e-9 * (frame.age + 1000)
    parts = estimator.residuals(trial_from(frame, outcome, estimator), True)
    assert parts.value == approx(whole.value, abs=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_outcomes_that_do_not_vary_have_none(name):
    estimator, outcome = MODELS[name]
    frame = sample().assign(score=0.1, ill=0, visits=0, event=0)
    with pytest.raises(NoSignal):
        estimator.residuals(trial_from(frame, outcome, estimator), True)


def test_an_estimator_that_defines_none_has_those_of_the_mean():
    frame = sample()
    found = as_estimator(object()).residuals(trial_from(frame, "score", sign=-1), False)
    assert found.value == approx((frame.score.mean() - frame.score).to_numpy())
    assert found.scale == "difference in means"
