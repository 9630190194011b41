"""Threads, process pools, Ctrl-C, locales and long use, each in a real process."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import clash_grf as cg
from clash_grf.learners.forest.memory import LIMIT_VARIABLE
from tests.r.embedded import r
from tests.r.processes import in_new_process
from tests.r.samples import forest, plan, trial

pytestmark = pytest.mark.needs_r("grf")

PAPER = plan(method=cg.Method.paper())


def z_of(seed):
    return plan(seed=seed).analyze(trial()).z


def interrupted_fit(progress):
    """Send Ctrl-C once grf's thread is growing a forest that would take hours."""
    process = psutil.Process()
    known = {thread.id for thread in process.threads()}

    def interrupt():
        ours = known | {threading.get_native_id()}
        while not any(t.user_time > 0.2 for t in process.threads() if t.id not in ours):
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    data = trial(2000)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 200)))
    endless = forest(num_trees=400_000, mtry=200, y_hat=0)
    long = plan(learner=endless, covariates=list(noise))
    os.environ[LIMIT_VARIABLE] = "1000"
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        long.analyze(data.join(noise), progress=progress)
    except KeyboardInterrupt:
        return True
    finally:
        del os.environ[LIMIT_VARIABLE]


def started_off_the_main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(8) as pool:
        found = {"threads": list(pool.map(z_of, range(8)))}
    found["main"] = z_of(0)
    found["workers"] = PAPER.analyze(trial(), workers=2).z
    if sys.platform == "linux":
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            found["forked"] = list(pool.map(z_of, range(2)))
    found["interrupted"] = [interrupted_fit(shown) for shown in (False, True)]
    found["afterwards"] = z_of(0)
    from rpy2 import robjects

    found["rpy2"] = robjects.r["sum"](robjects.IntVector([1, 2]))[0]
    return found


@pytest.fixture(scope="module")
def threaded():
    return in_new_process(started_off_the_main_thread)


def test_eight_threads_start_r_and_analyse_at_once(threaded):
    expected = [z_of(seed) for seed in range(8)]
    assert threaded["threads"] == expected and len(set(expected)) == 8


def test_the_main_thread_can_then_use_r_and_rpy2(threaded):
    assert threaded["main"] == z_of(0) and threaded["rpy2"] == 3


def test_process_pools_work_after_r_has_started(threaded):
    assert threaded["workers"] == PAPER.analyze(trial()).z
    if sys.platform == "linux":
        assert threaded["forked"] == [z_of(0), z_of(1)]


AWKWARD = {
    "x1": 'âge"); assign("ran", 1, globalenv()); ("',
    "x2": "`x` ~ assign('ran', 1, globalenv())",
    "site": "地域\\n",
    "y": "assign('ran', 1, globalenv())",
}
LEVELS = {"east": "a Zürich", "north": "b 東京", "west": "c Łódź"}


def in_a_c_locale(folder):
    """With R first started on the main thread, and then used for a long time."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    data = trial().replace({"site": LEVELS}).rename(columns=AWKWARD)
    data["w"] = data["w"].map({1: "médicament", 0: "témoin"})
    look = plan(
        outcome=cg.Continuous(AWKWARD["y"]),
        covariates=[AWKWARD[name] for name in ("x1", "x2", "site")],
        treated="médicament",
        control="témoin",
    ).analyze(data)
    found = {
        "utf-8": list(r("l10n_info()[['UTF-8']]")),
        "z": look.z,
        "features": list(look.variable_importance().index),
        "terms": list(look.best_linear_projection([AWKWARD["x1"]]).index),
        "round trip": cg.from_r(cg.to_r(data)).equals(data),
    }
    look.save_for_r(folder)
    found["globals"] = list(r("ls(globalenv(), all.names = TRUE)"))
    found["handler"] = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    found["interrupted"] = [interrupted_fit(shown) for shown in (False, True)]
    found["afterwards"] = z_of(0)
    small, data = plan(learner=forest(num_trees=20)), trial(60)
    found["held"] = []
    for looks in (20, 200):
        for _ in range(looks):
            small.analyze(data)
        found["held"].append(held())
    return found


def held():
    """R's cells, R's objects that rpy2 protects, and Python's objects."""
    from rpy2.rinterface_lib._rinterface_capi import protected_rids

    gc.collect()
    cons, vectors = r("gc()[, 1]")
    # pandas keeps a weak reference to each view, and sweeps the dead ones in batches.
    live = sum(type(x) is not weakref.ref or x() is not None for x in gc.get_objects())
    return [cons, vectors, len(protected_rids()), live]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("locale")


@pytest.fixture(scope="module")
def ascii_only(folder):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    return in_new_process(in_a_c_locale, str(folder), **plain)


def test_a_c_locale_keeps_text_that_is_not_ascii(ascii_only, folder):
    assert ascii_only["utf-8"] == [False]
    assert ascii_only["z"] == plan(covariates=["x1", "x2", "site"]).analyze(trial()).z
    assert f"{AWKWARD['site']}=b 東京" in ascii_only["features"]
    assert ascii_only["round trip"]
    saved = cg.from_r(r(f"readRDS({str(Path(folder, 'look.rds'))!r})$covariates"))
    assert set(saved[AWKWARD["site"]].dropna()) == set(LEVELS.values())


def test_names_that_are_r_code_stay_names(ascii_only):
    assert ascii_only["terms"] == ["(intercept)", AWKWARD["x1"]]
    assert ascii_only["globals"] == []


@pytest.mark.parametrize("process", ["threaded", "ascii_only"])
def test_ctrl_c_stops_a_long_fit_and_the_next_is_right(process, request):
    found = request.getfixturevalue(process)
    assert found["interrupted"] == [True, True]
    assert found["afterwards"] == z_of(0)


def test_starting_r_leaves_ctrl_c_to_python(ascii_only):
    assert ascii_only["handler"]


def test_two_hundred_looks_do_not_grow_memory(ascii_only):
    """Anything that each look left behind would add 200 or more to one count."""
    before, after = ascii_only["held"]
    assert all(b - a < 200 for a, b in zip(before, after)), (before, after)
