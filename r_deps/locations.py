"""Where R is, and where the packages that we install for it go."""

from __future__ import annotations

import os
import re
import shutil
import site
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from r_deps.description import fields, version_key

LIBRARY_VARIABLE = "CLASH_GRF_R_LIBRARY"


def r_home() -> Path | None:
    """The home of the R to use: R_HOME, else conda's, else PATH's, else the registry's.

    conda's comes before PATH's because an IDE or a notebook kernel runs an
    environment's Python without activating it.
    """
    if named := os.environ.get("R_HOME"):
        return Path(named)
    if own := conda_home():
        return own
    launcher = shutil.which("R")
    return (_reported_home(launcher) if launcher else None) or _registered_home()


def conda_home() -> Path | None:
    """The home of the R in the conda environment whose packages this Python sees."""
    for prefix in map(Path, site.PREFIXES):
        # /usr has a lib/R too, but there PATH is how a user chooses among several.
        if (prefix / "conda-meta").is_dir() and r_version(prefix / "lib" / "R"):
            return prefix / "lib" / "R"
    return None


def is_condas(home: Path | None) -> bool:
    """Whether this is the R of the running Python's conda environment."""
    own = conda_home()
    return home is not None and own is not None and home.resolve() == own.resolve()


def r_environment() -> dict[str, str]:
    """The environment variables under which rpy2, pip and R all use `r_home()`."""
    variables = dict(os.environ)
    if home := r_home():
        variables["R_HOME"] = str(home)
        if is_condas(home):
            # Activation would add these. They hold the compilers, and Windows' DLLs.
            names = ["bin", "Scripts", "Library/bin", "Library/mingw-w64/bin"]
            folders = [home.resolve().parents[1] / name for name in names]
            path = [*filter(Path.is_dir, folders), *os.get_exec_path()]
            variables["PATH"] = os.pathsep.join(map(str, path))
    return variables


def r_version(home: Path | None) -> str:
    """The version of the R in `home`, read without running it. Empty if it has none."""
    return _stamp(home).get("Version", "")


def _stamp(home: Path | None) -> dict[str, str]:
    """The description of one of R's own packages, which says how R was built."""
    try:
        return fields(home / "library" / "stats" / "DESCRIPTION") if home else {}
    except OSError:
        return {}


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
    """The highest version in Windows' registry, which pip builds rpy2 against."""
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                count = winreg.QueryInfoKey(key)[0]
                names = [winreg.EnumKey(key, index) for index in range(count)]
                releases = [name for name in names if re.fullmatch(r"[\d.]+", name)]
                # The key's own path, under "", is that of the R installed last.
                for name in [*sorted(releases, key=version_key, reverse=True), ""]:
                    with suppress(OSError), winreg.OpenKey(key, name) as release:
                        home = Path(winreg.QueryValueEx(release, "InstallPath")[0])
                        if r_version(home):
                            return home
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
    """Such as `4.2-x86_64-pc-linux-gnu`."""
    built = _stamp(home).get("Built", "")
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
