"""Residuals of a time to event, where one arm is censored sooner than the other."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.estimators.censoring import censoring_differs, log_rank_weights
from tests.plans import plan

OUTCOME = cg.TimeToEvent("time", "died", horizon=12)


def trial_data(seed, size, lost=(300, 300), e=0.5, ratio=1.0):
    """`lost` has each arm's mean time to dropout. No main effect follows the risk."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.integers(0, 2, (2, size))
    d = (rng.random(size) < e).astype(int)
    hazard = np.where(x1 == x2, 1 / 6, 1 / 60) * np.where(d * x1 * x2, ratio, 1)
    death, end = rng.exponential(1 / hazard), rng.exponential(np.take(lost, d))
    end = end.clip(max=24)
    time = np.minimum(death, end)
    return pd.DataFrame(dict(x1=x1, x2=x2, d=d, time=time, died=death <= end))


def scanned(data, **parts):
    design = plan(
        outcome=OUTCOME,
        covariates=["x1", "x2"],
        learner=cg.Strata(),
        method=cg.Method.scan(),
        **parts,
    )
    return design.analyze(data)


def as_trial(data, **parts):
    return scanned(data, **parts).snapshot.trial


def test_the_weights_are_those_of_the_true_chances_of_dropout():
    trial = as_trial(trial_data(0, 20_000, (10, 40), 0.3), propensity=0.3)
    time = np.unique(trial.y)
    control, treated = np.exp(-time / 10), np.exp(-time / 40)
    truth = np.array([treated, control]) / (0.7 * control + 0.3 * treated)
    found = log_rank_weights(trial)
    assert found[:, [1000, 10_000, 15_000]] == approx(
        truth[:, [1000, 10_000, 15_000]], rel=0.04
    )


def test_only_censoring_makes_the_arms_differ():
    assert censoring_differs(as_trial(trial_data(0, 2000, (40, 300))))
    assert not censoring_differs(as_trial(trial_data(0, 2000, (40, 40), ratio=20)))


def test_a_propensity_that_follows_the_censored_is_no_difference():
    rng, data = np.random.default_rng(1), trial_data(0, 4000, (10, 10))
    data["e"] = np.where(data.x1 == 1, 0.8, 0.2)
    data["d"] = (rng.random(4000) < data.e).astype(int)
    end = rng.exponential(np.where(data.x1 == 1, 3, 300))
    data = data.assign(died=data.died & (data.time <= end), time=data.time.clip(0, end))
    assert not censoring_differs(as_trial(data, propensity="e"))


@pytest.mark.parametrize("lost", [(8, 300), (300, 8)])
@pytest.mark.parametrize("estimator", [cg.RMST(), cg.Cox(), cg.Cox(strata=["x1"])])
def test_dropout_in_one_arm_mimics_no_harm(estimator, lost):
    for seed in range(2):
        look = scanned(trial_data(seed, 30_000, lost), estimator=estimator)
        assert look.scan.strongest[0].z < 3 and not look.scan.crossed


@pytest.mark.parametrize("lost", [(10, 300), (300, 10)])
def test_nor_does_it_change_the_size_of_a_harm(lost):
    data, hazards = trial_data(0, 30_000, lost, ratio=2), np.array([1 / 6, 1 / 3])
    control, treated = -np.expm1(-12 * hazards) / hazards
    days, ratio = (scanned(data, estimator=e).scan.groups[0] for e in (cg.RMST(), None))
    assert days.rule == ratio.rule == "x1 = 1 and x2 = 1"
    assert days.effect.estimate == approx(control - treated, abs=0.2)
    assert ratio.effect.estimate == approx(np.log(2), abs=0.08)
    assert 0 < days.lower_bound < control - treated
    assert 0 < ratio.lower_bound < np.log(2)
