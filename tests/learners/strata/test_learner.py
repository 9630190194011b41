from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clash_grf as cg
from clash_grf.learners.crossfit.folds import Fitting
from clash_grf.learners.strata import learner as strata
from clash_grf.learners.strata import sums as strata_sums
from tests.learners.examples import DESIGNS, example, frame_of, plan_for, stacked
from tests.trials import covariates_of, trial_of


def in_sample(trial, learner=cg.Strata()):
    return learner.fit(trial, 1).predict(trial.covariates)


def test_a_cell_has_its_own_means_and_variances():
    trial = example(400)
    frame = trial.covariates.frame().assign(y=trial.y, arm=trial.treated)
    found = stacked(in_sample(trial))
    for _, cell in frame.groupby(["a", "b"], observed=True):
        arms = cell.groupby("arm").y
        n = arms.size()
        spread = ((n - 1) * arms.var() + cell.y.var()) / n
        tau, se = arms.mean().diff().iloc[1], np.sqrt((spread / n).sum())
        for row in cell.index:
            assert_allclose(found[:, row], [tau, se, cell.y.mean()])


def test_copies_of_a_row_in_its_cluster_add_no_certainty():
    trial = example()
    copied = replace(trial, cluster=np.arange(240)).take(np.repeat(np.arange(240), 3))
    assert_allclose(stacked(in_sample(copied))[:, ::3], stacked(in_sample(trial)))


def test_a_row_needs_five_others_in_each_arm():
    arm = np.r_[np.ones(6), np.zeros(5)]
    effects, _ = cg.Strata().leave_one_out(
        trial_of(np.arange(11), arm, {"a": 0 * arm}), 1
    )
    assert_array_equal(np.isfinite(effects.tau), arm == 1)
    assert_array_equal(np.isfinite(effects.se), arm == 1)
    assert effects.notes[0].startswith("5 of 11 rows are in cells with fewer than 5")


def test_arms_with_no_variation_are_not_taken_as_certain():
    arm = np.tile([0, 1], 8)
    effects = in_sample(trial_of(arm, arm, {"a": 0 * arm}))
    assert_allclose(effects.se, np.sqrt(2 * arm.var(ddof=1) / 8**2))


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_a_lone_event_gives_its_own_row_no_weight(learner):
    frame = frame_of(400).assign(y=0)
    row = frame.arm.idxmax()
    frame.loc[row, "y"] = 1
    rows = plan_for(learner, outcome=cg.Binary("y")).analyze(frame).rows
    assert rows.weight[row] == 0 and rows.weight.max() < 0.2


def test_missing_is_a_level_and_an_unseen_value_is_not():
    x = np.repeat([0, np.nan], 20)
    arm = np.tile([0, 1], 20)
    trial = trial_of(arm * np.where(np.isnan(x), 7, 2), arm, {"a": x})
    new = covariates_of({"a": [np.nan, 0.5, -0.0]}, 3)
    assert_allclose(cg.Strata().fit(trial, 1).predict(new).tau, [7, np.nan, 2])


def test_new_rows_are_matched_by_label_and_not_by_code():
    arm, site = np.tile([0, 1], 20), np.repeat(["north", "south"], 20)
    trial = trial_of(arm * np.where(site == "north", 3, 5), arm, {"site": site})
    new = covariates_of({"site": ["east", "South", "north"]}, 3)
    assert_allclose(cg.Strata().fit(trial, 1).predict(new).tau, [np.nan, 5, 3])


def test_more_combinations_than_an_integer_can_count():
    trial = example(400)
    a, b = (column.values for column in trial.covariates)
    wide = covariates_of({"b": b} | {f"a{j}": a for j in range(90)}, 400)
    found = in_sample(replace(trial, covariates=wide))
    assert_allclose(stacked(found), stacked(in_sample(trial)))


def test_more_cells_than_a_block_holds(monkeypatch):
    trial = example(propensity=None)
    whole = stacked(in_sample(trial))
    monkeypatch.setattr(strata_sums, "_BLOCK", 3)
    assert_allclose(stacked(in_sample(trial)), whole)


def test_a_measurement_is_refused_unless_it_is_binned():
    frame = frame_of(400).assign(age=np.random.default_rng(1).normal(size=400))
    frame.loc[:39, "age"] = np.nan
    with pytest.raises(cg.DataError, match=r'"age" has more than 50.*bins=4'):
        plan_for(cg.Strata(), covariates=["age"]).analyze(frame)
    binned = plan_for(cg.Strata(bins=3), covariates=["age", "x1"]).analyze(frame)
    cut = frame.assign(age=pd.qcut(frame.age, 3, labels=False))
    plain = plan_for(cg.Strata(), covariates=["age", "x1"]).analyze(cut)
    pd.testing.assert_frame_equal(binned.rows, plain.rows)


def test_new_rows_are_binned_at_the_training_rows_cuts():
    arm, age = np.tile([0, 1], 30), np.arange(60.0)
    model = cg.Strata(2).fit(trial_of(arm * (age >= 30), arm, {"age": age}), 1)
    new = covariates_of({"age": [29.4, 29.6, 1000, 2000]}, 4)
    assert_allclose(model.predict(new).tau, [0, 1, 1, 1], atol=1e-12)


@pytest.mark.parametrize("bins", [1, 2.5, "four"])
def test_bad_bins(bins):
    with pytest.raises(cg.PlanError, match="bins must be a whole number"):
        cg.Strata(bins)


@pytest.mark.parametrize("design", ["even", "by row"])
def test_running_sums_equal_a_fit_for_each_batch(design, monkeypatch):
    trial, scheme = example(410, **DESIGNS[design]), cg.Progressive(40)
    assert cg.Strata().in_batches(trial, 40) is not None
    quick = scheme.run(cg.Strata(), trial, Fitting(1)).effects
    monkeypatch.setattr(strata, "_LARGEST_TABLE", 0)
    slow = scheme.run(cg.Strata(), trial, Fitting(1)).effects
    assert np.isfinite(quick.tau[-100:]).all() and quick.notes == slow.notes
    assert_allclose(stacked(quick), stacked(slow))
