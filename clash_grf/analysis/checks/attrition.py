"""Missing outcomes and dropout that differ between the arms, overall or in a group."""

from __future__ import annotations

from dataclasses import replace

from clash_grf.analysis.checks.counts import counts_by_arm
from clash_grf.analysis.checks.groups import Found, Groups
from clash_grf.core.arrays import Booleans
from clash_grf.core.notes import Note, concern
from clash_grf.data.attrition import Attrition
from clash_grf.data.trial import Trial

#: A bound on the chance of each concern, in either direction, where arms are alike.
LEVEL = 0.01

#: The share of that for the trial as a whole.
EVERYONE = 0.5

_BIAS = "If those who are lost differ from those who stay, that can hide or mimic harm."
_ADJUSTED = "This method allows for the plan's covariates, but not for other causes."
_UNADJUSTED = "Method(adjusted=True) allows for causes among the plan's covariates."


def missing_outcomes(assigned: Groups, adjusted: bool) -> list[Note]:
    """`assigned` has everyone who was randomised, with `y` 1 for a missing outcome."""
    trial = assigned.trial
    found = _unequal(assigned, trial)
    if found is None:
        return []
    said = (
        f"Missing outcomes differ between the arms. {found.where}, the outcome is "
        f"missing for {counts_by_arm(trial, trial.y == 1, found.inside)}. {_BIAS} Find "
        "out why they are missing, and obtain them if possible. "
        f"{_ADJUSTED if adjusted else _UNADJUSTED}"
    )
    return [concern("missing-outcomes", said)]


def dropout(groups: Groups, attrition: Attrition, adjusted: bool) -> list[Note]:
    """Each kind of censoring is compared by a log-rank test, which events censor.

    So an arm in which more have the event does not seem to lose fewer.
    """
    notes = []
    if seen := _censored(groups, attrition.dropped, "follow-up ended early"):
        said = (
            f"Dropout differs between the arms. {seen} {_BIAS} Find out why they left, "
            f"and trace them if possible. {_ADJUSTED if adjusted else _UNADJUSTED}"
        )
        notes.append(concern("dropout", said))
    if seen := _censored(groups, attrition.competing, "one ended follow-up"):
        said = (
            f"Competing events differ between the arms. {seen} The plan censors them, "
            "so its tests cannot see harm done through them. Review them as an outcome "
            'of their own, or count them with competing="worst".'
        )
        notes.append(concern("competing-events", said))
    return notes


def _censored(groups: Groups, censored: Booleans | None, what: str) -> str | None:
    if censored is None or not censored.any():
        return None
    trial = groups.trial
    found = _unequal(groups, replace(trial, event=censored))
    if found is None:
        return None
    return f"{found.where}, {what} for {counts_by_arm(trial, censored, found.inside)}."


def _unequal(groups: Groups, trial: Trial) -> Found | None:
    levels = LEVEL / 2 * groups.shares(EVERYONE)
    for sign in (1, -1):
        for found, _ in groups.worse_if_treated(replace(trial, sign=sign), levels):
            return found
    return None
