"""R is a guest: a user who already works with rpy2 finds everything as it was."""

import os
import signal

import pytest

import clash_grf as cg
import r_deps
from tests.r.processes import in_new_process
from tests.r.samples import forest, plan, trial

pytestmark = pytest.mark.needs_r("grf")

TUNED = forest(
    tune_parameters="min_node_size", tune_num_trees=20, tune_num_reps=12, y_hat=1
)

UNUSUAL = """
options(warn = 2, OutDec = ",", digits = 3, grf.legacy.seed = TRUE, grf.verbose = TRUE)
predict <- do.call <- lapply <- causal_forest <- function(...) stop("masked")
RNGkind("L'Ecuyer-CMRG")
set.seed(3)
"""
STATE = """
list(options = options(), globals = as.list(globalenv(), all.names = TRUE),
     generator = RNGkind(), search = search(), folder = getwd(),
     paths = setdiff(.libPaths(), normalizePath(ours, "/", FALSE)))
"""


def beside_a_user_of_rpy2():
    from rpy2 import robjects
    from rpy2.robjects import conversion, pandas2ri
    from rpy2.robjects.packages import importr

    robjects.globalenv["ours"] = str(r_deps.library())
    robjects.r(UNUSUAL)
    before, data = robjects.r(STATE), trial()
    rules = robjects.default_converter + pandas2ri.converter
    conversion.set_conversion(rules)
    signal.signal(signal.SIGINT, handler := lambda *_: None)
    path = os.environ["PATH"]

    look = plan(covariates=["x1", "site"]).analyze(data)
    found = {
        "tau": look.rows["tau"].tolist(),
        "tuned": plan(learner=TUNED).analyze(data).z,
        "round trip": cg.from_r(cg.to_r(data)).equals(data),
        "converter": conversion.get_conversion() is rules,
        "handler": signal.getsignal(signal.SIGINT) is handler,
        "path": os.environ["PATH"] == path,
    }
    conversion.set_conversion(robjects.default_converter)
    after = robjects.r(STATE)
    changed = robjects.r(
        """function(a, b) {
          differing <- function(a, b) {
            Filter(function(n) !identical(a[[n]], b[[n]]), union(names(a), names(b)))
          }
          c(differing(a[-1], b[-1]), differing(a$options, b$options))
        }"""
    )
    found["changed"] = list(changed(before, after))

    robjects.r("rm(list = ls()); options(grf.verbose = FALSE, warn = 0)")
    grf, stats, (fitted,) = importr("grf"), importr("stats"), look.forests
    found["average"] = grf.average_treatment_effect(fitted)[0]
    found["stored"] = list(stats.predict(fitted).rx2("predictions"))
    found["outcome"] = list(fitted.rx2("Y.orig"))
    conversion.set_conversion(rules)
    found["converted"] = stats.predict(fitted)["predictions"].tolist()
    return found


@pytest.fixture(scope="module")
def found():
    return in_new_process(beside_a_user_of_rpy2)


def test_the_users_settings_do_not_change_the_result(found):
    look = plan(covariates=["x1", "site"]).analyze(trial())
    assert found["tau"] == look.rows["tau"].tolist()
    assert found["tuned"] == plan(learner=TUNED).analyze(trial()).z
    assert found["round trip"]


def test_options_globals_and_random_state_stay_as_they_were(found):
    # Matrix, which grf loads, defines one option of its own.
    assert set(found["changed"]) <= {"ambiguousMethodSelection"}


def test_so_do_the_converter_and_ctrl_c(found):
    assert found["converter"] and found["handler"] and found["path"]


def test_the_forests_are_usable_from_rpy2(found):
    assert found["stored"] == found["converted"] == found["tau"]
    assert found["outcome"] == trial()["y"].tolist()
    assert found["average"] == pytest.approx(0.75, abs=0.3)
