"""A look's effects are, bit for bit, what grf gives in plain Rscript."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import clash_grf as cg
from tests.plain_r import rscript
from tests.r.embedded import r
from tests.r.samples import (
    SEED,
    TREES,
    forest,
    plan,
    survival_forest,
    survival_plan,
    trial,
)

pytestmark = pytest.mark.needs_r("grf")

DATA = trial()
MIXED = ["gappy", "site", "x1", "sex"]
MIXED_IN_R = """X = cbind(gappy, site == "east", site == "north", site == "west", x1,
                          sex == "m")"""
SURVIVAL_IN_R = "grow = causal_survival_forest, Y = time, D = event, horizon = 6"
PROBABILITY_IN_R = f'{SURVIVAL_IN_R}, target = "survival.probability"'
SHARED = {
    "sample_weights": "sampling",
    "sample_fraction": 0.4,
    "mtry": 1,
    "min_node_size": 3,
    "honesty_fraction": 0.6,
    "honesty_prune_leaves": False,
    "alpha": 0.2,
    "imbalance_penalty": 0.5,
    "stabilize_splits": False,
    "ci_group_size": 3,
    "compute_oob_predictions": True,
}
SHARED_IN_R = """sample.weights = sampling, sample.fraction = 0.4, mtry = 1,
    min.node.size = 3, honesty.fraction = 0.6, honesty.prune.leaves = FALSE,
    alpha = 0.2, imbalance.penalty = 0.5, stabilize.splits = FALSE, ci.group.size = 3"""

#: A plan, and how its call in R differs from the usual one.
DESIGNS = {
    "default": (plan(), ""),
    "harm is lower": (plan(outcome=cg.Continuous("y", harm="lower")), ""),
    "binary": (plan(outcome=cg.Binary("event")), "Y = event"),
    "missing and text": (plan(covariates=MIXED), MIXED_IN_R),
    "clusters": (
        plan(treatment="school_arm", cluster="school"),
        "W = school_arm, clusters = school",
    ),
    "propensity by row": (plan(propensity="e"), "W.hat = e"),
    "unequal arms, seed 0": (plan(propensity=0.45, seed=0), "W.hat = 0.45, seed = 0"),
    "settings": (
        plan(learner=forest(**SHARED, y_hat="earlier")),
        f"{SHARED_IN_R}, Y.hat = earlier",
    ),
    "RMST": (survival_plan(), SURVIVAL_IN_R),
    "recovery": (
        survival_plan("later", covariates=MIXED),
        f"{SURVIVAL_IN_R}, {MIXED_IN_R}",
    ),
    "survival probability": (
        survival_plan(learner=survival_forest(target="survival_probability")),
        PROBABILITY_IN_R,
    ),
}
OUT_OF_BAG_ONLY = {
    "no honesty": (
        plan(learner=forest(honesty=False, y_hat=0.5)),
        "honesty = FALSE, Y.hat = 0.5",
    ),
    "equal clusters": (
        plan(cluster="site_of", learner=forest(equalize_cluster_weights=True)),
        "clusters = site_of, equalize.cluster.weights = TRUE",
    ),
    "tuned": (
        plan(
            learner=forest(
                tune_parameters=["min_node_size", "alpha"],
                tune_num_trees=20,
                tune_num_reps=12,
                tune_num_draws=30,
                y_hat=1,
            )
        ),
        """tune.parameters = c("min.node.size", "alpha"), tune.num.trees = 20,
           tune.num.reps = 12, tune.num.draws = 30, Y.hat = 1""",
    ),
    "survival settings": (
        survival_plan(
            cluster="school",
            propensity="e",
            learner=survival_forest(**SHARED, failure_times=13, fast_logrank=True),
        ),
        f"""{SURVIVAL_IN_R}, {SHARED_IN_R}, failure.times = 0:12 / 2,
            fast.logrank = TRUE, clusters = school, W.hat = e""",
    ),
}
DATA["site_of"] = np.sqrt(np.arange(len(DATA)) + 16).astype(int)

FOLDS = cg.Method(crossfit=cg.KFold(5))
CASES = DESIGNS | OUT_OF_BAG_ONLY
for name, (design, call) in DESIGNS.items():
    CASES[f"{name}, five folds"] = (dataclasses.replace(design, method=FOLDS), call)
CASES["as published"] = (plan(method=cg.Method.paper()), "")

IN_R = f"""
library(grf)
effects <- function(changes, fold) {{
  given <- with(data, list(grow = causal_forest, X = cbind(x1, x2), Y = y, W = w,
                           W.hat = 0.5, seed = {SEED}, num.trees = {TREES}))
  given <- modifyList(given, eval(str2lang(paste0("list(", changes, ")")), data))
  part <- function(x, rows) {{
    if (is.matrix(x)) x[rows, ] else if (length(x) == nrow(data)) x[rows] else x
  }}
  tau <- se <- numeric(nrow(data))
  for (k in unique(fold)) {{
    forest <- do.call(given$grow, lapply(given[-1], part, k == 0 | fold != k))
    found <- predict(forest, if (k > 0) given$X[fold == k, ], estimate.variance = TRUE)
    tau[fold == k] <- found$predictions
    se[fold == k] <- sqrt(found$variance.estimates)
  }}
  list(tau = tau, se = se)
}}
Map(effects, calls, folds)
"""


@pytest.fixture(scope="module")
def rows():
    return {name: case.analyze(DATA).rows for name, (case, _) in CASES.items()}


@pytest.fixture(scope="module")
def in_r(rows):
    calls = {name: call for name, (_, call) in CASES.items()}
    folds = {name: found["fold"] for name, found in rows.items()}
    return rscript(IN_R, data=DATA, calls=calls, folds=folds)


@pytest.mark.parametrize("name", CASES)
def test_effects_equal_plain_r_bit_for_bit(name, rows, in_r):
    case, found = CASES[name][0], rows[name]
    sign = -1 if case.outcome.harm in ("lower", "sooner") else 1
    assert found["tau"].nunique() > 20 and found["se"].gt(0).all()
    assert_array_equal(found["tau"], sign * np.array(in_r[name]["tau"]))
    assert_array_equal(found["se"], in_r[name]["se"])
    out_of_bag = case.method.crossfit == cg.LeaveOneOut()
    assert set(found["fold"]) == ({0} if out_of_bag else {1, 2, 3, 4, 5})


@pytest.mark.parametrize("name", ["default", "RMST", "survival probability"])
def test_tau_is_positive_for_those_harmed(name, rows):
    tau = rows[name]["tau"]
    assert tau[DATA["x1"] > 0].mean() > 2 * abs(tau[DATA["x1"] < 0].mean())


@pytest.mark.parametrize("name", ["default", "as published", "RMST"])
@pytest.mark.parametrize("threads", [3, None])
def test_threads_do_not_change_a_bit(name, threads, rows):
    case = CASES[name][0]
    learner = dataclasses.replace(case.learner, num_threads=threads)
    again = dataclasses.replace(case, learner=learner).analyze(DATA)
    assert again.rows.equals(rows[name])


def test_repeated_covariate_rows_are_predicted_as_if_one_by_one():
    data = DATA.assign(x1=np.sign(DATA["gappy"]))
    look = plan(method=cg.Method.paper()).analyze(data)
    for number, fitted in enumerate(look.forests, 1):
        held = look.rows["fold"] == number
        each = "predict(f, as.matrix(X), estimate.variance = TRUE)$predictions"
        x = cg.to_r(data.loc[held, ["x1", "x2"]])
        assert_array_equal(look.rows["tau"][held], list(r(each, f=fitted, X=x)))


def test_too_few_clusters_leave_the_pooled_test():
    look = plan(cluster="three").analyze(DATA.assign(three=DATA["school"] % 3))
    assert "3 clusters are too few" in look.notes[0]
    assert look.estimate is None and look.pooled.estimate > 0


def test_rows_that_the_forest_cannot_estimate_get_no_weight_and_a_note():
    look = plan(learner=forest(num_trees=4)).analyze(DATA)
    unknown = look.rows[["tau", "se"]].isna().any(axis=1)
    assert unknown.any() and not look.rows["weight"][unknown].any()
    assert any("could not estimate" in note for note in look.notes)


def test_rs_warnings_reach_python_and_the_notes():
    learner = forest(tune_parameters="all", tune_num_reps=3, tune_num_trees=4, y_hat=0)
    with pytest.warns(UserWarning, match="Could not tune forest"):
        look = plan(learner=learner).analyze(DATA)
    assert any(note.startswith("R warned: Could not tune") for note in look.notes)
