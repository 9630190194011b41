"""Ask R, in a process of its own, what it has."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from r_deps.description import minimum_r, version_key
from r_deps.locations import library, r_environment, r_home

GET_R = (
    "On Debian or Ubuntu, run `sudo apt-get install r-base-core r-base-dev`. "
    "Under conda, run `conda install -c conda-forge r-base r-grf rpy2`. "
    "Elsewhere, use the R Project's installer and put R on PATH, or set R_HOME."
)


class InstallError(RuntimeError):
    """R cannot be used, or a package could not be installed. The message says why."""


@dataclass(frozen=True)
class Found:
    """R, or the copy of a package that R would load. `fault` is why it does not."""

    version: str
    folder: str
    fault: str


def shortfall(found: Found | None, minimum: str) -> str:
    """Why a package will not do, as the end of a sentence. Empty if it will."""
    if found is None:
        return "is not installed"
    if version_key(found.version) < version_key(minimum):
        return f"is at {found.version}, and {minimum} or later is needed"
    return f"does not load: {found.fault}" if found.fault else ""


def script_command(script: str, packages: Iterable[str]) -> list[str]:
    """The command that runs one of this package's R scripts on our library."""
    home = r_home()
    if home is None:
        raise InstallError(f"R was not found. {GET_R}")
    rscript = home / "bin" / ("Rscript.exe" if os.name == "nt" else "Rscript")
    if not rscript.is_file():
        raise InstallError(
            f"There is no R in {home}. Unset R_HOME, or set it to what `R RHOME` "
            f"prints. If R is missing: {GET_R}"
        )
    path = Path(__file__).with_name(script)
    return [str(rscript), str(path), str(library()), *packages]


def survey(packages: Iterable[str], timeout: float = 300) -> dict[str, Found]:
    """What is installed of `packages`, by name, and R itself under "R".

    Raises:
        InstallError: R is missing, too old or does not run.
    """
    command = script_command("status.R", packages)
    remedy = "Check .Rprofile and .Renviron, or install R again."
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
            env=r_environment(),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = error.strerror if isinstance(error, OSError) else "it hangs"
        raise InstallError(f"{command[0]} does not run: {reason}. {remedy}") from None
    # A profile may print whatever it likes, so only the marked lines count.
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    found = {r[1]: Found(*r[2:]) for r in rows if len(r) == 5 and r[0] == "r_deps"}
    if done.returncode != 0 or "R" not in found:
        raise InstallError(
            f"{command[0]} stopped with status {done.returncode}. {remedy}\n"
            f"{last_lines(done.stderr)}".rstrip()
        )
    if problem := shortfall(found["R"], minimum_r()):
        raise InstallError(f"R {problem}. {GET_R}")
    return found


def last_lines(output: str, count: int = 12) -> str:
    """The end of a program's output, indented to be quoted in a message."""
    lines = [line for line in output.splitlines() if line.strip()]
    return "\n".join(f"    {line[:300]}" for line in lines[-count:])
