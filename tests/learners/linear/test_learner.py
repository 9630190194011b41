from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import clash_grf as cg
from clash_grf.learners.linear import left_out as least_squares_left_out
from tests.learners.examples import DESIGNS, example, stacked
from tests.trials import covariates_of, trial_of


def with_age(rng, n):
    return {"age": rng.normal(60, 10, n)}


def left_out(trial, **more):
    columns = {column.name: column.values for column in trial.covariates} | more
    trial = replace(trial, covariates=covariates_of(columns, len(trial)))
    return cg.Linear().leave_one_out(trial, 1)[0]


@pytest.mark.parametrize("design", DESIGNS)
def test_it_is_the_sandwich_of_statsmodels(design):
    trial = example(400, columns=with_age, **DESIGNS[design])
    x = sm.add_constant(trial.covariates.matrix())
    unit = np.arange(400) if trial.cluster is None else trial.cluster
    tau = variance = 0
    for arm, chance in ((0, 1 - trial.propensity), (1, trial.propensity)):
        rows = trial.treated == arm
        fit = sm.WLS(trial.y[rows], x[rows], 1 / chance[rows]).fit(
            cov_type="cluster", cov_kwds={"groups": unit[rows], "use_correction": False}
        )
        shares = x @ fit.normalized_cov_params @ (x[rows].T / chance[rows])
        leverage = np.array([(np.bincount(unit[rows], s) ** 2).sum() for s in shares])
        tau = tau + (2 * arm - 1) * fit.predict(x)
        variance = variance + ((x @ fit.cov_params()) * x).sum(1) / (1 - leverage)
    expected = [tau, np.sqrt(variance), sm.OLS(trial.y, x).fit().predict(x)]
    found = cg.Linear().fit(trial, 1).predict(trial.covariates)
    assert_allclose(stacked(found), expected, rtol=1e-8)


def test_collinear_and_constant_covariates_and_units_change_nothing():
    trial = example(columns=with_age)
    age, a = trial.covariates["age"].values, trial.covariates["a"].values
    cluttered = left_out(
        trial,
        age=1.7e9 + 3e7 * age,
        tiny=1e-12 * (age + a),
        constant=np.full(240, 0.3),
        empty=np.full(240, np.nan),
    )
    assert_allclose(stacked(cluttered), stacked(left_out(trial)), rtol=1e-7)


def test_rows_with_a_missing_covariate_have_an_effect_of_their_own():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=200), np.tile([0, 1], 100)
    x[:40] = np.nan
    effect = np.where(np.isnan(x), 9, 1 + 2 * x)
    assert_allclose(left_out(trial_of(arm * effect, arm, {"x": x})).tau, effect)


def test_a_rare_level_gets_no_weight_and_costs_the_others_none():
    site = np.where(np.arange(240) < 6, "rare", np.tile(["p", "q"], 120))
    effects = left_out(example(), site=site)
    assert_array_equal(np.isnan(effects.tau), site == "rare")
    assert effects.notes[0].startswith("6 of 240 rows get no weight")


def test_more_covariates_than_rows_give_no_weight():
    rng = np.random.default_rng(0)
    trial = trial_of(rng.normal(size=40), np.tile([0, 1], 20), rng.random((40, 60)))
    assert np.isnan(stacked(left_out(trial))).all()


@pytest.mark.parametrize("learner", [cg.Linear(), cg.Strata()], ids=repr)
@pytest.mark.parametrize("design", ["even", "clusters"])
def test_rows_all_in_one_arm_give_no_weight(learner, design):
    trial = replace(example(**DESIGNS[design]), treated=np.ones(240))
    assert np.isnan(learner.leave_one_out(trial, 1)[0].tau).all()
    assert np.isnan(learner.fit(trial, 1).predict(trial.covariates).tau).all()


def test_too_much_to_hold_names_the_way_out(monkeypatch):
    monkeypatch.setattr(least_squares_left_out, "_MOST_NUMBERS", 10)
    with pytest.raises(cg.PlanError, match=r"too much memory.*KFold\(5\)"):
        left_out(example(clusters=70))
