"""The versions of the software behind a result."""

from __future__ import annotations

import functools

import clash_grf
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


@functools.cache
def _r_versions() -> dict[str, str]:
    r, grf = runtime.call("versions", "versions", needs=["grf"]).value
    return {"R": str(r), "grf": str(grf)}
