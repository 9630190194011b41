import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import clash_grf as cg
from tests.learners.examples import DESIGNS, example, frame_of, plan_for, stacked, tree
from tests.trials import trial_of

META = [cg.SLearner, cg.TLearner, cg.XLearner]


def in_sample(learner, trial, seed=1):
    return learner.fit(trial, seed).predict(trial.covariates)


@pytest.mark.parametrize("meta", META)
@pytest.mark.parametrize("design", ["unequal", "clusters by row"])
def test_over_least_squares_each_agrees_with_linear(meta, design):
    trial = example(900, **DESIGNS[design])
    trial = replace(trial, covariates=trial.covariates.select(["a"]))
    regressor = LinearRegression()
    if meta is cg.SLearner:
        regressor = make_pipeline(PolynomialFeatures(interaction_only=True), regressor)
    found = in_sample(meta(regressor, 100), trial)
    expected = in_sample(cg.Linear(), trial)
    assert_allclose(found.tau, expected.tau, rtol=1e-8)
    assert_allclose(found.se, expected.se, rtol=0.2)
    assert_allclose(found.baseline, expected.baseline, atol=0.3)


def test_the_bootstrap_draws_whole_clusters():
    once = example()
    copied = replace(once, cluster=np.arange(240)).take(np.repeat(np.arange(240), 9))
    learner = cg.TLearner(LinearRegression(), 10)
    assert_allclose(in_sample(learner, copied).se[::9], in_sample(learner, once).se)


def test_the_x_learner_leans_on_the_larger_arms_outcome_model():
    # A stump spends its one split on `a`, so only imputed effects can reveal `b`.
    a, b, arm = np.array(np.meshgrid([0, 1], [0, 1], [0, 1] * 10)).reshape(3, -1)
    trial = trial_of(10 * a + arm * b, arm, {"a": a, "b": b}, propensity=0.2)
    tau = in_sample(cg.XLearner(tree(1), 10), trial).tau
    assert_allclose(tau, 0.8 * b + 0.2 * 0.5)


def test_the_seed_settles_everything_and_the_regressor_is_untouched():
    regressor = make_pipeline(StandardScaler(), ExtraTreesRegressor(1, max_depth=2))
    trial = example(columns=lambda rng, n: {"c": rng.random(n), "d": rng.random(n)})
    first, again, other = (
        stacked(in_sample(cg.SLearner(regressor, 10), trial, s)) for s in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert regressor[-1].random_state is None and not hasattr(regressor[0], "mean_")


def test_missing_covariates_are_filled_and_flagged():
    x, arm = np.r_[np.full(40, np.nan), np.arange(80.0)], np.tile([0, 1], 60)
    effect = np.where(np.isnan(x), 9, x)
    trial = trial_of(arm * effect, arm, {"x": x, "empty": np.full(120, np.nan)})
    found = in_sample(cg.TLearner(LinearRegression(), 10), trial)
    assert_allclose(found.tau, effect, atol=1e-8)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((Ridge,), r"pass Ridge\(\) instead"),
        (("ridge",), "takes a scikit-learn regressor"),
        ((LogisticRegression(),), "is a classifier"),
        ((Ridge(), 1), "resamples must be"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(cg.PlanError, match=words):
        cg.TLearner(*arguments)


def test_without_scikit_learn(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    with pytest.raises(cg.PlanError, match=r"XLearner needs.*clash-grf\[sklearn\]"):
        cg.XLearner(None)


def test_a_regressor_without_weights_cannot_take_a_propensity_by_row():
    learner = cg.TLearner(KNeighborsRegressor(), 10)
    with pytest.raises(cg.PlanError, match="takes no sample_weight"):
        learner.fit(example(propensity=None), 1)


def test_too_few_rows_cost_a_batch_but_a_bad_setting_is_an_error():
    frame = frame_of(120)
    learner = cg.TLearner(KNeighborsRegressor(25), 10)
    look = plan_for(learner, cg.Progressive(40)).analyze(frame)
    assert_array_equal(look.rows.tau.notna(), look.rows.fold == 3)
    assert any("needs more rows" in note for note in look.notes)
    with pytest.raises(cg.PlanError, match="Ridge failed.*alpha"):
        plan_for(cg.TLearner(Ridge(alpha=-1)), cg.KFold(2)).analyze(frame)
