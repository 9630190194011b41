"""A forest fitted in plain R serves as Stage 1 only for the data that it saw."""

import pickle

import pytest

import clash_grf as cg
from tests.plain_r import rscript
from tests.r.embedded import r
from tests.r.samples import SEED, TREES, plan, survival_forest, survival_plan, trial

pytestmark = pytest.mark.needs_r("grf")

DATA = trial()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forests")
    code = """
    library(grf)
    X <- cbind(d$x1, d$x2)
    causal <- function(...) causal_forest(X, d$y, d$w, ..., num.trees = n, seed = seed)
    survival <- function(...) causal_survival_forest(
      data.frame(X), d$time, d$w, d$event, W.hat = 0.5, horizon = 6, num.trees = n,
      seed = seed, ...)
    forests <- list(
      plain = causal(W.hat = 0.5),
      clustered = causal(W.hat = 0.5, clusters = d$school),
      RMST = survival(),
      survival_probability = survival(target = "survival.probability"),
      estimated = causal(),
      no_variance = causal(W.hat = 0.5, ci.group.size = 1),
      regression = regression_forest(X, d$y, num.trees = 4),
      frame = d
    )
    for (name in names(forests)) saveRDS(forests[[name]], file.path(folder, name))
    """
    rscript(code, d=DATA, n=TREES, seed=SEED, folder=str(folder))
    return lambda name: cg.FittedForest(folder / name)


def assert_same(look, expected):
    assert look.rows.equals(expected.rows)
    assert (look.z, look.pooled.z) == (expected.z, expected.pooled.z)
    assert any("fitted outside this plan" in note for note in look.notes)


@pytest.mark.parametrize(
    "name, parts",
    [
        ("plain", {}),
        ("plain", {"outcome": cg.Continuous("y", harm="lower")}),
        ("clustered", {"cluster": "school"}),
    ],
)
def test_it_gives_the_look_that_the_plan_would_have_fitted(saved, name, parts):
    look = plan(learner=saved(name), **parts).analyze(DATA)
    assert_same(look, plan(**parts).analyze(DATA))
    assert list(r("colnames(f$X.orig)", f=look.forests[0])) == ["x1", "x2"]


@pytest.mark.parametrize("target", ["RMST", "survival_probability"])
def test_so_does_a_survival_forest(saved, target):
    own = survival_plan(learner=survival_forest(target=target)).analyze(DATA)
    assert_same(survival_plan(learner=saved(target)).analyze(DATA), own)


def test_an_rpy2_object_serves_too_and_pickles(saved):
    fitted = cg.FittedForest(r(f"readRDS({saved('plain').forest!r})"))
    look = plan(learner=pickle.loads(pickle.dumps(fitted))).analyze(DATA)
    assert_same(look, plan().analyze(DATA))
    assert len(repr(look.plan)) < 1000


@pytest.mark.parametrize(
    "name, parts, data, words",
    [
        ("plain", {}, DATA[:-1], "it has 300 rows and the look has 299"),
        ("plain", {}, DATA[::-1], 'X column for "x1"'),
        ("plain", {"covariates": ["x2", "x1"]}, DATA, "in this order: x2, x1"),
        ("plain", {"covariates": ["x1"]}, DATA, "2 columns, not 1"),
        ("plain", {}, DATA.assign(y=-DATA["y"]), "no sign turned"),
        ("plain", {"treated": 0, "control": 1}, DATA, "W = 1 for treated"),
        ("plain", {"propensity": 0.45}, DATA, "W.hat is 0.5 in row 1"),
        ("estimated", {}, DATA, "W.hat = the propensity"),
        ("plain", {"cluster": "school"}, DATA, "clusters are not the plan's"),
        ("clustered", {}, DATA, "clusters are not the plan's"),
        ("clustered", {"cluster": "x2"}, DATA, "clusters are not the plan's"),
        ("no_variance", {}, DATA, "no standard errors"),
        ("regression", {}, DATA, "the forest is a regression_forest"),
        ("RMST", {}, DATA, "needs a causal_forest"),
        ("frame", {}, DATA, "does not hold a grf forest"),
        ("absent", {}, DATA, "is not a file"),
    ],
)
def test_a_forest_that_does_not_match_is_refused(saved, name, parts, data, words):
    with pytest.raises((cg.DataError, cg.PlanError), match=words):
        plan(learner=saved(name), **parts).analyze(data)


def test_a_survival_forest_needs_the_same_horizon_and_events(saved):
    with pytest.raises(cg.DataError, match="its horizon is 6"):
        survival_plan(horizon=5, learner=saved("RMST")).analyze(DATA)
    with pytest.raises(cg.DataError, match="D = 1 for an event"):
        turned = DATA.assign(event=1 - DATA["event"])
        survival_plan(learner=saved("RMST")).analyze(turned)


def test_it_cannot_be_refitted_to_folds():
    with pytest.raises(cg.PlanError, match="LeaveOneOut"):
        plan(learner=cg.FittedForest("forest.rds"), method=cg.Method.paper())
    with pytest.raises(cg.PlanError, match="saveRDS"):
        cg.FittedForest({"trees": 1})
