"""A real conda environment's Python, not activated, as an IDE or a kernel runs it.

scripts/conda-env.sh makes the environment where there is micromamba.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

from r_deps.locations import r_version
from tests.r.processes import ROOT
from tests.r.samples import trial

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
NAMED = os.environ.get("CLASH_GRF_TEST_CONDA", str(CACHE / "clash-grf" / "conda"))
PREFIX = Path(NAMED)

pytestmark = pytest.mark.skipif(
    not (NAMED and (PREFIX / ".packages").exists()),
    reason="no conda environment: scripts/conda-env.sh makes one with micromamba",
)


@pytest.fixture
def other_r(tmp_path):
    """What a search sees of an R 4.2 that comes first on PATH."""
    home = tmp_path / "other"
    (stats := home / "library" / "stats").mkdir(parents=True)
    (stats / "DESCRIPTION").write_text("Version: 4.2.2\n")
    (launcher := home / "R").write_text(f"#!/bin/sh\necho '{home}'\n")
    launcher.chmod(0o755)
    return home


@pytest.fixture
def python(tmp_path, other_r):
    def run(*arguments, **variables):
        bare = {
            "PATH": f"{other_r}:/usr/bin:/bin",
            "HOME": str(tmp_path),
            "PYTHONPATH": str(ROOT),
            "LANG": "C.UTF-8",
        }
        return subprocess.run(
            [PREFIX / "bin" / "python", *arguments],
            env=bare | variables,
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )

    return run


def test_an_analysis_takes_the_environments_own_r(python, tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    (tmp_path / ".Rprofile").write_text('cat("Welcome\\n")\n')
    flags = "--outcome y --treatment w --covariates x1,x2 --delta 0.1 --json"
    done = python("-m", "clash_grf", "analyze", "trial.csv", *flags.split())
    assert done.returncode == 0, done.stderr
    look = json.loads(done.stdout)
    assert look["stop"] and look["versions"]["R"] == r_version(PREFIX / "lib" / "R")


def test_the_doctor_and_the_installer_find_nothing_to_mend(python, tmp_path):
    done = python("-m", "clash_grf", "doctor")
    assert done.returncode == 0 and str(PREFIX / "lib" / "R") in done.stdout
    done = python("-m", "r_deps")
    assert done.returncode == 0 and not (tmp_path / ".local").exists()


def test_an_r_home_left_from_another_r_is_named(python, other_r):
    start = "from clash_grf.r import startup; startup.start()"
    for arguments in (["-c", start], ["-m", "clash_grf", "doctor"]):
        done = python(*arguments, R_HOME=str(other_r))
        said = done.stdout + done.stderr
        assert done.returncode > 0 and "R_HOME names R 4.2.2" in said
        assert "install-r" not in said


# Windows opens text files in a code page such as this one, while R writes UTF-8.
AS_ON_WINDOWS = """
import functools, os
from clash_grf.r import startup
startup._point_rpy2_at_r()
from rpy2 import rinterface
rinterface.open = functools.partial(open, encoding="cp1252")
startup.start()
print(os.environ["LOCALAPPDATA"])
"""


def test_rpy2_does_not_garble_the_folder_that_holds_our_library(python):
    done = python("-c", AS_ON_WINDOWS, LOCALAPPDATA="C:/Users/Zoë")
    assert done.stdout == "C:/Users/Zoë\n", done.stderr
    # No character of this code page has one of the bytes of Á.
    done = python("-c", AS_ON_WINDOWS, LOCALAPPDATA="C:/Users/Ágnes")
    assert "PYTHONUTF8=1" in done.stderr
