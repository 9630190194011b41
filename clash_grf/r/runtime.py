"""Call the functions in this folder's .R files: from any thread, one at a time."""

from __future__ import annotations

import copyreg
import ctypes
import functools
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import r_deps
from clash_grf.core import progress
from clash_grf.core.errors import RError
from clash_grf.r import access, console
from clash_grf.r.access import Matrix, entered

__all__ = ["Matrix", "entered"]

#: Bytes of dropped objects that are worth the pause of a full collection in R.
_WORTH_COLLECTING = 500e6


class RWarning(UserWarning):
    """A warning that R gave."""


class CallFailed(RError):
    """R works, but the function raised an error."""

    @property
    def reason(self) -> str:
        return self.args[0]

    def __str__(self) -> str:
        return f"R failed: {self.reason}"


@dataclass(frozen=True, eq=False)
class Answer:
    """What an R function returned, and the warnings that it gave."""

    value: Any
    warnings: tuple[str, ...]


def call(
    script: str,
    function: str,
    /,
    *,
    needs: Sequence[str] = (),
    label: str | None = None,
    **arguments: Any,
) -> Answer:
    """Run `function` from `script`.R. Arguments go as values, never as code.

    Args:
        needs: R packages to load first, at the versions in DESCRIPTION_r.
        label: A name for grf's progress bar, where progress is shown.

    Raises:
        RError: R or a package is unusable, or the function failed.
    """
    label = label if progress.shown() else None
    with entered(), console.interruptible(), console.redirected(label):
        answer = _evaluate(script, function, arguments, needs, label is not None)
    if "interrupted" in answer:
        raise KeyboardInterrupt
    if "unusable" in answer:
        raise RError(f"{answer['unusable'][0]}. Run `clash-grf install-r`.")
    if "error" in answer:
        raise CallFailed(answer["error"][0].strip())
    warned = tuple(" ".join(text.split()) for text in answer["warnings"])
    for text in warned:
        warnings.warn(text, RWarning, stacklevel=2)
    return Answer(answer["value"], warned)


def _evaluate(
    script: str,
    function: str,
    arguments: dict[str, Any],
    needs: Sequence[str],
    verbose: bool,
) -> dict[str, Any]:
    """A function of its own, so that its R objects die while the lock is held."""
    from rpy2.rinterface_lib.embedded import RRuntimeError

    from clash_grf.r.values import RObject, decode, encode

    copyreg.pickle(RObject, _reduced)
    versions = {name: _requirements()[name] for name in needs}
    given = (arguments, versions, r_deps.library(), verbose)
    try:
        guarded = _functions("guard")["guarded"]
        return decode(guarded(_functions(script)[function], *map(encode, given)))
    except RRuntimeError as error:
        return {"error": [str(error)]}


_requirements = functools.cache(r_deps.requirements)


@functools.cache
def _functions(script: str) -> Any:
    """An R environment that sees base R and guard.R, and none of the user's names."""
    from rpy2 import rinterface as ri

    parent = ri.baseenv if script == "guard" else _functions("guard")
    environment = ri.baseenv["new.env"](parent=parent)
    source = Path(__file__).with_name(f"{script}.R").read_text(encoding="utf-8")
    ri.evalr(source, envir=environment)
    return environment


def call_in_place(script: str, function: str) -> Any:
    """Call a function that cannot fail, with the host's own calls in its sight.

    `call` puts up a barrier to catch errors, which also hides those calls. Hold
    `entered()` for as long as the result lives.
    """
    from rpy2 import rinterface as ri
    from rpy2.rinterface_lib.openrlib import rlib

    expression = ri.baseenv["call"](function)
    environment = _functions(script).__sexp__._cdata
    result = rlib.Rf_eval(expression.__sexp__._cdata, environment)
    return ri.Sexp(ri._rinterface.SexpCapsule(result))


def pack(held: Any) -> bytes:
    """An R object in R's own serialisation, which any later R reads."""
    return call("guard", "pack", object=held).value.tobytes()


def _reduced(held: Any) -> Any:
    return restore, (pack(held), held.footprint)


def restore(packed: bytes, footprint: float) -> Any:
    """Unpickle an R object. Pickles name this function, so it cannot move."""
    restored = call("guard", "unpack", bytes=np.frombuffer(packed, np.uint8)).value
    restored.footprint = footprint
    return restored


def collect(least: float = _WORTH_COLLECTING) -> None:
    """Free dropped objects now, if they pass `least` bytes, and hand the memory back.

    R on its own would wait until the next forest had been grown beside them. This
    cannot be done as they are dropped, which may be in the middle of any rpy2 call.
    """
    if sum(access.garbage.copy()) <= least:
        return
    with entered():
        access.garbage.clear()
        access.release_dropped()
        call("guard", "collect")
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
