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

import r_deps
from r_deps import bridge
from r_deps.locations import is_condas, r_environment, r_home
from r_deps.status import Found, last_lines, shortfall, survey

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
        if problem := bridge.wrong_r():
            raise r_deps.InstallError(problem)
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
    command = "clash-grf install-r" if required else "clash-grf install-r --suggested"
    remedy = f"{'Run' if required else 'If needed, run'} `{command}`"
    if is_condas(r_home()):
        remedy += (
            f", or with no compiling `conda install -c conda-forge r-{name.lower()}`"
        )
    return Check(name, False, f"{problem}. {remedy}.", required)


def _check_rpy2(r_version: str, packages: list[str], timeout: float) -> Check:
    version, _ = bridge.installed()
    if not version:
        return Check("rpy2", False, f"is not installed. {bridge.remedy(r_version)}")
    fault = _embedding_fault(packages, timeout)
    if not fault:
        return Check("rpy2", True, f"{version} starts R")
    remedy = bridge.remedy(r_version)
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
            env=dict(r_environment(), PYTHONPATH=os.pathsep.join(sys.path)),
        )
    except subprocess.TimeoutExpired:
        return f"    No answer within {timeout:g} seconds."
    if done.returncode == 0:
        return ""
    return last_lines(done.stderr, 3) or f"    It crashed (status {done.returncode})."
