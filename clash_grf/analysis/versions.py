"""The versions of the software behind a result."""

from __future__ import annotations

import functools
from typing import Any

import clash_grf
from clash_grf.core.errors import RError
from clash_grf.r import runtime


def versions(learner: Any) -> dict[str, str]:
    """This package's version, and R's and grf's if `learner` grows forests."""
    found = {"clash-grf": clash_grf.__version__}
    if _uses_grf(learner):
        try:
            found |= _r_versions()
        except RError:
            pass  # Stage 1 gave up before it needed R, or this error would be its.
    return found


def _uses_grf(learner: Any) -> bool:
    if learner is None:
        return False
    own = type(learner).__module__.startswith("clash_grf.learners.forest.learners")
    pilot = getattr(learner, "by", None) == "importance"
    return own or pilot or _uses_grf(getattr(learner, "learner", None))


@functools.cache
def _r_versions() -> dict[str, str]:
    r, grf = runtime.call("versions", "versions", needs=["grf"]).value
    return {"R": str(r), "grf": str(grf)}
