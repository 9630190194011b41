"""From R, through reticulate, where R is the host and Python the guest."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.plain_r import rscript
from tests.r.samples import SEED, TREES, plan, trial

pytestmark = pytest.mark.needs_r("grf", "reticulate")

DATA = trial()
DATA.loc[:4, "y"] = np.nan

IN_R = """
Sys.setenv(RETICULATE_PYTHON = python)
setwd(tempdir())
cg <- reticulate::import("clash_grf")
monitored <- function(learner, covariates = c("x1", "x2", "sex")) {
  cg$Plan(outcome = cg$Continuous("y"), treatment = "w", covariates = covariates,
          delta = 0.1, looks = c(300, 600), learner = learner, seed = seed)
}
plan <- monitored(cg$CausalForest(num_trees = trees, num_threads = 1))
d$sex <- factor(d$sex)
set.seed(1)
before <- .Random.seed
look <- plan$analyze(d)
found <- list(rows = look$rows, frame = is.data.frame(look$rows), z = look$z,
              stop = look$stop,
              random = identical(before, .Random.seed))
flagged <- transform(d, y = y > 1)
found$used <- row.names(plan$analyze(flagged)$rows)
named <- `row.names<-`(d, paste0("id", seq_len(nrow(d))))
found$named <- row.names(plan$analyze(named)$rows)
found$features <- row.names(look$variable_importance())
found$text <- reticulate::py_eval("__import__('pandas').DataFrame({'t': ['a', 'b']})")$t
found$error <- tryCatch(plan$analyze(d[-1]), error = conditionMessage)

used <- d[!is.na(d$y), ]
forest <- grf::causal_forest(cbind(used$x1, used$x2, used$sex == "m"), used$y, used$w,
                             W.hat = 0.5, num.trees = trees, seed = seed)
saveRDS(forest, path <- tempfile(fileext = ".rds"))
found$own <- predict(forest)$predictions
found$fitted <- monitored(cg$FittedForest(path))$analyze(d)$z

gaps <- data.frame(flag = c(TRUE, NA, FALSE), count = c(NA, 1L, 2L),
                   text = c("NA", NA, "b"), level = factor(c("a", "b", NA)))
reticulate::py_run_string("
from clash_grf.r.host import as_r_has_it
def gaps_in(frame):
    return as_r_has_it(frame).isna()
")
found$gaps <- reticulate::py$gaps_in(gaps)
found$numbers <- lapply(list(gaps, gaps[3:2, ], `row.names<-`(gaps, c("p", "q", "r"))),
                        function(frame) row.names(reticulate::py$gaps_in(frame)))
invisible(gc())
found
"""


@pytest.fixture(scope="module")
def found():
    return rscript(IN_R, d=DATA, python=sys.executable, trees=TREES, seed=SEED)


@pytest.fixture(scope="module")
def look():
    return plan(covariates=["x1", "x2", "sex"]).analyze(DATA)


def test_a_data_frame_goes_in_and_one_comes_back(found, look):
    assert found["frame"] and found["stop"] and found["z"] == look.z
    assert list(found["rows"]) == list(look.rows)
    assert_array_equal(found["rows"]["weight"], look.rows["weight"])
    assert_array_equal(found["rows"]["tau"], found["own"])


def test_a_missing_logical_outcome_is_set_aside_by_rs_row_numbers(found):
    assert found["used"] == [str(row) for row in range(6, 301)]


def test_the_hosts_random_state_is_kept(found):
    assert found["random"]


def test_an_error_reaches_r_with_its_message(found):
    assert 'no column "x1"' in found["error"]


def test_the_hosts_own_forest_can_be_stage_one(found, look):
    assert found["fitted"] == look.z


def test_missing_values_that_reticulate_loses_are_put_back(found):
    assert found["gaps"] == {
        "flag": [False, True, False],
        "count": [True, False, False],
        "text": [False, True, False],
        "level": [False, False, True],
    }


def test_rows_keep_rs_own_names(found):
    assert found["numbers"] == [["1", "2", "3"], ["3", "2"], ["p", "q", "r"]]
    assert found["named"] == [f"id{row}" for row in range(6, 301)]


def test_text_in_a_table_reaches_r_as_text(found, look):
    assert found["features"] == list(look.variable_importance().index)
    assert found["text"] == ["a", "b"]
