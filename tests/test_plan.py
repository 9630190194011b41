import dataclasses
import inspect
import pickle

import numpy as np
import pytest

import clash_grf as cg
from tests.plans import plan

SURVIVAL = cg.TimeToEvent("time", "event", harm="sooner", horizon=5)


def test_defaults_follow_the_outcome():
    plain, survival = plan(learner=None), plan(outcome=SURVIVAL, learner=None)
    assert (plain.learner, plain.estimator) == (cg.CausalForest(), cg.MeanDifference())
    assert survival.learner == cg.CausalSurvivalForest()
    assert survival.estimator == cg.Cox()
    assert plain.rule == cg.AlphaSpending(0.05, "obrien-fleming")
    assert plain.method == cg.Method(cg.LeaveOneOut(), 1, "calibrated", 0.5)
    assert cg.Method.paper() == cg.Method(cg.KFold(5), 0, "frequency", 0)


def test_a_plan_is_a_frozen_value():
    looks, covariates = [100, 200], ["x1"]
    made = plan(looks=looks, covariates=covariates)
    looks.append(300)
    covariates.append("x2")
    assert made == plan(looks=np.array([100.0, 200.0]), covariates="x1")
    assert pickle.loads(pickle.dumps(made)) == made
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.delta = 1


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"delta": 0}, "delta must be a number above 0"),
        ({"delta": -0.1}, "delta must be"),
        ({"delta": float("nan")}, "delta must be"),
        ({"delta": "0.1"}, "delta must be"),
        ({"looks": [200, 100]}, "looks must rise"),
        ({"looks": [100, 100]}, "looks must rise"),
        ({"looks": [0.5, 1]}, "whole number"),
        ({"covariates": ["x1", "y"]}, '"y" is the outcome'),
        ({"covariates": ["x1", " Y"]}, "is the outcome"),
        ({"covariates": ["d"]}, '"d" is the treatment'),
        ({"covariates": ["x1", "x1"]}, "twice"),
        ({"covariates": {"x1", "x2"}}, "no fixed order"),
        ({"treatment": "y"}, "both the outcome and the treatment"),
        ({"outcome": "y"}, "must say its kind"),
        ({"propensity": 1}, "propensity must be"),
        ({"propensity": [0.5]}, "a number, or the name of a column"),
        ({"propensity": "e", "method": cg.Method.paper()}, "calibrated"),
        ({"propensity": 0.7, "rule": cg.SPRT(log_likelihood_ratio=abs)}, "of 0.5"),
        ({"outcome": cg.Binary("y"), "delta": 5}, "give 0.05"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 2**31}, "seed must be at most"),
        ({"covariate": ["x1"]}, 'Did you mean "covariates"'),
        ({"rule": cg.Pocock}, r"pass Pocock\(...\) instead"),
        ({"rule": "pocock"}, "rule must be an object"),
        ({"learner": "forest"}, "is not a learner"),
        ({"method": "paper"}, r"Method.paper\(\)"),
        ({"estimator": cg.Cox()}, "is for survival outcomes"),
        ({"looks_by": "events"}, "needs a TimeToEvent"),
        ({"learner": cg.CausalSurvivalForest()}, r"use CausalForest\(\)"),
        ({"outcome": SURVIVAL, "learner": cg.CausalForest()}, "CausalSurvivalForest"),
    ],
)
def test_a_bad_plan_names_its_fault(parts, message):
    with pytest.raises(cg.PlanError, match=message):
        plan(**parts)


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"variance": "kisch"}, 'Did you mean "kish"'),
        ({"pooled_share": 1}, "below 1"),
        ({"pooled_share": -0.1}, "0 or more"),
        ({"margin": float("inf")}, "finite"),
        ({"crossfit": 5}, "KFold"),
    ],
)
def test_a_bad_method_names_its_fault(parts, message):
    with pytest.raises(cg.PlanError, match=message):
        cg.Method(**parts)


def test_help_shows_a_part_s_own_arguments():
    assert list(inspect.signature(cg.KFold).parameters) == ["k", "column"]
    assert inspect.signature(cg.Plan).parameters["seed"].default == 1


def test_every_error_is_a_clash_error():
    for error in (cg.DataError, cg.PlanError, cg.RError):
        assert issubclass(error, cg.ClashError)
