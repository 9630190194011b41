"""`Method(adjusted=True)`: tests and estimates that allow for the covariates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.estimators import GLM, RMST, Cox, Weighting
from tests.estimators.samples import HORIZON, PLAIN, sample, trial_from
from tests.plain_r import rscript

MODELS = {name: model for name, model in PLAIN.items() if name != "mean"}
RUNS = 40


def evidence(estimator, frame, outcome, weight=1.0, adjusted=True, **rest):
    weight = np.broadcast_to(np.asarray(weight, float), len(frame))
    weighting = Weighting(weight, "calibrated", adjusted=adjusted)
    return estimator.evidence(trial_from(frame, outcome, estimator, **rest), weighting)


def sicker_controls_lost(n, seed, outcome, harm=0.0):
    """Sicker controls have no outcome more often, or leave sooner."""
    sick = np.arange(n) % 2
    frame = sample(n, seed, harm, risk=1.5 * sick - 1).assign(sick=sick)
    rng, lost = np.random.default_rng([seed, 4]), (sick == 1) & (frame.arm == 0)
    if outcome != "time":
        return frame[~(lost & (rng.random(n) < 0.6))]
    left = np.where(lost, np.ceil(rng.exponential(3, n)), np.inf)
    event = frame.event & (frame.time <= left)
    return frame.assign(time=np.minimum(frame.time, left), event=event)


@pytest.mark.parametrize("name", MODELS)
def test_losing_sicker_controls_is_not_taken_for_harm(name):
    (estimator, outcome), x = MODELS[name], ("age", "site", "sick")
    z = np.empty((60, 2))
    for seed in range(60):
        frame = sicker_controls_lost(1000, seed, outcome)
        z[seed] = [
            evidence(estimator, frame, outcome, frame.w, adjusted, covariates=x).z
            for adjusted in (False, True)
        ]
    crude, adjusted = z.mean(axis=0)
    assert crude > 1 and abs(adjusted) < 0.4 and 0.6 < z[:, 1].std() < 1.25


@pytest.mark.parametrize("name", MODELS)
def test_a_crude_benefit_does_not_veto_an_adjusted_harm(name):
    estimator, outcome = MODELS[name]
    frame = sicker_controls_lost(30_000, 0, outcome, harm=-0.13)
    frame, x = frame.assign(arm=1 - frame.arm), ("age", "site", "sick")
    assert evidence(estimator, frame, outcome, adjusted=False, covariates=x).z < 0
    found = evidence(estimator, frame, outcome, covariates=x)
    assert found.z > 2.5 and found.estimate > 0


@pytest.mark.needs_r("survival", "MASS")
def test_the_estimate_is_that_of_rs_adjusted_model():
    frame = sample(2000, harm=0.8)
    code = """
    library(survival)
    lapply(list(
      gaussian = lm(score ~ arm + age + site, d),
      logistic = glm(ill ~ arm + age + site, binomial, d),
      poisson = glm(visits ~ arm + age + site, poisson, d),
      rate = MASS::glm.nb(visits ~ arm + age + site + offset(log(years)), d),
      cox = coxph(Surv(time, event) ~ arm + age + site, d),
      stratified = coxph(Surv(time, event) ~ arm + age + strata(site), d)
    ), function(fit) coef(fit)[["arm"]])
    """
    models = MODELS | {
        "rate": (GLM("negative-binomial", "years"), "visits"),
        "stratified": (Cox(strata=["site"]), "time"),
    }
    for name, expected in rscript(code, d=frame).items():
        estimator, outcome = models[name]
        found = evidence(estimator, frame, outcome)
        assert found.estimate == approx(expected, abs=0.005), name


def test_the_adjusted_restricted_mean_finds_a_known_difference():
    rng, frame = np.random.default_rng(7), sample(30_000)
    hazards = np.exp(frame.age.to_numpy()[:, None] + [0, 0.7]) / 8
    death = rng.exponential(1 / np.where(frame.arm, hazards[:, 1], hazards[:, 0]))
    lost = rng.exponential(np.where(frame.arm, 6, 30))
    frame = frame.assign(time=np.minimum(death, lost), event=death <= lost)
    control, treated = (-np.expm1(-hazards * HORIZON) / hazards).mean(axis=0)
    found = evidence(RMST(), frame, "time")
    assert found.estimate == approx(control - treated, abs=2.5 * found.se)
    assert found.se < evidence(RMST(), frame, "time", adjusted=False).se


@pytest.mark.parametrize("ratio", [2, 2.6, 4])
def test_uncensored_and_balanced_the_rmst_is_the_plain_difference(ratio):
    arm, sick = np.arange(8000) % 2, np.arange(8000) // 2 % 2
    time = np.random.default_rng(1).exponential(HORIZON / ratio ** (arm * sick))
    frame = pd.DataFrame({"arm": arm, "sick": sick, "time": time, "event": True})
    found = evidence(RMST(), frame, "time", sick, covariates=["sick"])
    control, treated = (
        frame.time.clip(upper=HORIZON)[sick == 1].groupby(frame.arm).mean()
    )
    assert found.estimate == approx(control - treated, rel=0.006)


@pytest.mark.parametrize("name", MODELS)
def test_with_no_covariates_nothing_changes(name):
    (estimator, outcome), frame = MODELS[name], sample()
    plain, found = (
        evidence(estimator, frame, outcome, frame.w, adjusted, covariates=())
        for adjusted in (False, True)
    )
    assert [found.estimate, found.se, found.z] == approx(
        [plain.estimate, plain.se, plain.z]
    )


@pytest.mark.parametrize("name", ["logistic", "negative-binomial", "cox", "rmst"])
@pytest.mark.parametrize("design", ["clusters", "propensity"])
def test_z_is_standard_normal_in_other_designs(name, design):
    (estimator, outcome), z = MODELS[name], []
    cluster, chance = np.arange(400) // 10, 0.25 + 0.5 * (np.arange(400) % 2)
    for seed in range(60):
        rng = np.random.default_rng([seed, 1])
        arm, risk = rng.permutation(40) % 2, rng.normal(0, 0.6, 40)
        if design == "clusters":
            frame = sample(400, seed, 0, arm[cluster], risk[cluster])
            z.append(evidence(estimator, frame, outcome, cluster=cluster).z)
        else:
            frame = sample(400, seed, 0, chance, 2 * chance - 1)
            z.append(evidence(estimator, frame, outcome, propensity=chance).z)
    assert abs(np.mean(z)) < 0.4 and 0.7 < np.std(z) < 1.3


@pytest.mark.parametrize("family, exposure", [("logistic", None), ("poisson", "years")])
def test_progressive_batches_allow_for_the_covariates(family, exposure):
    column = "ill" if exposure is None else "visits"
    plan = cg.Plan(
        outcome=cg.Binary(column) if exposure is None else cg.Count(column),
        treatment="arm",
        covariates=["sick"],
        delta=0.1,
        learner=cg.Strata(),
        estimator=GLM(family, exposure),
        method=cg.Method(cg.Progressive(200), adjusted=True),
        rule=cg.MixtureSPRT(),
    )
    harmless, harmful = (
        plan.analyze(sicker_controls_lost(10_000, 1, column, harm)).pooled
        for harm in (0.0, 0.4)
    )
    assert abs(harmless.z) < 2.5 and harmful.crossed
    assert harmful.estimate == approx(0.4, abs=0.12)


@pytest.mark.parametrize("name", [*MODELS, "rate", "terms"])
def test_awkward_trials_give_finite_evidence_or_a_reason(name):
    more = {
        "rate": (GLM("negative-binomial", "years"), "visits"),
        "terms": (GLM("logistic", adjust=["age", "site"]), "ill"),
    }
    (estimator, outcome), signals = (MODELS | more)[name], 0
    for seed in range(RUNS):
        rng = np.random.default_rng([seed, 5])
        n, e = rng.choice([30, 80, 300]), rng.choice([0.2, 0.5, 0.8])
        frame = sample(n, seed, rng.choice([-9, -2, 2, 9]), e, rng.choice([-5, 0, 4]))
        cluster = (2 * frame.clinic + frame.arm).to_numpy() if seed % 3 else None
        trial = trial_from(frame, outcome, estimator, propensity=e, cluster=cluster)
        weight = frame.w.to_numpy() ** rng.choice([0, 1, 4, 40])
        variance = rng.choice(["calibrated", "frequency", "kish"])
        weighting = Weighting(weight, variance, adjusted=variance == "calibrated")
        found = estimator.evidence(trial, weighting)
        if found.has_signal:
            assert np.isfinite([found.estimate, found.se, found.z]).all()
            assert found.z * found.estimate >= 0
            signals += 1
        else:
            assert found.notes and "too large" not in found.notes[0], seed
    assert signals > RUNS / 4


@pytest.mark.parametrize("name", ["logistic", "cox", "rmst"])
def test_a_plan_that_loses_sicker_controls_seldom_stops(name):
    estimator, column = MODELS[name]
    timed = cg.TimeToEvent("time", "event", horizon=HORIZON)
    stops = dict.fromkeys([False, True], 0)
    for adjusted in stops:
        plan = cg.Plan(
            outcome=timed if column == "time" else cg.Binary(column),
            treatment="arm",
            covariates=["sick"],
            delta=0.05,
            learner=cg.Strata(),
            estimator=estimator,
            method=cg.Method(adjusted=adjusted),
        )
        for seed in range(60):
            stops[adjusted] += plan.analyze(
                sicker_controls_lost(1000, seed, column)
            ).stop
    assert stops[False] > 6 and stops[True] <= 3
