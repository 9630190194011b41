"""A forest's summaries, and its effects for new rows, equal plain R's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clash_grf as cg
from clash_grf.learners.forest import diagnostics
from tests.plain_r import rscript
from tests.r.samples import SEED, TREES, plan, survival_plan, trial

pytestmark = pytest.mark.needs_r("grf")

DATA, NEW = trial(), trial(20, seed=1)
COVARIATES = ["x1", "x2", "sex", "gappy"]
FEATURES = ["x1", "x2", "sex=m", "gappy"]


@pytest.fixture(scope="module")
def look():
    return plan(covariates=COVARIATES).analyze(DATA)


@pytest.fixture(scope="module")
def survival():
    return survival_plan(covariates=COVARIATES).analyze(DATA)


@pytest.fixture(scope="module")
def in_r():
    code = """
    library(grf)
    encoded <- function(d) with(d, cbind(x1, x2, male = sex == "m", gappy))
    X <- encoded(d)
    f <- causal_forest(X, d$y, d$w, W.hat = 0.5, num.trees = trees, seed = seed)
    s <- causal_survival_forest(X, d$time, d$w, d$event, W.hat = 0.5, horizon = 6,
                                num.trees = trees, seed = seed)
    list(importance = c(variable_importance(f)),
         shallow = c(variable_importance(s, decay.exponent = 1, max.depth = 2)),
         calibration = unclass(test_calibration(f)),
         projection = unclass(best_linear_projection(f, X[, c(3, 1)])),
         average = unclass(best_linear_projection(f, vcov.type = "HC1")),
         survival = unclass(best_linear_projection(s, X[, 1:2])),
         new = predict(f, encoded(new), estimate.variance = TRUE))
    """
    return rscript(code, d=DATA, new=NEW, trees=TREES, seed=SEED)


def test_variable_importance(look, survival, in_r):
    found = look.variable_importance()["importance"]
    assert_array_equal(found[FEATURES], in_r["importance"])
    assert found.index[0] == "x1" and found.is_monotonic_decreasing
    shallow = survival.variable_importance(decay_exponent=1, max_depth=2)
    assert_array_equal(shallow["importance"][FEATURES], in_r["shallow"])


def test_calibration(look, in_r):
    found = look.calibration_test()
    assert list(found.index) == ["mean", "differential"]
    assert list(found.columns) == ["estimate", "se", "t", "p_value"]
    assert_allclose(found, in_r["calibration"], rtol=1e-10)


def test_best_linear_projection(look, survival, in_r):
    found = look.best_linear_projection(["sex", "x1"])
    assert list(found.index) == ["(intercept)", "sex=m", "x1"]
    assert_allclose(found, in_r["projection"], rtol=1e-10)
    average = look.best_linear_projection([], vcov_type="HC1")
    assert_allclose(average, in_r["average"], rtol=1e-10)
    found = survival.best_linear_projection(["x1", "x2"])
    assert_allclose(found, in_r["survival"], rtol=1e-10)


def test_effects_for_new_rows(look, in_r):
    found = look.predict(NEW)
    assert_array_equal(found["tau"], in_r["new"]["predictions"])
    assert_array_equal(found["se"], np.sqrt(in_r["new"]["variance.estimates"]))
    assert look.predict(NEW[3:4]).equals(found[3:4])


def test_a_level_that_the_others_determine_is_nan():
    data = DATA.assign(site=DATA["site"].fillna("east"))
    fitted = plan(covariates=["site", "x1"]).analyze(data)
    found = fitted.best_linear_projection()["estimate"]
    assert list(found.index[found.isna()]) == ["site=west"]
    assert found["x1"] > 0.3


def test_what_cannot_be_summarised_says_why(look, survival):
    with pytest.raises(cg.PlanError, match="only for CausalForest"):
        survival.calibration_test()
    with pytest.raises(cg.DataError, match="cannot use gappy"):
        look.best_linear_projection()
    with pytest.raises(cg.PlanError, match='Did you mean "x1"'):
        look.best_linear_projection(["xx1"])
    with pytest.raises(cg.PlanError, match="not a grf forest"):
        diagnostics.variable_importance(cg.to_r(DATA))
