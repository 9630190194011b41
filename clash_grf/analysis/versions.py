"""The software and the platform behind a result."""

from __future__ import annotations

import functools
import hashlib
import platform
from collections.abc import Mapping

import clash_grf
from clash_grf.core.arrays import Floats
from clash_grf.core.errors import RError
from clash_grf.learners.base import Learner
from clash_grf.r import runtime


def versions(learner: Learner | None) -> dict[str, str]:
    """This package's version, and R's and grf's if `learner` grows forests."""
    found = {"clash-grf": clash_grf.__version__}
    if learner is not None and learner.uses_grf:
        try:
            found |= _r_versions()
        except RError:
            pass  # Stage 1 gave up before it needed R, or this error would be its.
    return found


def platform_of(versions: Mapping[str, str]) -> dict[str, str]:
    """The system and processor, and where grf ran, a digest of its arithmetic.

    grf's splits vary with the processor and the compiler's options, which no name
    shows in full. A small forest grown on fixed data does.
    """
    found = {"system": platform.system(), "machine": platform.machine()}
    if "grf" in versions:
        effects = forest_arithmetic().astype("<f8").tobytes()
        found["forest_arithmetic"] = hashlib.sha256(effects).hexdigest()[:16]
    return found


@functools.cache
def forest_arithmetic() -> Floats:
    return runtime.call("versions", "arithmetic", needs=["grf"]).value


@functools.cache
def _r_versions() -> dict[str, str]:
    r, grf = runtime.call("versions", "versions", needs=["grf"]).value
    return {"R": str(r), "grf": str(grf)}
