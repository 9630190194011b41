"""A missing or broken R is an error that names the remedy, and never a crash."""

import os
import pickle
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import clash_grf as cg
from tests.r.embedded import r
from tests.r.processes import ROOT, in_new_process
from tests.r.samples import plan, trial
from tests.r_deps.packages import write_package


def refusal():
    try:
        plan().analyze(trial())
    except cg.RError as error:
        return str(error)


def with_no_r(pickled=None):
    site.PREFIXES.clear()  # The tests may be running in a conda environment.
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
    from clash_grf.r import runtime

    # Under conda, grf sits in R's own library, which cannot be put out of sight.
    runtime._requirements()["absentee"] = "1.0"
    with pytest.raises(cg.RError) as absent:
        runtime.call("versions", "versions", needs=["absentee"])
    install = ["R", "CMD", "INSTALL", "--no-test-load", "-l", library, source]
    subprocess.run(install, check=True, capture_output=True)
    return str(absent.value), refusal()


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
    assert absent.endswith("absentee is not installed. Run `clash-grf install-r`.")
    assert "grf is version 2.3.2, and 2.6.0 or later is needed" in old
    assert "install-r" in old


def with_a_broken_rpy2(folder):
    sys.path.insert(0, folder)
    return refusal()


@pytest.mark.parametrize(
    "release, rpy2, advice",
    [
        ("4.6.0", "3.6.8", '"rpy2>=3.6.7"'),
        ("4.4.3", "3.5.17", '"rpy2>=3.5.9,<3.6"'),
        ("4.6.0", "3.5.17", "install-r --replace-rpy2"),
    ],
)
def test_the_rpy2_that_is_advised_can_load_this_r(tmp_path, release, rpy2, advice):
    files = {
        "library/base/R/base.rdb": "",
        "library/stats/DESCRIPTION": f"Version: {release}",
        "rpy2/__init__.py": "raise OSError('undefined symbol')",
        f"rpy2-{rpy2}.dist-info/METADATA": f"Name: rpy2\nVersion: {rpy2}",
        f"rpy2-{rpy2}.dist-info/INSTALLER": "pip",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    message = in_new_process(with_a_broken_rpy2, str(tmp_path), R_HOME=tmp_path)
    assert "undefined symbol" in message and advice in message
    assert release < "4.6" or "<3.6" not in message


@pytest.mark.needs_r()
def test_a_profile_is_read_but_prints_to_standard_error(tmp_path):
    (profile := tmp_path / "profile.R").write_text(
        'cat("Welcome"); system("echo shell"); options(team = "ours")\n'
        '.First <- function() print("first"); .Last <- function() cat("Goodbye")\n'
    )
    code = (
        "from tests.r.embedded import r; print('before'); "
        "print(*r('getOption(\"team\")'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env={**os.environ, "R_PROFILE_USER": str(profile)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["before", "ours"]
    assert all(word in done.stderr for word in ("Welcome", "shell", "first", "Goodbye"))


def as_r_reads_a_path():
    from clash_grf.r import runtime

    name = np.frombuffer("C:/Zoë/東京".encode(), np.uint8)
    with runtime.entered():
        from clash_grf.r.values import encode

        convert = runtime._functions("guard")["file_name"]
        paths = [convert(encode(name), system) for system in ("windows", "unix")]
        return [r("nchar(path, allowNA = TRUE)", path=path)[0] for path in paths]


@pytest.mark.needs_r()
def test_a_windows_path_is_utf8_and_a_unix_one_bytes_in_any_locale():
    assert in_new_process(as_r_reads_a_path, LC_ALL="C") == [9, 14]
