"""Start R inside this process, or join the R that is already there."""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from clash_grf.core.errors import RError
from clash_grf.r import surroundings
from r_deps import bridge
from r_deps.locations import r_environment, r_home, r_version

_WITHOUT_R = "The Strata and Linear learners need no R."


def hosted() -> bool:
    """Whether R started this Python, as under reticulate, which leaves this mark."""
    marks = os.environ.get("R_SESSION_INITIALIZED", "").split(":")
    return f"PID={os.getpid()}" in marks


def settle_host() -> None:
    """Collect the host's garbage now, while this thread holds Python's GIL.

    rpy2 lets go of the GIL while R runs, and reticulate's finalisers crash without
    it. The host stands still during our call, so it makes no more such garbage.
    """
    library = ctypes.PyDLL("R.dll" if os.name == "nt" else None)
    library.R_gc.restype = None
    for _ in range(2):  # One finaliser can free what another was holding.
        library.R_gc()


def start() -> None:
    """Make rpy2's low-level interface ready.

    `rpy2.robjects` is never imported: it gives its conversion rules to whichever
    thread imports it first, which would leave the user's own thread without them.
    """
    rinterface: Any = sys.modules.get("rpy2.rinterface")
    if rinterface is not None and rinterface.embedded.isinitialized():
        return
    if not hosted():
        _check_home(r_home())
        _point_rpy2_at_r()
    rinterface = _import_rpy2()
    embedded = rinterface.embedded
    # A .RData that happens to lie in the working folder is none of our business.
    embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
    with surroundings.kept(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "R is not initialized by the main thread")
        try:
            rinterface.initr()
        except UnicodeDecodeError as error:
            raise RError(
                "R did not start, because rpy2 cannot read an environment variable "
                f"that is not ASCII in this locale. Set PYTHONUTF8=1. {_WITHOUT_R}"
            ) from error
        except Exception as error:
            raise RError(
                f"R did not start: {error}. Run `clash-grf doctor`. {_WITHOUT_R}"
            ) from error
    # Ending R removes its temporary folder. A host does that for itself.
    atexit.unregister(rinterface.endr)
    if not hosted():
        atexit.register(_end, rinterface)


def _end(rinterface: Any) -> None:
    with surroundings.output_diverted():  # A profile's .Last may print.
        rinterface.endr(0)


def _point_rpy2_at_r() -> None:
    """rpy2 looks for R as it is imported, and by rules that differ from ours."""
    variables = r_environment()
    os.environ["R_HOME"] = variables["R_HOME"]
    if os.name == "nt":  # Windows finds a package's DLLs through PATH.
        os.environ["PATH"] = variables["PATH"]


def _check_home(home: Path | None) -> None:
    """R ends the whole process if it finds no base package, so look first."""
    if home is None:
        raise RError(
            "R is not installed, or not on PATH. Install it from "
            "https://cran.r-project.org (Debian and Ubuntu: `sudo apt install "
            f"r-base r-base-dev`), then run `clash-grf install-r`. {_WITHOUT_R}"
        )
    if problem := bridge.wrong_r():
        raise RError(f"{problem} {_WITHOUT_R}")
    if (home / "library" / "base" / "R" / "base.rdb").is_file():
        return
    if os.environ.get("R_HOME"):
        raise RError(
            f'R_HOME is "{home}", which is not an installation of R. Unset R_HOME, '
            f"or set it to what `R RHOME` prints. {_WITHOUT_R}"
        )
    raise RError(
        f'The R in "{home}" has lost its base package. Reinstall R, then run '
        f"`clash-grf doctor`. {_WITHOUT_R}"
    )


def _import_rpy2() -> Any:
    try:
        from rpy2 import rinterface
    except Exception as error:  # A mismatch with R surfaces as almost any type.
        absent = isinstance(error, ModuleNotFoundError) and "rpy2" in str(error.name)
        fault = "is not installed" if absent else f"cannot load this R ({error})"
        raise RError(
            f"rpy2 {fault}. {bridge.remedy(r_version(r_home()))} `clash-grf doctor` "
            f"checks the whole set-up. {_WITHOUT_R}"
        ) from error
    return rinterface
