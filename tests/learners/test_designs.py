"""Learners inside whole looks: they find harm, and only harm, in real designs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import clash_grf as cg
from clash_grf.learners.crossfit.folds import Fitting
from tests.learners.examples import SplitOnFirst, frame_of, plan_for, tree
from tests.trials import trial_of

HALVES = cg.KFold(2)
LEARNERS = {
    "strata": (cg.Strata(), cg.LeaveOneOut(), 200),
    "linear": (cg.Linear(), cg.LeaveOneOut(), 120),
    "s": (cg.SLearner(tree(4), 10), HALVES, 30),
    "t": (cg.TLearner(tree(), 10), HALVES, 30),
    "x": (cg.XLearner(tree(), 10), HALVES, 20),
    "screened": (cg.Screened(cg.Strata(), 2), HALVES, 120),
}
needs_grf = pytest.mark.needs_r("grf")
FOREST = (cg.CausalForest(50, num_threads=1), cg.LeaveOneOut(), 30)
CASES = [
    *(pytest.param(*case, id=name) for name, case in LEARNERS.items()),
    pytest.param(*FOREST, id="forest", marks=needs_grf),
]
#: A large alpha, all on the weighted test, shows an excess in few runs.
ALPHA = 0.2


def stops(learner, scheme, frames, **rest):
    method, rule = cg.Method(scheme, pooled_share=0), cg.AlphaSpending(ALPHA)
    plan = plan_for(learner, method=method, rule=rule, **rest)
    return sum(plan.analyze(frame).stop for frame in frames)


def most(runs):
    return binom.ppf(0.99, runs, ALPHA)


@pytest.mark.parametrize("learner, scheme, runs", CASES)
def test_a_harmed_group_is_found_where_the_average_is_nil(learner, scheme, runs):
    frame = frame_of(1600, effect=1.6)
    frame["y"] -= 0.4 * frame.arm
    look = plan_for(learner, scheme).analyze(frame)
    weight = look.rows.weight.groupby(frame.x1 * frame.x2).mean()
    assert tuple(look.crossed) == ("weighted",)
    assert weight[1] > 0.9 and weight[1] > 3 * weight[0]


@pytest.mark.parametrize("learner, scheme, runs", CASES)
def test_false_stops_under_unequal_variances_and_allocation(learner, scheme, runs):
    frames = (frame_of(500, run, treated_sd=3, share=0.3) for run in range(runs))
    assert stops(learner, scheme, frames, propensity=0.3) <= most(runs)


def test_a_learner_that_sees_its_own_rows_would_fail_that_check():
    class InSample:
        def leave_one_out(self, trial, seed):
            return cg.Strata().fit(trial, seed).predict(trial.covariates), None

    frames = (frame_of(500, run, treated_sd=3, share=0.3) for run in range(20))
    assert stops(InSample(), cg.LeaveOneOut(), frames, propensity=0.3) > most(20)


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_false_stops_with_and_without_declared_clusters(learner):
    def schools(run):
        rng, school = np.random.default_rng(run), np.arange(1200) // 20
        frame = frame_of(1200, run).assign(school=school)
        frame["y"] += 2 * rng.normal(size=60)[school]
        return frame.assign(arm=rng.integers(0, 2, 60)[school])

    frames, scheme = [schools(run) for run in range(80)], cg.LeaveOneOut()
    assert stops(learner, scheme, frames, cluster="school") <= most(80)
    for cluster, low, high in (("school", 0.7, 1.3), (None, 3, 5)):
        plan = plan_for(learner, cluster=cluster)
        assert low < np.std([plan.analyze(f).pooled.z for f in frames[:40]]) < high


@pytest.mark.parametrize("name", ["strata", "linear", "s", "t", "x"])
def test_allocation_that_changes_with_the_outcome_does_not_bias_tau(name):
    rng, late = np.random.default_rng(0), np.arange(6000) >= 3000
    chance = np.where(late, 0.8, 0.3)
    arm, x = rng.random(6000) < chance, rng.integers(0, 2, 6000)
    y = 2 * late + arm * x + rng.normal(size=6000)
    trial = trial_of(y, arm, {"x": x}, propensity=chance)
    learner, scheme, _ = LEARNERS[name]
    unaware = replace(trial, propensity=np.full(6000, 0.55))
    for data, bias in ((trial, 0), (unaware, 1)):
        tau = scheme.run(learner, data, Fitting(1)).effects.tau
        assert_allclose([tau[x == v].mean() - v for v in (0, 1)], bias, atol=0.15)


def test_a_propensity_by_row_needs_the_calibrated_variance():
    with pytest.raises(cg.PlanError, match="calibrated"):
        plan_for(cg.Strata(), method=cg.Method.paper(), propensity="e")


def test_repeated_ids_need_a_cluster():
    frame = frame_of(200).sort_values("arm").assign(person=np.arange(200) // 2)
    frame["arm"] = frame.groupby("person").arm.transform("first")
    with pytest.raises(cg.DataError, match="cluster="):
        plan_for(cg.Linear(), id="person").analyze(frame)
    assert plan_for(cg.Linear(), id="person", cluster="person").analyze(frame).n == 200


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_harm_in_a_time_to_event_is_found_through_restricted_times(learner):
    frame, rng = frame_of(20000), np.random.default_rng(1)
    time = rng.exponential(np.where(frame.arm * frame.x1, 1, 4))
    end = rng.uniform(1, 8, 20000)
    frame = frame.assign(time=np.minimum(time, end), died=time < end)
    outcome = cg.TimeToEvent("time", "died", horizon=3)
    look = plan_for(learner, outcome=outcome).analyze(frame)
    lost = 4 * (1 - np.exp(-3 / 4)) - (1 - np.exp(-3))
    assert look.stop
    assert_allclose(look.rows.tau.groupby(frame.x1).mean(), [0, lost], atol=0.07)


def test_a_users_own_learner_finds_harm():
    look = plan_for(SplitOnFirst(), cg.KFold(5)).analyze(frame_of(800, effect=1.5))
    assert "weighted" in look.crossed


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_an_identifier_is_refused(learner):
    frame = frame_of(300).assign(who=[f"p-{i:x}-q" for i in range(300)])
    with pytest.raises(cg.DataError, match="looks like an identifier"):
        plan_for(learner, covariates=["x1", "who"]).analyze(frame)


def test_hundreds_of_levels_do_not_become_hundreds_of_columns():
    frame = frame_of(3000)
    towns = np.random.default_rng(0).zipf(1.2, 3000) % 700
    frame["town"] = [f"town {town}" for town in towns]
    assert frame.town.nunique() > 500
    strata, linear = (
        plan_for(learner, covariates=["town"]).analyze(frame).stage_one.fit.models[0]
        for learner in (cg.Strata(), cg.Linear())
    )
    assert len(strata.cells) == (frame.town.value_counts() >= 10).sum()
    assert linear.design.width == 32
