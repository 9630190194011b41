from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import clash_grf as cg
from clash_grf.learners.crossfit.folds import Fitting
from clash_grf.learners.forest.diagnostics import variable_importance
from tests.learners.examples import frame_of, plan_for, stacked
from tests.trials import trial_of

needs_grf = pytest.mark.needs_r("grf")


def noisy(n=600, seed=0, count=30):
    rng = np.random.default_rng(seed)
    x = {f"x{j}": rng.normal(size=n) for j in range(count)}
    return rng, x, rng.integers(0, 2, n)


def kept(trial, keep, **rest):
    return cg.Screened(cg.Linear(), keep, **rest).fit(trial, 1).kept


def test_it_keeps_what_changes_the_effect_and_not_what_predicts_the_outcome():
    rng, x, arm = noisy(2000)
    x["site"] = rng.choice(list("abcdef"), 2000)
    x["gaps"] = np.where(rng.random(2000) < 0.3, np.nan, rng.normal(size=2000))
    x["constant"] = np.ones(2000)
    effect = -x["x7"] + 3 * (x["site"] == "c") + 2 * np.isnan(x["gaps"])
    y = 2 * x["x1"] + arm * effect + rng.normal(size=2000)
    assert kept(trial_of(y, arm, x), 3) == ("x7", "site", "gaps")


def test_the_propensity_and_clusters_do_not_pass_for_interactions():
    rng, x, _ = noisy(4000, count=2)
    cluster = np.arange(4000) // 20
    x["x0"], x["school"] = (rng.normal(size=200)[cluster] for _ in range(2))
    chance = np.where(x["x0"] > 0, 0.8, 0.2)
    arm = rng.random(200)[cluster] < chance
    y = 3 * (x["x0"] ** 2 + rng.normal(size=200)[cluster]) + 1.5 * arm * x["x1"]
    trial = trial_of(y, arm, x, propensity=chance, cluster=cluster)
    assert kept(trial, 1) == ("x1",)


def test_keeping_everything_is_the_learner_itself():
    rng, x, arm = noisy(count=3)
    trial = trial_of(rng.normal(size=600), arm, x)
    screened, plain = (
        stacked(cg.KFold(3).run(learner, trial, Fitting(1)).effects)
        for learner in (cg.Screened(cg.Linear(), 3), cg.Linear())
    )
    assert_array_equal(screened, plain)


def test_an_outcome_moves_only_the_other_folds_choice():
    rng, x, arm = noisy()
    trial = trial_of(rng.normal(size=600), arm, x)
    moved = replace(trial, y=np.r_[500, trial.y[1:]])
    before, after = (
        cg.KFold(3).run(cg.Screened(cg.Linear(), 3), t, Fitting(1, keep_models=True))
        for t in (trial, moved)
    )
    same = [a.kept == b.kept for a, b in zip(before.models, after.models)]
    assert same == [fold == before.fold[0] for fold in (1, 2, 3)]


def test_it_finds_a_group_among_500_covariates_where_no_screening_cannot():
    frame = frame_of(1600, effect=1.5, covariates=500)
    frame["y"] -= 0.375 * frame.arm
    names = [f"x{j + 1}" for j in range(500)]
    screened, plain = (
        plan_for(learner, cg.KFold(3), covariates=names).analyze(frame)
        for learner in (cg.Screened(cg.Strata(), 3), cg.Strata())
    )
    assert screened.stop and not plain.stop


@needs_grf
def test_importance_finds_an_effect_that_rises_and_falls():
    rng, x, arm = noisy(count=8)
    x["site"] = rng.choice(list("abc"), 600)
    effect = 4 * (np.abs(x["x5"]) < 0.7) + 4 * (x["site"] == "b")
    trial = trial_of(arm * effect + rng.normal(size=600), arm, x)
    forest = cg.CausalForest(100, num_threads=1)
    assert cg.Screened(forest, 2, "importance").fit(trial, 1).kept == ("x5", "site")


@needs_grf
def test_a_screened_forest_keeps_its_forests_and_its_columns():
    frame = frame_of(300, effect=4).assign(w=1.0)
    forest = cg.CausalForest(50, num_threads=1, sample_weights="w")
    look = plan_for(cg.Screened(forest, 2), cg.KFold(2)).analyze(frame)
    used = [sorted(variable_importance(forest).index) for forest in look.forests]
    assert used == [["x1", "x2"]] * 2 and "grf" in look.versions


@needs_grf
@pytest.mark.parametrize("by", ["interaction", "importance"])
def test_a_screened_survival_forest(by):
    rng, x, arm = noisy(400, count=4)
    time = rng.exponential(np.where(arm * (x["x2"] > 0), 0.1, 2))
    censored = rng.uniform(0.5, 6, 400)
    seen = np.minimum(time, censored)
    trial = trial_of(seen, arm, x, event=time < censored, horizon=1.0, sign=-1)
    forest = cg.CausalSurvivalForest(50, num_threads=1, failure_times=20)
    learner = cg.Screened(forest, 1, by)
    assert learner.kinds == ("survival",) and learner.fit(trial, 1).kept == ("x2",)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((cg.Linear,), r"pass Linear\(\)"),
        ((cg.GivenEffects("t", "s"),), "nothing to screen"),
        ((cg.Linear(), 0), "keep must be"),
        ((cg.Linear(), 5, "interactions"), 'Did you mean "interaction"'),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(cg.PlanError, match=words):
        cg.Screened(*arguments)
