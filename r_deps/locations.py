"""Where R is, and where the packages that we install for it go."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

from r_deps.description import fields

LIBRARY_VARIABLE = "CLASH_GRF_R_LIBRARY"


def r_home() -> Path | None:
    """The home of the R that rpy2 embeds: R_HOME, else PATH, else the registry."""
    if named := os.environ.get("R_HOME"):
        return Path(named)
    launcher = shutil.which("R")
    return _reported_home(launcher) if launcher else _registered_home()


@lru_cache(maxsize=None)
def _reported_home(launcher: str) -> Path | None:
    try:
        output = subprocess.check_output(
            [launcher, "RHOME"],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=30,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    lines = os.fsdecode(output).strip().splitlines()
    return Path(lines[-1]) if lines else None


def _registered_home() -> Path | None:
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            try:
                with winreg.OpenKey(root, r"Software\R-core\R") as key:
                    return Path(winreg.QueryValueEx(key, "InstallPath")[0])
            except OSError:
                continue
    return None


def library() -> Path:
    """The R library that `install` fills. It needs no root, and may not exist yet.

    It is the folder named by CLASH_GRF_R_LIBRARY, or else one in the user's data
    folder for each platform and minor version of R, which cannot share compiled
    packages. No R session is started.
    """
    if named := os.environ.get(LIBRARY_VARIABLE):
        return Path(named).expanduser().absolute()
    return _data_folder() / "clash-grf" / "r-library" / _build_name(r_home())


def _build_name(home: Path | None) -> str:
    """Such as `4.2-x86_64-pc-linux-gnu`, from the stamp on one of R's own packages."""
    if home is not None:
        try:
            built = fields(home / "library" / "stats" / "DESCRIPTION").get("Built", "")
        except OSError:
            built = ""
        if match := re.match(r"R (\d+\.\d+)[^;]*;\s*([\w.-]*)", built):
            return f"{match[1]}-{match[2]}".rstrip("-")
    return "unknown"


def _data_folder() -> Path:
    if named := os.environ.get("XDG_DATA_HOME"):
        return Path(named)
    # Path.home() raises for a user with no home folder, as in many containers.
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home / "AppData" / "Local")
    if sys.platform == "darwin":
        # "Application Support" has a space, which some packages' builds cannot bear.
        return home / "Library"
    return home / ".local" / "share"
