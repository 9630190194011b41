"""Results of release 0.1.0 that were wrong, by which `verify` explains a change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clash_grf.analysis.result import Result
from clash_grf.learners.forest.learners import SMALLEST_SPREAD
from clash_grf.monitor.record import FIRST_RELEASE, Entry, release_of


def explanations(entry: Entry, now: Result) -> list[str]:
    """The corrections that touch a recorded look, which is `now` when recomputed."""
    if release_of(entry) != FIRST_RELEASE:
        return []
    return [
        f"Corrected since {FIRST_RELEASE}: {what} The record keeps what was reported."
        for what in _corrections(entry["result"], now)
    ]


def _corrections(then: Entry, now: Result) -> Iterator[str]:
    plan, trial = now.plan, now.snapshot.trial
    if trial.exposure is not None:
        yield (
            "with an exposure, Stage 1 compared counts and so missed a harmed group "
            "that left early. It now compares rates, and delta is a difference in "
            "rates."
        )
    if plan.parts.learner.survival_probability:
        yield (
            "the survival forest took those censored on the horizon for lost, and on "
            "a grid of failure_times could count later events as earlier ones."
        )
    if "grf" in now.versions and np.std(trial.y) < 4 * SMALLEST_SPREAD:
        yield "on outcomes this small, grf's standard errors were too small or 0."
    if then["futility"] is not None and plan.looks_by == "calendar":
        yield (
            "futility advice took calendar time for information. It now uses the "
            "events expected by the planned end."
        )
