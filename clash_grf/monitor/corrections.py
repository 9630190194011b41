"""Results of release 0.1.0 that were wrong, by which `verify` explains a change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clash_grf.analysis.result import Result
from clash_grf.core.kaplan_meier import time_steps
from clash_grf.estimators import GLM, RMST, Cox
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


def new_concerns(entry: Entry, now: Result) -> list[str]:
    """What a look of 0.1.0, which had no concerns, would be told today."""
    if release_of(entry) != FIRST_RELEASE:
        return []
    return [f"This look would now raise a concern. {said}" for said in now.concerns]


def _corrections(then: Entry, now: Result) -> Iterator[str]:
    plan, trial = now.plan, now.snapshot.trial
    yield from _in_stage_two(then, now)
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


def _in_stage_two(then: Entry, now: Result) -> Iterator[str]:
    estimator, trial = now.plan.parts.estimator, now.snapshot.trial
    codes = {note.code for note in now.remarks}
    if codes & {"firth", "constant-arms"}:
        yield (
            "where an arm had few events or none, or outcomes did not vary within the "
            "arms, the test gave no signal, or a z that fell as the harm grew. It now "
            "uses the score test."
        )
    if isinstance(estimator, RMST) and trial.horizon is not None:
        followed = min(trial.y[trial.treated == arm].max() for arm in (0, 1))
        if then["estimate"] is None or followed < trial.horizon:
            yield (
                "RMST gave no signal, or shortened its horizon, where an arm's curve "
                "had reached zero or its follow-up ended early. A curve at zero is now "
                "known to the horizon, and otherwise both tests shorten it."
            )
    if trial.kind == "survival":
        if len(time_steps(trial.y)[0]) < len(np.unique(trial.y)):
            yield "times equal but for rounding were not tied, as coxph ties them."
    tests = (then[name] for name in ("weighted", "pooled", "efficacy", "group_benefit"))
    if isinstance(estimator, (Cox, GLM)):
        if any(test and abs(test["estimate"] or 0) > 2 for test in tests):
            yield (
                "for a ratio above about 7, the information fell as the harm grew, "
                "which slowed the likelihood rules, and the calibrated standard error "
                "of so steep a ratio, either way, was too small. The information is "
                "now the score test's own, and the error at least the model's."
            )
