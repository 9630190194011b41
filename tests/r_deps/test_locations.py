import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

import r_deps
from r_deps import locations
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


def write_home(home, version="4.5.1"):
    (stats := home / "library" / "stats").mkdir(parents=True)
    (stats / "DESCRIPTION").write_text(f"Version: {version}\n")
    return home


@pytest.mark.skipif(sys.platform == "win32", reason="the launcher is a shell script")
def test_r_home_comes_before_condas_r_and_that_before_path(tmp_path, monkeypatch):
    prefix, on_path = tmp_path / "env", write_home(tmp_path / "system")
    own = write_home(prefix / "lib" / "R")
    (prefix / "bin").mkdir()
    (launcher := tmp_path / "R").write_text(f"#!/bin/sh\necho '{on_path}'\n")
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr("site.PREFIXES", [str(prefix)])
    assert locations.r_home() == on_path  # As for /usr/bin/python3 and /usr/lib/R.

    (prefix / "conda-meta").mkdir()
    variables = locations.r_environment()
    assert variables["R_HOME"] == str(own)
    assert variables["PATH"] == f"{prefix.resolve() / 'bin'}{os.pathsep}{tmp_path}"

    monkeypatch.setenv("R_HOME", str(on_path))
    assert locations.r_environment() == dict(os.environ)


def registry(machine):
    """Windows' registry module over a dict, with R installed for all users."""

    def open_key(key, name):
        if name and name not in key:
            raise FileNotFoundError(name)
        return nullcontext(key[name] if name else key)

    def subkeys(key):
        return [name for name, value in key.items() if isinstance(value, dict)]

    return SimpleNamespace(
        HKEY_CURRENT_USER={},
        HKEY_LOCAL_MACHINE={r"Software\R-core\R": machine},
        OpenKey=open_key,
        QueryInfoKey=lambda key: (len(subkeys(key)), 0, 0),
        EnumKey=lambda key, index: subkeys(key)[index],
        QueryValueEx=lambda key, name: (key[name], 1),
    )


@pytest.mark.parametrize(
    "versions, chosen",
    [
        (["4.9.1", "4.10.0", "4.11.0 Pre-release", "4.4.3"], "4.10.0"),
        (["4.5.1 Patched"], "4.5.1 Patched"),
    ],
)
def test_the_registry_gives_the_highest_release_as_it_does_to_rpy2(
    tmp_path, monkeypatch, versions, chosen
):
    keys = {v: {"InstallPath": str(write_home(tmp_path / v))} for v in versions}
    keys["5.0.0"] = {"InstallPath": str(tmp_path / "deleted")}
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "winreg", registry(keys | keys[versions[-1]]))
        windows.setattr(sys, "platform", "win32")
        found = locations._registered_home()
    assert found == tmp_path / chosen
