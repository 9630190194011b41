"""Signs that columns do not mean what the plan takes them to mean."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.notes import concern, warning
from clash_grf.data import columns, copies, missing_codes
from clash_grf.data.censoring import is_cnsr, suggests_censoring
from clash_grf.data.choices import known_levels
from clash_grf.data.findings import Finding
from clash_grf.data.frames import find_column, label_of
from clash_grf.data.identifiers import names_a_place
from clash_grf.data.outcomes import Binary, Outcome
from clash_grf.data.survival import CENSORED, EVENT, UNKNOWN, FollowUp, TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.files.attributes import TEXT_CODES
from clash_grf.files.levels import FEW_LEVELS

_LEAVE_OUT = (
    "A covariate must date from before randomisation, or it voids the test: remove it "
    "from covariates= (--covariates)."
)


def of_outcome(
    frame: pd.DataFrame,
    outcome: Outcome,
    y: Floats,
    follow_up: FollowUp | None,
    in_arms: Booleans,
) -> Iterator[Finding]:
    """On an outcome that was read as `y`, before any cap, or as `follow_up`."""
    used = in_arms & ~np.isnan(y)
    if outcome.missing != () and outcome.kind != "binary":
        yield from missing_codes.in_numbers(outcome.measured[0], y, used, frame.index)
    flag = find_column(frame, outcome.measured[-1], "outcome")
    if follow_up is None:
        empty, all_events = in_arms & ~used, bool((y[used] == 1).all())
    else:
        empty = used & (follow_up.status == UNKNOWN)
        all_events = not (follow_up.status[used] == CENSORED).any()
    if not isinstance(outcome, (Binary, TimeToEvent)):
        if all_events and len(outcome.measured) == 1:
            yield from _blank_flag(flag, empty & ~outcome.coded(flag), "a Binary with ")
        return
    if all_events and outcome.blank is None:
        yield from _blank_flag(flag, empty & ~outcome.coded(flag), "")
    yield from _censoring(flag, label_of(frame, flag.name), outcome)
    censored = outcome.censored_level if isinstance(outcome, TimeToEvent) else None
    named_levels = outcome.event_level is not None or follow_up is not None
    if outcome.missing != () and named_levels:
        named = (outcome.event_level, censored)
        yield from missing_codes.in_levels(outcome.without_codes(flag), named, used)


def _blank_flag(flag: pd.Series, empty: Booleans, kind: str) -> Iterator[Finding]:
    def note(rows: Integers) -> str:
        return concern(
            "blank-flag",
            f'"{flag.name}" holds only events and {len(rows):,} empty cells. Does '
            "blank mean no? Read as missing, the blanks leave only participants with "
            "the event, among whom no harm can be seen. If an empty cell means no "
            f'event, use {kind}blank="no" (--blank no). If it means unknown, use '
            'blank="missing".',
        )

    if empty.any():
        # Ones and blanks may be a trial's first outcomes. Words are a ticked box.
        words = not kind and columns.labels(flag)[1] not in (("1",), ("True",))
        yield Finding(empty, note, refuses=words)


def _censoring(
    flag: pd.Series, label: str | None, outcome: Binary | TimeToEvent
) -> Iterator[Finding]:
    name, size = flag.name, len(flag)
    if outcome.event_level is not None or outcome.harm == "lower":
        return
    if is_cnsr(name):
        text = (
            f'In ADaM, "{name}" is 0 for an event and 1 for censoring. Read the usual '
            "way round, with 1 as the event, it makes harm look like benefit. Give "
            "event_level=0 (--event-level 0), or event_level=1 if this column really "
            "has 1 for the event."
        )
        refuses = isinstance(outcome, TimeToEvent)
        yield Finding.on_all(size, concern("censoring-column", text), refuses)
    elif suggests_censoring(name, label):
        about = f' (labelled "{label}")' if label else ""
        text = (
            f'"{name}"{about} sounds like a mark of censoring, but 1 or yes was read '
            "as the event. The wrong way round, harm looks like benefit. Say which is "
            "the event with event_level=0 or event_level=1 (--event-level)."
        )
        yield Finding.on_all(size, concern("censoring-column", text))


def of_covariates(
    frame: pd.DataFrame, trial: Trial, y: Floats, status: Integers | None
) -> Iterator[Finding]:
    """On `trial`'s covariates. `y`, before any cap, and `status` are of its rows."""
    for name in _copies_of_the_arm(trial):
        text = (
            f'The covariate "{name}" all but determines the arm, which nothing known '
            "before randomisation can. The arms cannot be compared within its groups. "
            f"{_LEAVE_OUT} If it names the units that were randomised, declare it "
            "with cluster=."
        )
        yield Finding.on_all(len(frame), concern("covariate-is-arm", text))
    for name in _copies_of_the_outcome(trial, y, status):
        text = (
            f'The covariate "{name}" is all but a copy of the outcome, so allowing '
            f"for it hides any effect. {_LEAVE_OUT}"
        )
        yield Finding.on_all(len(frame), concern("covariate-is-outcome", text))
    for column in trial.covariates.columns if frame.attrs.get(TEXT_CODES) else ():
        count, name = len(column.levels or ()), column.name
        stored = find_column(frame, name, "covariate").name in frame.attrs[TEXT_CODES]
        if stored and count > FEW_LEVELS and not names_a_place(name):
            text = (
                f'The covariate "{name}" is stored as text, so its {count:,} numbers '
                "were read as names with no order, and a group marked out by a range "
                'of them may be missed. If they are amounts, give decimal="." '
                "(--decimal .) in reading the file. If they are names, give "
                "categorical= (--categorical)."
            )
            sparse = len(trial) < FEW_LEVELS * count
            note = (concern if sparse else warning)("numbers-as-text", text)
            yield Finding.on_all(len(frame), note)


def _copies_of_the_arm(trial: Trial) -> list[Hashable]:
    # A covariate may set a row's chance of treatment, or be shared by its cluster.
    chance = trial.propensity
    rows = np.abs(chance - chance[len(chance) // 2]) <= 0.3
    if trial.cluster is not None:
        rows &= ~pd.Index(trial.cluster).duplicated()
    arm = trial.treated == 1
    return copies.determining(trial.covariates, arm, rows, copies.OF_THE_ARM)


def _copies_of_the_outcome(
    trial: Trial, y: Floats, status: Integers | None
) -> list[Hashable]:
    covariates, rows = trial.covariates, np.ones(len(y), bool)
    if trial.cluster is not None and trial.kind == "binary":
        rows = ~pd.Index(trial.cluster).duplicated()
    if status is None and trial.kind != "binary":
        return copies.copying(covariates, y, rows)
    event = y == 1 if status is None else status == EVENT
    found = copies.determining(covariates, event, rows, copies.OF_AN_EVENT)
    if status is not None:
        # The date of entry sets the time of those who are still being followed.
        found += copies.copying(covariates, y, event)
    return list(dict.fromkeys(found))


def event_coding(frame: pd.DataFrame, outcome: Outcome) -> tuple[str, str] | None:
    """How the data write no event and the event, where `event_level` had to say."""
    if not isinstance(outcome, (Binary, TimeToEvent)) or outcome.event_level is None:
        return None
    flag = outcome.without_codes(find_column(frame, outcome.measured[-1], "outcome"))
    levels = known_levels(flag, (outcome.event_level,))[1]
    event = columns.level_code(levels, outcome.event_level)
    others = [level for code, level in enumerate(levels) if code != event]
    if event is None or (isinstance(outcome, TimeToEvent) and outcome.competing):
        return None
    return others[0] if others else "", levels[event]
