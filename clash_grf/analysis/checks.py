"""What a reader must know of a plan's settings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from clash_grf.analysis.result import EarlierLook
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import Note, concern, warning
from clash_grf.data.trial import Trial
from clash_grf.protocol.protocol import Protocol


def earlier_crossings(earlier: Sequence[EarlierLook]) -> list[Note]:
    if not any(look.crossed for look in earlier):
        return []
    said = (
        "A boundary for harm was crossed at an earlier look. Later data do not undo "
        "that finding: act on it, or record the end of the harmed group's enrolment."
    )
    return [concern("crossed-earlier", said)]


def plan_notes(plan: Protocol) -> list[str]:
    notes: list[str] = []
    if not plan.covariates:
        notes.append(
            "The plan has no covariates, so this is the pooled test alone, at the "
            "whole alpha. It cannot find a harm to some that a benefit to others hides."
        )
    if not plan.looks:
        notes.append(
            "No looks were planned, so this is one analysis at the full alpha. "
            "Repeating it as data arrive would stop falsely too often."
        )
    if plan.parts.rule.anytime and not plan.method.fixes_weights:
        notes.append(
            "The weights are refitted at each look, so this rule's false-stop "
            "guarantee rests on simulation. With Progressive cross-fitting it holds "
            "at any stopping time."
        )
    if plan.method.variance == "kish":
        notes.append(
            warning(
                "kish",
                'The "kish" variance stops falsely more often than alpha. Use it '
                "to reproduce the paper's simulations, not to monitor a trial.",
            )
        )
    return notes


def scale_notes(plan: Protocol, trial: Trial, by_all: Evidence) -> list[str]:
    """Settings that are valid, but on a scale that leaves a test little power."""
    notes: list[str] = []
    widest = trial.horizon or float(np.ptp(trial.y))
    if plan.delta >= widest > 0:
        notes.append(
            warning(
                "delta-scale",
                f"delta ({plan.delta:g}) is as large as any effect could be "
                f"({widest:g}), so nobody gets weight. Check its units.",
            )
        )
    if by_all.se and plan.parts.rule.anytime:
        # Under fixed weights, `I se^2` is the squared ratio of the two variances.
        noisier = 1 / (by_all.se * by_all.information**0.5)
        if noisier > 4:
            notes.append(
                warning(
                    "first-batch",
                    f"The first batch, which fixes the score's scale, has "
                    f"{noisier:.0f} times the variance of the rows as a whole, so this "
                    "rule is slow to stop. Look at z, and for outliers in that batch.",
                )
            )
    return notes
