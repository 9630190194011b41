"""A missing or broken R is an error that names the remedy, and never a crash."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import clash_grf as cg
from tests.r.processes import in_new_process
from tests.r.samples import plan, trial
from tests.r_deps.packages import write_package


def refusal():
    try:
        plan().analyze(trial())
    except cg.RError as error:
        return str(error)


def with_no_r(pickled=None):
    found = {"linear": plan(learner=cg.Linear()).analyze(trial()).stop}
    if pickled:
        look = pickle.loads(Path(pickled).read_bytes())
        found |= {"text": repr(look), "weights": look.rows["weight"].tolist()}
        Path(pickled).write_bytes(pickle.dumps(look))
        try:
            look.forests
        except cg.RError as error:
            found["forests"] = str(error)
    return found | {"refusal": refusal(), "rpy2": "rpy2.rinterface" in sys.modules}


def after_importing():
    names = ["Plan", "CausalForest", "FittedForest", "to_r", "from_r", "read_table"]
    assert all(getattr(cg, name) for name in names) and plan()
    return [name for name in sys.modules if name.startswith("rpy2")]


def test_importing_and_planning_start_no_r():
    assert in_new_process(after_importing) == []


@pytest.mark.skipif(sys.platform == "win32", reason="R is also found in the registry")
@pytest.mark.needs_r("grf")
def test_with_no_r_only_forests_fail_and_a_pickled_look_opens(tmp_path):
    look, path = plan().analyze(trial()), tmp_path / "look.pickle"
    path.write_bytes(pickle.dumps(look))
    found = in_new_process(with_no_r, str(path), PATH=tmp_path, R_HOME=None)
    assert found["linear"] and not found["rpy2"]
    assert "R is not installed" in found["refusal"] and "install-r" in found["refusal"]
    assert found["text"] == repr(look)
    assert found["weights"] == look.rows["weight"].tolist()
    assert found["forests"] == found["refusal"]
    assert len(pickle.loads(path.read_bytes()).forests) == 1


def test_a_wrong_r_home_is_named(tmp_path):
    found = in_new_process(with_no_r, R_HOME=tmp_path)
    assert f'R_HOME is "{tmp_path}"' in found["refusal"] and found["linear"]


def with_no_grf_and_then_an_old_one(source, library):
    from tests.r.embedded import r

    # Only R's own library stays in sight, wherever this machine keeps grf.
    r(".libPaths(character(), include.site = FALSE)")
    absent = refusal()
    install = ["R", "CMD", "INSTALL", "--no-test-load", "-l", library, source]
    subprocess.run(install, check=True, capture_output=True)
    return absent, refusal()


@pytest.mark.needs_r()
def test_a_missing_or_old_grf_names_the_command_that_mends_it(tmp_path):
    source, _ = write_package(tmp_path, "grf", "2.3.2")
    (library := tmp_path / "library").mkdir()
    absent, old = in_new_process(
        with_no_grf_and_then_an_old_one,
        str(source),
        str(library),
        CLASH_GRF_R_LIBRARY=library,
    )
    assert absent == "The R package grf is not installed. Run `clash-grf install-r`."
    assert "is version 2.3.2, and 2.6.0 or later is needed" in old
    assert "install-r" in old
