import subprocess
import sys
from pathlib import Path

import pytest

import r_deps
from tests.plain_r import rscript


@pytest.fixture(autouse=True)
def default_library(monkeypatch):
    monkeypatch.delenv("CLASH_GRF_R_LIBRARY", raising=False)


@pytest.mark.needs_r()
def test_the_library_is_named_for_the_running_r():
    name = rscript(
        'paste0(sub("[.][0-9]+$", "", getRversion()), "-", R.version$platform)'
    )
    assert r_deps.library().name == name


def test_patch_releases_share_a_library_and_minor_ones_do_not(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setenv("R_HOME", str(tmp_path))
    stats = tmp_path / "library" / "stats"
    stats.mkdir(parents=True)
    names = []
    for version in ("4.3.1", "4.3.3", "4.4.0"):
        (stats / "DESCRIPTION").write_text(f"Built: R {version}; arm-os; today; unix")
        names.append(r_deps.library().relative_to(tmp_path).name)
    assert names == ["4.3-arm-os", "4.3-arm-os", "4.4-arm-os"]


def test_the_variable_chooses_the_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CLASH_GRF_R_LIBRARY", "mine")
    assert r_deps.library() == Path.cwd() / "mine"


def test_there_is_a_library_with_no_r(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert r_deps.library().name == "unknown"


def test_asking_for_the_library_imports_nothing_heavy():
    code = "import sys, r_deps; r_deps.library(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "r_deps" in modules
    assert not {"clash_grf", "numpy", "pandas", "rpy2"} & set(modules)
