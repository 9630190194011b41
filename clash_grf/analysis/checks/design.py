"""What a reader must know of a plan's settings, and of its earlier looks."""

from __future__ import annotations

from collections.abc import Sequence

from clash_grf.analysis.result import EarlierLook
from clash_grf.core.notes import Note, concern, warning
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
            "The plan has no covariates, so this is the pooled test alone. It cannot "
            "find a harm to some that a benefit to others hides."
        )
    if not plan.looks and not plan.open_ended:
        notes.append(
            "No looks were planned, so this is one analysis, with no alpha kept for "
            "another. Repeating it as data arrive would stop falsely too often."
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
