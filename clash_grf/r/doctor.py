"""Report on R, rpy2 and grf, and say what to do about each.

Every probe runs in a process of its own, because a broken R can crash or hang the
process that loads it.
"""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata

import r_deps
from r_deps import bridge
from r_deps.status import Found, last_lines, shortfall, survey

_INSTALL = "Run `clash-grf install-r`."
# Arguments: our library, then packages. One that loads in Rscript can still fail here,
# as when Python has already loaded an older C++ library than the package needs.
_START_R = """
import sys
from rpy2 import rinterface as r
r.initr()
paths = r.baseenv[".libPaths"]
paths(r.StrSexpVector([sys.argv[1], *paths()]))
for name in ["stats", *sys.argv[2:]]:
    r.baseenv["loadNamespace"](name)
"""


@dataclass(frozen=True)
class Check:
    """What was found of one part. `required` parts are those that forests need."""

    name: str
    ok: bool
    detail: str
    required: bool = True

    def __str__(self) -> str:
        mark = "ok" if self.ok else "PROBLEM" if self.required else "optional"
        detail = self.detail.replace("\n", "\n" + " " * 21)
        return f"{mark:<10}{self.name:<11}{detail}"


@dataclass(frozen=True)
class Diagnosis:
    """The state of the set-up. `str()` gives the report."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether forests can be fitted."""
        return all(check.ok for check in self.checks if check.required)

    def __str__(self) -> str:
        verdict = (
            "Forests can be fitted."
            if self.ok
            else "Forests cannot be fitted yet: mend the first problem above. The "
            "Linear and Strata learners need no R."
        )
        return "\n".join([*map(str, self.checks), "", verdict])


def diagnose(timeout: float = 120) -> Diagnosis:
    """Examine R, rpy2 and the R packages, giving each probe `timeout` seconds."""
    python = Check("Python", True, f"{platform.python_version()} at {sys.executable}")
    needed = r_deps.requirements(suggested=False)
    wanted = r_deps.requirements()
    try:
        found = survey(wanted, timeout)
    except r_deps.InstallError as error:
        untried = [
            Check(name, False, "cannot be tried until R works")
            for name in ("rpy2", *needed)
        ]
        return Diagnosis((python, Check("R", False, str(error)), *untried))
    r = Check("R", True, f"{found['R'].version} in {found['R'].folder}")
    packages = [
        _check_package(name, found.get(name), minimum, name in needed)
        for name, minimum in wanted.items()
    ]
    loadable = [check.name for check in packages if check.required and check.ok]
    rpy2 = _check_rpy2(found["R"].version, loadable, timeout)
    return Diagnosis((python, r, rpy2, *packages))


def _check_package(
    name: str, found: Found | None, minimum: str, required: bool
) -> Check:
    problem = shortfall(found, minimum)
    if found is not None and not problem:
        return Check(name, True, f"{found.version} in {found.folder}", required)
    remedy = _INSTALL if required else "If needed, run `python -m r_deps --suggested`."
    return Check(name, False, f"{problem}. {remedy}", required)


def _check_rpy2(r_version: str, packages: list[str], timeout: float) -> Check:
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    get = f'{python} -m pip install --no-cache-dir "{bridge.requirement(r_version)}"'
    try:
        version = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return Check("rpy2", False, f"is not installed. Run `{get}`.")
    fault = _embedding_fault(packages, timeout)
    if not fault:
        return Check("rpy2", True, f"{version} starts R")
    if bridge.suits(version, r_version):
        remedy = (
            "R must be a shared library for the same processor as Python, and both "
            "must come from conda or neither. If that holds, rpy2 may have been "
            "built for another R. Run "
            f"`{python} -m pip uninstall rpy2 rpy2-rinterface rpy2-robjects`, "
            f"then `{get}`."
        )
    else:
        remedy = f"This release does not suit R {r_version}. {_INSTALL}"
    return Check("rpy2", False, f"{version} cannot use R. {remedy}\n{fault}")


def _embedding_fault(packages: list[str], timeout: float) -> str:
    """Why a fresh Python cannot start R and load `packages`. Empty if it can."""
    try:
        done = subprocess.run(
            [sys.executable, "-c", _START_R, str(r_deps.library()), *packages],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            # The rpy2 that is tried must be the one that this process would import.
            env=dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)),
        )
    except subprocess.TimeoutExpired:
        return f"    No answer within {timeout:g} seconds."
    if done.returncode == 0:
        return ""
    return last_lines(done.stderr, 3) or f"    It crashed (status {done.returncode})."
