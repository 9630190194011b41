"""The saved script recomputes a look in plain Rscript, and says what it has not."""

import os
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clash_grf as cg
from tests.estimators.samples import table
from tests.plain_r import rscript
from tests.r.embedded import holds, r
from tests.r.samples import forest, plan, survival_forest, survival_plan, trial

pytestmark = pytest.mark.needs_r("grf", "survival")

DATA = trial().set_axis([f"é{i // 2}" for i in range(300)])
DATA.loc["é0", "site"] = "rare"
DATA.loc["é1", "y"] = np.nan
PAPER = cg.Method.paper()
KISH = cg.Method(cg.KFold(2), variance="kish")
PLANS = {
    "default": plan(covariates=["x1", "site", "gappy"]),
    "published": plan(covariates=["x1", "site"], method=PAPER),
    "lower, known sigma": plan(
        outcome=cg.Continuous("y", harm="lower"),
        treated=0,
        control=1,
        method=KISH,
        estimator=cg.MeanDifference(sigma=1.2),
    ),
    "kish": plan(outcome=cg.Binary("event"), method=KISH, delta=0.01),
    "clusters": plan(cluster="school", propensity="e"),
    "columns": plan(
        learner=forest(sample_weights="sampling", y_hat="earlier", mtry=1),
        method=cg.Method(cg.KFold(2)),
    ),
    "progressive": plan(method=cg.Method(cg.Progressive(100))),
    "survival": survival_plan(propensity="e"),
    "survival, published": survival_plan(method=PAPER),
    "recovery": survival_plan(
        "later",
        treated=0,
        control=1,
        learner=survival_forest(target="survival_probability", failure_times=10),
    ),
}


@pytest.fixture(scope="module")
def looks():
    return {name: each.analyze(DATA) for name, each in PLANS.items()}


@pytest.fixture(scope="module")
def recomputed(looks, tmp_path_factory):
    """With the saved answers wiped, so that the script cannot hand them back."""
    files = {}
    for name, look in looks.items():
        saved, script = look.save_for_r(tmp_path_factory.mktemp("look"))
        files[name] = str(saved)
    code = """
    source(script)
    lapply(files, function(file) {
      look <- readRDS(file)
      look$rows[c("tau", "se", "weight")] <- NA_real_
      look$z <- look$forests <- NULL
      recompute(look)
    })
    """
    return rscript(code, script=str(script), files=files)


@pytest.mark.parametrize("name", PLANS)
def test_the_script_recomputes_weights_and_z(name, looks, recomputed):
    look, found = looks[name], recomputed[name]
    assert look.z > 0.2
    assert_array_equal(found["rows"]["tau"], look.rows["tau"])
    assert_allclose(found["rows"]["weight"], look.rows["weight"], atol=1e-14)
    assert_allclose(found["z"], [look.z, look.pooled.z], rtol=1e-7)


def run(script):
    """As a colleague would: from another folder, with no library path of ours."""
    done = subprocess.run(
        ["Rscript", script], capture_output=True, text=True, cwd=os.path.sep
    )
    return done.returncode, done.stdout + done.stderr


def test_it_runs_from_the_shell_and_fails_on_a_wrong_look(looks, tmp_path):
    saved, script = looks["default"].save_for_r(tmp_path / "new" / "a folder")
    assert (saved.name, script.name) == ("look.rds", "look.R")
    status, output = run(script)
    assert status == 0, output
    assert "grown again with grf" in output and "recomputed agrees" in output
    assert "bounds were NOT recomputed" in output
    r(f"x <- readRDS(f <- {str(saved)!r}); x$z[[1]] <- x$z[[1]] + 1e-4; saveRDS(x, f)")
    status, output = run(script)
    assert status == 1 and "THE RESULTS DIFFER" in output


def test_it_says_what_it_cannot_recompute(tmp_path):
    look = survival_plan(learner=cg.Linear(), estimator=cg.RMST()).analyze(DATA)
    status, output = run(look.save_for_r(tmp_path / "second.rds")[1])
    assert status == 0, output
    assert "Stage 1: NOT recomputed" in output and "z was NOT recomputed" in output


def test_the_file_holds_data_weights_and_forests(looks, tmp_path):
    look = looks["published"]
    saved = r(f"readRDS({str(look.save_for_r(tmp_path)[0])!r})")
    assert holds("length(x$forests) == 5 && inherits(x$forests[[5]], 'grf')", x=saved)
    assert_array_equal(cg.from_r(r("x$rows", x=saved))["weight"], look.rows["weight"])
    used = DATA[DATA["y"].notna()]
    assert_array_equal(list(r("x$data$y", x=saved)), used["y"])
    assert holds("sum(x$covariates$site == 'rare', na.rm = TRUE) == 2", x=saved)


def test_a_script_of_the_users_is_never_overwritten(looks, tmp_path):
    looks["default"].save_for_r(tmp_path)
    _, script = looks["default"].save_for_r(tmp_path)
    script.write_text("# my own checks")
    with pytest.raises(cg.DataError, match="Move it"):
        looks["default"].save_for_r(tmp_path)
    assert script.read_text() == "# my own checks"
    with pytest.raises(cg.DataError, match="cannot be written"):
        looks["default"].save_for_r(script)


def test_the_script_recomputes_sparse_cox_tests_and_leaves_adjusted_ones(tmp_path):
    entry = np.random.default_rng(0).uniform(0, 99, 600)
    frame = table((0, 30), (300, 300)).sample(frac=1, random_state=0)
    frame["time"] = (entry + frame.time.round(1)) - entry
    looks, files = {}, {}
    methods = {"score": cg.Method(), "paper": PAPER, "own": cg.Method(adjusted=True)}
    for name, method in methods.items():
        design = cg.Plan(
            outcome=cg.TimeToEvent("time", "event", horizon=8),
            treatment="arm",
            covariates=["x"],
            delta=0.1,
            learner=cg.Strata(),
            method=method,
        )
        looks[name] = design.analyze(frame)
        saved, script = looks[name].save_for_r(tmp_path / name)
        files[name] = str(saved)
    code = """
    source(script)
    lapply(files, function(file) {
      z <- recompute(readRDS(file))$z
      unname(z[!is.na(z)])
    })
    """
    found = rscript(code, script=str(script), files=files)
    for name in ("score", "paper"):
        assert looks[name].z > 3
        assert_allclose(found[name], [looks[name].z, looks[name].pooled.z], atol=1e-8)
    assert not len(found["own"])
