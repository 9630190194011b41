import subprocess
import sys

import pytest

import r_deps
from clash_grf.r.doctor import diagnose
from r_deps import bridge
from r_deps.status import script_command
from tests.plain_r import rscript
from tests.r_deps.packages import Mirror


@pytest.fixture
def grf_alone(monkeypatch):
    """Leave out the suggested packages, which take seconds to load."""
    needed = r_deps.requirements(suggested=False)
    monkeypatch.setattr(r_deps, "requirements", lambda suggested=True: needed)


def check_of(diagnosis, name):
    (check,) = (check for check in diagnosis.checks if check.name == name)
    return check


@pytest.mark.needs_r("grf")
def test_a_sound_set_up_is_ok_without_the_suggested_packages(monkeypatch):
    needed = r_deps.requirements(suggested=False)
    monkeypatch.setattr(
        r_deps,
        "requirements",
        lambda suggested=True: needed | ({"absentee": "1.0"} if suggested else {}),
    )
    diagnosis = diagnose()
    assert diagnosis.ok
    assert not check_of(diagnosis, "absentee").ok
    assert rscript('packageDescription("grf")$Version') in str(diagnosis)
    assert rscript("format(getRversion())") in str(diagnosis)


@pytest.mark.skipif(sys.platform == "win32", reason="R is also found by the registry")
def test_a_missing_r_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("site.PREFIXES", [])  # This may be a conda environment.
    diagnosis = diagnose()
    assert not diagnosis.ok
    assert "R was not found" in str(diagnosis) and "r-base-core" in str(diagnosis)


def test_a_wrong_r_home_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    check = check_of(diagnose(), "R")
    assert not check.ok
    assert str(tmp_path) in check.detail and "R_HOME" in check.detail


@pytest.mark.needs_r()
@pytest.mark.parametrize(
    "profile, timeout, sign",
    [
        ('stop("a bad profile")', 120, "a bad profile"),
        ("tools::pskill(Sys.getpid(), tools::SIGKILL)", 120, "stopped with status"),
        ("Sys.sleep(60)", 0.5, "it hangs"),
    ],
)
def test_survives_an_r_that_fails(tmp_path, monkeypatch, profile, timeout, sign):
    (tmp_path / "profile.R").write_text(profile + "\n")
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile.R"))
    diagnosis = diagnose(timeout)
    assert not diagnosis.ok
    assert sign in check_of(diagnosis, "R").detail


@pytest.mark.needs_r()
def test_an_old_grf_and_a_crashing_rpy2_are_both_reported(
    tmp_path, monkeypatch, grf_alone
):
    for package in ("grf", "rpy2"):
        (tmp_path / package).mkdir()
    (tmp_path / "grf" / "DESCRIPTION").write_text("Package: grf\nVersion: 2.3.2\n")
    (tmp_path / "rpy2" / "__init__.py").write_text("import os; os._exit(70)\n")
    monkeypatch.setenv("CLASH_GRF_R_LIBRARY", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    diagnosis = diagnose()
    assert check_of(diagnosis, "R").ok and not diagnosis.ok
    grf, rpy2 = (check_of(diagnosis, name).detail for name in ("grf", "rpy2"))
    assert "2.3.2" in grf and "clash-grf install-r" in grf
    tool = "conda" if bridge.installed()[1] == "conda" else "pip"
    assert "status 70" in rpy2 and f"{tool} install" in rpy2


@pytest.mark.needs_r()
def test_a_package_that_loads_only_outside_python_is_caught(
    tmp_path, monkeypatch, grf_alone
):
    code = """.onLoad <- function(...) {
      if (commandArgs()[1] == "rpy2") stop("not inside Python")
    }"""
    Mirror(tmp_path / "mirror", monkeypatch).offer("grf", "99.0", code=code)
    monkeypatch.setenv("CLASH_GRF_R_LIBRARY", str(tmp_path))
    subprocess.run(script_command("install.R", ["grf"]), check=True)
    diagnosis = diagnose()
    assert check_of(diagnosis, "grf").ok and not diagnosis.ok
    assert "not inside Python" in check_of(diagnosis, "rpy2").detail
