"""A commented charter, drafted from a folder of CDISC ADaM data sets."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.core.errors import DataError, listed
from clash_grf.core.spec import column_names, one_of
from clash_grf.data.choices import Level, find_level, known_levels
from clash_grf.data.conditions import quoted as in_rule
from clash_grf.data.filters import filtered
from clash_grf.data.frames import find_column, label_of
from clash_grf.data.groups import Group
from clash_grf.data.joins import has_column
from clash_grf.data.tables import files_in, read_tables
from clash_grf.files.spellings import folded
from clash_grf.plan_file.draft_lines import (
    CONTROL,
    comment,
    covariate_lines,
    setting,
    whole,
)
from clash_grf.plan_file.parts import FORMAT_VERSION
from clash_grf.plan_file.writing import assignment, quoted

#: The arm as received comes first, since safety is judged by it.
_ARMS = ("TRT01A", "ACTARM", "TRT01P", "ARM")
#: The column, the level that marks them, and a name, for events worth watching.
_ADVERSE = (("AESER", "Y", "serious"), ("AESEV", "SEVERE", "severe"))
_FLAGS = {"DTHFL": "death", "DSRAEFL": "withdrew"}


def tables_in(data: Any, **options: Any) -> dict[Any, pd.DataFrame] | None:
    """Those of ADSL, ADTTE and ADAE that a folder or a mapping of frames holds."""
    if isinstance(data, Mapping) and any(
        isinstance(t, pd.DataFrame) for t in data.values()
    ):
        held = list(map(folded, data))
    elif isinstance(data, (str, os.PathLike)) and Path(data).expanduser().is_dir():
        held = list(files_in(Path(data).expanduser()))
    else:
        return None
    if "adsl" not in held:
        raise DataError(
            f"The data have no ADSL, ADaM's table of participants: they hold "
            f"{listed(held) or 'no table'}. Draft a plan from one file, or write a "
            "charter by hand."
        )
    wanted: Any = {n: ["USUBJID"] for n in ("adsl", "adtte", "adae") if n in held}
    tables = read_tables(data, wanted, **options)
    for table in tables.values():
        if isinstance(table, DataError):
            raise table
    return tables


def draft_charter(
    tables: Mapping[str, pd.DataFrame],
    treatment: Hashable | None = None,
    treated: Level | None = None,
    control: Level | None = None,
    covariates: Sequence[Hashable] | None = None,
    looks: Sequence[Any] | None = None,
    learner: str | None = None,
) -> str:
    """The text of a charter. No `delta` is guessed, and no arms are compared."""
    people = tables["adsl"]
    safety = "SAFFL = Y" if has_column(people, "SAFFL") else None
    people = filtered(people, safety)
    if treatment is None:
        treatment = next((name for name in _ARMS if has_column(people, name)), _ARMS[0])
    arm = find_column(people, treatment, "treatment")
    studies = _levels(people, "STUDYID")
    endpoints = [line for lines in _endpoints(tables, people) for line in lines]
    lines = [
        "# A clash-grf charter. Settle it before seeing any outcomes: once a look is",
        "# recorded, it cannot change. Lines that start with # are not read.",
        f"format_version = {FORMAT_VERSION}",
        setting("title", studies[0] if len(studies) == 1 else None, "The trial's name"),
        *comment("The table with one row per participant, and the safety population."),
        'table = "adsl"',
        assignment("id", str(find_column(people, "USUBJID", "id").name)),
        setting("where", safety, "SAFFL = Y"),
        *_arm_lines(arm, treated, control),
        *covariate_lines(people, column_names("covariates", covariates), arm, None),
        *comment(
            "Participants in all arms at each look; the last is the planned end. With "
            "none, there is one analysis."
        ),
        setting("looks", looks and whole(looks), [100, 200, 300]),
        *comment(
            '"shared" splits alpha among the endpoints and arms. "each" gives every '
            "comparison the whole of it, so that some false stop is more likely."
        ),
        'multiplicity = "shared"',
        'rule = { type = "AlphaSpending", alpha = 0.05, spending = "obrien-fleming" }',
        'method = "scan"',
        *comment("Stage 1. By default it is grf's forests, which need R."),
        setting("learner", _learner(learner), "Linear"),
        "seed = 1",
        *comment(
            "Endpoints that the tables suggest. Remove those that the board will not "
            "watch, and add others. Each needs delta, the smallest harm of interest."
        ),
        *(endpoints or _endpoint("name", None, None, {"type": "Binary", "column": ""})),
    ]
    return "\n".join([*lines, ""])


def _learner(learner: str | None) -> str | None:
    name = one_of("learner", learner or "forest", ("forest", "strata", "linear"))
    return None if name == "forest" else name.capitalize()


def _levels(table: pd.DataFrame, name: str) -> tuple[str, ...]:
    if not has_column(table, name):
        return ()
    return known_levels(find_column(table, name, "in ADaM"))[1]


def _arm_lines(
    arm: pd.Series, treated: Level | None, control: Level | None
) -> list[str]:
    levels = known_levels(arm, (treated, control))[1]
    if control is None:
        usual = [level for level in levels if CONTROL.match(folded(level))]
        control = usual[0] if len(usual) == 1 else None
    else:
        control = levels[find_level(arm, levels, control, "control")]
    others = [level for level in levels if level != control]
    if treated is not None:
        others = [levels[find_level(arm, levels, treated, "treated")]]
    return [
        *comment(
            f"The arms are {listed(levels)}. Each treated one is compared with the "
            "control. Give the randomisation ratio if it is not equal."
        ),
        assignment("treatment", str(arm.name)),
        setting("control", control, "Placebo"),
        assignment("treated", others),
        setting("allocation", None, dict.fromkeys(levels, 1)),
    ]


def _endpoints(
    tables: Mapping[str, pd.DataFrame], people: pd.DataFrame
) -> Iterator[list[str]]:
    times, events = tables.get("adtte"), tables.get("adae")
    if times is not None and has_column(times, "CNSR"):
        for code in _levels(times, "PARAMCD"):
            yield _time_to_event(times, code)
    if events is not None:
        emergent = ["TRTEMFL = Y"] if has_column(events, "TRTEMFL") else []
        for column, level, name in _ADVERSE:
            if has_column(events, column):
                where = " and ".join([*emergent, f"{column} = {level}"])
                outcome = {"type": "FromEvents", "measure": "any"}
                yield _endpoint(
                    name, "adae", where, outcome, f"Any {name} adverse event."
                )
    for column, name in _FLAGS.items():
        if has_column(people, column):
            outcome = {"type": "Binary", "column": column, "blank": "no"}
            yield _endpoint(name, None, None, outcome, label_of(people, column))


def _time_to_event(times: pd.DataFrame, code: str) -> list[str]:
    where = f"PARAMCD = {in_rule(code)}"
    rows = times[Group.parse(where).contains(times)]
    name = re.sub(r"\W+", "_", code.lower())
    about = listed(_levels(rows, "PARAM"), 1) or code
    return [
        *comment(f"{about}. In ADaM, CNSR is 0 for an event."),
        f"[endpoints.{quoted(name)}]",
        'table = "adtte"',
        assignment("where", where),
        "# delta = 5  # Required: event-free time lost, in the units of AVAL.",
        f"[endpoints.{quoted(name)}.outcome]",
        'type = "TimeToEvent"',
        'time = "AVAL"',
        'event = "CNSR"',
        "event_level = 0",
        'harm = "sooner"  # For a good event, such as recovery, "later". Check it.',
        "# horizon = 60  # Required: how far effects are measured.",
    ]


def _endpoint(
    name: str,
    table: str | None,
    where: str | None,
    outcome: dict[str, str],
    about: str | None = None,
) -> list[str]:
    given = {"table": table, "where": where, "outcome": outcome}
    return [
        *comment(about or ""),
        f"[endpoints.{name}]",
        *(assignment(key, value) for key, value in given.items() if value is not None),
        "# delta = 0.05  # Required: a difference in risk.",
    ]
