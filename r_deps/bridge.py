"""Keep rpy2 at a version that suits the installed R.

No release of rpy2 serves every R from 4.2 on. From 3.6.7 it calls functions that
arrived in R 4.5, and before that it calls functions that R 4.6 withdrew. pip cannot
see R's version, so the choice is made here.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata

from r_deps.description import version_key
from r_deps.locations import conda_home, is_condas, r_environment, r_home, r_version
from r_deps.status import InstallError, last_lines

_SERVES_NEW_R = "3.6.7"
# From 3.6, rpy2 is three distributions, whose files overlap with those of 3.5.
_DISTRIBUTIONS = ["rpy2", "rpy2-rinterface", "rpy2-robjects"]


def requirement(r: str) -> str:
    """What to ask pip for, given R's version."""
    if version_key(r) < (4, 5):
        # Not <3.6.7: the earlier 3.6 releases accept any later rpy2-rinterface.
        return "rpy2>=3.5.9,<3.6"
    return f"rpy2>={_SERVES_NEW_R}"


def suits(rpy2: str, r: str) -> bool:
    """Whether this release of rpy2 can load this release of R."""
    if version_key(rpy2) >= version_key(_SERVES_NEW_R):
        return version_key(r) >= (4, 5)
    return version_key(r) < (4, 6)


def installed() -> tuple[str, str]:
    """rpy2's version and the tool that installed it. Each is empty if unknown."""
    try:
        rpy2 = metadata.distribution("rpy2")
    except metadata.PackageNotFoundError:
        return "", ""
    return rpy2.version, (rpy2.read_text("INSTALLER") or "").strip()


def wrong_r() -> str:
    """Why conda's rpy2 cannot use the R that R_HOME names. Empty if it may.

    It is linked to its own environment's R, whose code would then run on the other
    R's base package.
    """
    own, home = conda_home(), r_home()
    if own is None or os.environ.get("RPY2_CFFI_MODE", "").upper() == "ABI":
        return ""
    ours, named = r_version(own), r_version(home)
    if not named or ours.split(".")[:2] == named.split(".")[:2]:
        return ""
    if installed()[1] != "conda":
        return ""
    return (
        f'R_HOME names R {named} in "{home}", but the rpy2 of this conda environment '
        f'was built for R {ours} in "{own}". Unset R_HOME.'
    )


def remedy(r: str) -> str:
    """What to do about an rpy2 that is missing, or cannot load this release of R."""
    version, tool = installed()
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    get = f'`{python} -m pip install --no-cache-dir "{requirement(r)}"`'
    from_conda = is_condas(r_home())
    if not version:
        return f"Run {'`conda install -c conda-forge rpy2`' if from_conda else get}."
    if not suits(version, r):
        replace = (
            "run `clash-grf install-r --replace-rpy2`"
            if tool == "pip"
            else f'install "{requirement(r)}" with the tool that installed it'
        )
        return (
            f"rpy2 {version} cannot load R {r}. If it serves another R of yours, set "
            f"R_HOME to that one. Otherwise {replace}."
        )
    rebuild = (
        "Run `conda install -c conda-forge --force-reinstall rpy2`."
        if tool == "conda"
        else f"Run `{python} -m pip uninstall {' '.join(_DISTRIBUTIONS)}`, then {get}."
    )
    return (
        "R must be a shared library for the same processor as Python, and both must "
        "come from conda or neither. If that holds, rpy2 may have been built for "
        f"another R. {rebuild}"
    )


def mend(r: str, say: Callable[[str], None], agrees: Callable[[str], bool]) -> None:
    """Replace an rpy2 from pip that cannot load this R, if the user `agrees` to it.

    Raises:
        InstallError: rpy2 cannot load this R, and has not been replaced.
    """
    if problem := wrong_r():
        raise InstallError(problem)
    version, tool = installed()
    if not version or suits(version, r):
        return
    wanted = requirement(r)
    question = (
        f"rpy2 {version} cannot load R {r} in {r_home()}. "
        f'Replace it with "{wanted}" in {sys.prefix}?'
    )
    if tool != "pip" or not agrees(question):
        raise InstallError(f"{remedy(r)} Nothing has been changed.")
    say(f'Replacing rpy2 {version} with "{wanted}", for R {r}.')
    with tempfile.TemporaryDirectory() as wheels:
        # Build first, so that a failure removes nothing. pip's cache may hold a build
        # that was linked to another R.
        _pip("wheel", "--no-cache-dir", "--wheel-dir", wheels, wanted)
        _pip("uninstall", "--yes", *_DISTRIBUTIONS)
        _pip("install", "--no-index", "--find-links", wheels, wanted)


def _pip(*arguments: str) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "pip", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env=r_environment(),
    )
    if done.returncode != 0:
        raise InstallError(
            f"rpy2 could not be replaced, because `pip {arguments[0]}` failed. Mend "
            f"what it reports, then run this again.\n{last_lines(done.stdout)}"
        )
