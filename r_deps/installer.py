"""Install what is missing, too old or broken, and nothing else."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from r_deps import bridge
from r_deps.description import requirements
from r_deps.locations import LIBRARY_VARIABLE, library, r_environment
from r_deps.status import (
    Found,
    InstallError,
    last_lines,
    script_command,
    shortfall,
    survey,
)

# What R prints for the usual failures, and what mends each. The first match counts.
_REMEDIES = {
    ("unable to access index", "download of package"): (
        "CRAN could not be reached. Check the network, or choose a mirror with "
        "options(repos = ...) in ~/.Rprofile."
    ),
    ("compilation failed", "make: not found", "'make' not found", "Rtools"): (
        "Compiling needs make and compilers for C, C++17 and Fortran: r-base-dev on "
        "Debian or Ubuntu, `xcode-select --install` on macOS, Rtools on Windows."
    ),
    ("not available",): (
        "The mirror does not offer a needed package for this version of R. Install "
        "it from your system's packages, or use a newer R."
    ),
}


def _to_standard_error(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _ask(question: str) -> bool:
    """Whether the person at the terminal says yes. With no terminal, it is no."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr and sys.stderr.isatty()):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def install(
    suggested: bool = False,
    say: Callable[[str], None] = _to_standard_error,
    *,
    replace_rpy2: bool | None = None,
) -> None:
    """Make R ready for clash-grf. A suitable package in any R library is kept.

    Packages come from the CRAN mirror that R is set up with, and go to `library()`.
    No other R library is written to.

    Args:
        suggested: Also install those for the examples, tests and calls from R.
        say: Receives each line of progress.
        replace_rpy2: Whether to replace an rpy2 from pip that cannot load this R.
            By default this is asked at a terminal, and is an error without one.

    Raises:
        InstallError: With the cause and the remedy.
    """
    wanted = requirements(suggested)
    found = survey(wanted)
    agrees = _ask if replace_rpy2 is None else lambda question: bool(replace_rpy2)
    bridge.mend(found["R"].version, say, agrees)
    if _lacking(wanted, found):
        found = _install_lacking(wanted, say)
    versions = ", ".join(f"{name} {found[name].version}" for name in wanted)
    say(f"R {found['R'].version} has {versions}.")


def _lacking(wanted: Mapping[str, str], found: Mapping[str, Found]) -> dict[str, str]:
    problems = {name: shortfall(found.get(name), wanted[name]) for name in wanted}
    return {name: problem for name, problem in problems.items() if problem}


def _install_lacking(
    wanted: Mapping[str, str], say: Callable[[str], None]
) -> dict[str, Found]:
    from filelock import FileLock

    folder = library()
    log = folder / "install.log"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "install.lock"):
            # Another installer may have done the work while we waited for the lock.
            found = survey(wanted)
            lacking = _lacking(wanted, found)
            if not lacking:
                return found
            # An interrupted install leaves these, and R then refuses to try again.
            for stale in folder.glob("00LOCK*"):
                shutil.rmtree(stale)
            for name, problem in lacking.items():
                say(f"{name} {problem}.")
            say(f"Installing into {folder}. Compiling can take a few minutes.")
            log.write_bytes(b"")
            # Where the source is newer than the binary, R on macOS still takes the
            # binary, however often it is asked.
            for options in ((), ("--from-source",)):
                _run(script_command("install.R", [*options, *lacking]), log, say)
                # R merely warns when an install fails, so the result must be checked.
                found = survey(wanted)
                if not (lacking := _lacking(wanted, found)):
                    return found
            output = log.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise InstallError(
            f"Cannot write to the R library {folder}: {error.strerror}. Set "
            f"{LIBRARY_VARIABLE} to a folder of your own, now and when you analyse."
        ) from None
    problems = "; ".join(f"{name} {text}" for name, text in lacking.items())
    raise InstallError(
        f"The install failed: {problems}. {_remedy(output)}\n"
        f"The end of {log}:\n{last_lines(output)}"
    )


def _run(command: list[str], log: Path, say: Callable[[str], None]) -> None:
    """Add R's whole output to `log`. Only its milestones are said aloud."""
    environment = dict(r_environment(), LANGUAGE="en")  # The remedies match English.
    if "-j" not in environment.get("MAKEFLAGS", ""):
        # Capped, because each compiler needs much memory for grf's templates.
        environment["MAKEFLAGS"] = f"-j{min(os.cpu_count() or 1, 4)}"
    with log.open("ab", buffering=0) as file, subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
    ) as process:
        for line in process.stdout or ():
            file.write(line)
            if line.startswith((b"* installing", b"* DONE")):
                say(line.decode(errors="replace").rstrip())


def _remedy(output: str) -> str:
    for signs, remedy in _REMEDIES.items():
        if any(sign in output for sign in signs):
            return remedy
    return "Mend what R reports, or choose a more recent mirror, then try again."
