"""A commented plan file, drafted from the columns of some data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from clash_grf.core.errors import PlanError, listed
from clash_grf.core.spec import column_names, number, one_of
from clash_grf.data import columns
from clash_grf.data.arms import read_arms
from clash_grf.data.censoring import is_cnsr
from clash_grf.data.choices import Level, known_levels
from clash_grf.data.frames import as_frame, find_column
from clash_grf.data.schedules import checked_looks
from clash_grf.files.spellings import flag, folded
from clash_grf.plan_file import adam
from clash_grf.plan_file.draft_lines import (
    CONTROL,
    comment,
    covariate_lines,
    printable,
    setting,
    whole,
)
from clash_grf.plan_file.parts import FORMAT_VERSION, TYPES
from clash_grf.plan_file.writing import assignment

_ARM_NAMES = "treatment treated arm trt treat rx variant allocation group".split()
_ARM_NAMES += ["trt01a", "trta", "trt01p", "trtp"]
_OUTCOME_NAMES = ["outcome", "y", "endpoint", "response", "aval"]
_KINDS = {
    "continuous": "Continuous",
    "binary": "Binary",
    "count": "Count",
    "time-to-event": "TimeToEvent",
}


def draft_plan(
    data: Any,
    *,
    outcome: Hashable | None = None,
    kind: str | None = None,
    harm: str | None = None,
    treatment: Hashable | None = None,
    treated: Level | None = None,
    control: Level | None = None,
    covariates: Sequence[Hashable] | None = None,
    delta: float | None = None,
    looks: Sequence[Any] | None = None,
    learner: str | None = None,
) -> str:
    """The text of a commented plan file, to be saved and then edited.

    The arguments are those of a `Plan` and its outcome. The arm and the outcome are
    otherwise guessed from the columns' names, and marked as guesses. `delta` is never
    guessed, so a draft without it cannot be used unread. No outcome is compared
    between the arms.

    Args:
        data: A frame, or the path of a data file. A folder of ADaM data sets, or a
            mapping that holds them, gives a charter.
        kind: `"continuous"`, `"binary"`, `"count"` or `"time-to-event"`.
        learner: `"forest"`, `"strata"` or `"linear"`.
    """
    if (tables := adam.tables_in(data)) is not None:
        if (outcome, kind, harm, delta) != (None,) * 4:
            raise PlanError(
                "A folder gives a charter, in which each endpoint has its own outcome, "
                "kind, harm and delta: leave them out, and set them in the draft."
            )
        known = treatment, treated, control, covariates, looks, learner
        return adam.draft_charter(tables, *known)
    listed_covariates = column_names("covariates", covariates)
    named = [n for n in (outcome, treatment, *listed_covariates) if n is not None]
    frame = as_frame(data, named or None)
    arm = _column(frame, treatment, "treatment", _ARM_NAMES)
    y = _column(frame, outcome, "outcome", _OUTCOME_NAMES)
    cnsr = next(filter(is_cnsr, frame.columns), None)
    if kind is None and cnsr is not None and y is not None and folded(y.name) == "aval":
        kind = "time-to-event"
    survival = kind is not None and one_of("kind", kind, _KINDS) == "time-to-event"
    planned = checked_looks(looks, "calendar" if survival else "participants")
    lines = [
        "# A clash-grf plan. Settle it before seeing any outcomes: once a look is",
        "# recorded, it cannot change. Lines that start with # are not read.",
        f"format_version = {FORMAT_VERSION}",
        *_arm_lines(arm, treatment is None, treated, control),
        *comment("The chance of treatment, or the name of a column that holds it."),
        "propensity = 0.5",
        *covariate_lines(frame, listed_covariates, arm, y),
        *comment("The smallest harm of interest, in the outcome's units. Required."),
        setting("delta", delta if delta is None else number("delta", delta, 0), 0.1),
        *comment(
            "Participants at each look; the last is the planned end. With none, there "
            "is one analysis at the full alpha."
        ),
        setting("looks", planned and whole(planned), [1000, 2000, 3000, 4000]),
        *comment("The units that were randomised, if not the rows; and their ids."),
        '# cluster = "school"',
        *_row_lines(frame),
        *comment(
            '"scan" is CLASH with the subgroup scan, which is recommended. "default" '
            'is CLASH alone, calibrated, and "paper" is CLASH as published.'
        ),
        'method = "scan"',
        "seed = 1",
        *_outcome_lines(y, outcome is None, kind, harm, cnsr),
        *comment(f"One-sided, over all looks. Types: {listed(TYPES['rule'])}."),
        "[rule]",
        'type = "AlphaSpending"',
        "alpha = 0.05",
        'spending = "obrien-fleming"',
        *_learner_lines(learner or "forest", survival),
    ]
    return "\n".join([*lines, ""])


def _column(
    frame: pd.DataFrame, name: Hashable | None, role: str, usual: list[str]
) -> pd.Series | None:
    if name is None:
        present = [folded(column) for column in frame.columns]
        name = next((guess for guess in usual if present.count(guess) == 1), None)
    return None if name is None else find_column(frame, name, role)


def _guess(series: pd.Series | None, guessed: bool) -> str:
    if series is None:
        return "Required."
    return "Guessed from its name: check it." if guessed else ""


def _arm_lines(
    arm: pd.Series | None, guessed: bool, treated: Level | None, control: Level | None
) -> list[str]:
    lines = comment(f"The column of arms. {_guess(arm, guessed)}")
    lines.append(setting("treatment", None if arm is None else str(arm.name), "arm"))
    advice = "The two arms to compare; not needed for 1/0 or yes/no."
    if arm is not None:
        levels = known_levels(arm, (treated, control))[1]
        advice += f" The levels are {listed(levels)}."
        controls = [level for level in levels if CONTROL.fullmatch(folded(level))]
        if treated is None and control is None:
            if len(controls) == 1:
                control = controls[0]
                others = [level for level in levels if level != control]
                treated = others[0] if len(others) == 1 else None
        elif len(levels) == 2 or None not in (treated, control):
            arms = read_arms(arm, treated, control)
            treated, control = arms.treated, arms.control
    return [
        *lines,
        *comment(advice),
        setting("treated", treated, "drug"),
        setting("control", control, "placebo"),
    ]


def _row_lines(frame: pd.DataFrame) -> list[str]:
    """The id, and a filter that the user must choose where rows are not people."""
    found = next((name for name in frame.columns if folded(name) == "usubjid"), None)
    lines = [setting("id", found and str(found), "participant")]
    lines += comment("Which rows to use, if not all. Each participant needs one row.")
    return [*lines, '# where = "SAFFL = Y"']


def _outcome_lines(
    y: pd.Series | None,
    guessed: bool,
    kind: str | None,
    harm: str | None,
    cnsr: Hashable | None,
) -> list[str]:
    name = None if y is None else str(y.name)
    levels = () if y is None else known_levels(y)[1]
    binary = len(levels) == 2 or (y is not None and _is_ticked(y))
    kind = kind or ("binary" if binary else "continuous")
    ways = ("sooner", "later") if kind == "time-to-event" else ("higher", "lower")
    lines = [
        *comment(f"Types: {listed(TYPES['outcome'])}. {_guess(y, guessed)}"),
        "[outcome]",
        assignment("type", _KINDS[kind]),
        setting("time" if kind == "time-to-event" else "column", name, "bleeding"),
        assignment("harm", one_of("harm", harm or ways[0], ways))
        + f'  # Which way is bad: "{ways[0]}" or "{ways[1]}". Check it.',
    ]
    if kind == "time-to-event":
        if cnsr is None:
            lines += ['# event = "died"  # Required: whether follow-up ended in it.']
        else:
            lines += [assignment("event", str(cnsr))]
            lines += ["event_level = 0  # In ADaM, 0 is the event and 1 is censoring."]
        lines += [
            "# horizon = 365  # Required: how far effects are measured.",
            '# entry = "randomised_on"  # With it, looks are dates, as in 2025-03-31.',
        ]
    elif kind == "binary" and y is not None and _is_ticked(y):
        lines.append('blank = "no"  # An empty cell is no event. Check it.')
    elif kind == "binary" and y is not None and columns.flags(y) is None:
        choice = printable(listed(levels))
        lines.append(f'# event_level = ""  # Required: which of {choice} is the event.')
    return lines


def _is_ticked(y: pd.Series) -> bool:
    """Whether a column is a flag that is set or left empty."""
    codes, levels = known_levels(y)
    return len(levels) == 1 and bool((codes < 0).any()) and flag(levels[0]) != 0


def _learner_lines(learner: str, survival: bool) -> list[str]:
    name = one_of("learner", learner, ("forest", "strata", "linear")).capitalize()
    lines = [
        *comment("Stage 1. Forests need R; Strata and Linear do not."),
        "[learner]",
    ]
    if name != "Forest":
        return [*lines, assignment("type", name)]
    forest = "CausalSurvivalForest" if survival else "CausalForest"
    return [*lines, assignment("type", forest), "num_trees = 2000"]
