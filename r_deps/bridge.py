"""Keep rpy2 at a version that suits the installed R.

No release of rpy2 serves every R from 4.2 on. From 3.6.7 it calls functions that
arrived in R 4.5, and before that it calls functions that R 4.6 withdrew. pip cannot
see R's version, so the choice is made here.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata

from r_deps.description import version_key
from r_deps.status import InstallError, last_lines

_SERVES_NEW_R = "3.6.7"
# From 3.6, rpy2 is three distributions, whose files overlap with those of 3.5.
_DISTRIBUTIONS = ["rpy2", "rpy2-rinterface", "rpy2-robjects"]


def requirement(r_version: str) -> str:
    """What to ask pip for, given R's version."""
    if version_key(r_version) < (4, 5):
        # Not <3.6.7: the earlier 3.6 releases accept any later rpy2-rinterface.
        return "rpy2>=3.5.9,<3.6"
    return f"rpy2>={_SERVES_NEW_R}"


def suits(rpy2_version: str, r_version: str) -> bool:
    """Whether this release of rpy2 can load this release of R."""
    if version_key(rpy2_version) >= version_key(_SERVES_NEW_R):
        return version_key(r_version) >= (4, 5)
    return version_key(r_version) < (4, 6)


def mend(r_version: str, say: Callable[[str], None]) -> None:
    """Replace an rpy2 from pip that cannot load this R. Any other is left alone."""
    try:
        rpy2 = metadata.distribution("rpy2")
    except metadata.PackageNotFoundError:
        return
    if suits(rpy2.version, r_version):
        return
    wanted = requirement(r_version)
    mismatch = f"rpy2 {rpy2.version} cannot load R {r_version}"
    if (rpy2.read_text("INSTALLER") or "").strip() != "pip":
        raise InstallError(
            f'{mismatch}. Replace it with "{wanted}", using the tool that installed it.'
        )
    say(f'{mismatch}: replacing it with "{wanted}".')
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
    )
    if done.returncode != 0:
        raise InstallError(
            f"rpy2 could not be replaced, because `pip {arguments[0]}` failed. Mend "
            f"what it reports, then run this again.\n{last_lines(done.stdout)}"
        )
