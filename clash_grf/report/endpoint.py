"""A look's endpoint by name, with its unit and the direction of harm."""

from __future__ import annotations

import datetime
import re

from clash_grf.analysis.result import Result
from clash_grf.data.covariates import Covariate
from clash_grf.data.survival import TimeToEvent

_NAMED_UNIT = re.compile(r"(?<![a-z])(minute|hour|day|week|month|year)s(?![a-z])")


def name(look: Result) -> str:
    """The outcome's label, or its file's, or else its columns; a time has its unit."""
    outcome, label = look.plan.outcome, look.snapshot.trial.label
    if not isinstance(outcome, TimeToEvent):
        return label or " per ".join(map(str, outcome.measured))
    said, unit = label or f"Time to the event in {outcome.event}", time_unit(look)
    return said if unit in said.casefold() else f"{said} ({unit})"


def with_harm(look: Result) -> str:
    """The name, and which way harm lies."""
    said = name(look)
    return f"{said}{'' if said.endswith(('.', '?')) else '.'} {harm(look)}"


def time_unit(look: Result) -> str:
    """The unit of a time to event.

    Days are the default, which only dated entries put to the test. Without those, a
    time whose name or label has another unit is believed.
    """
    outcome = look.plan.outcome
    if outcome.unit != "days" or isinstance(look.as_of, datetime.date):
        return outcome.unit
    words = f"{outcome.measured[0]} {look.snapshot.trial.label or ''}"
    named = _NAMED_UNIT.search(words.casefold())
    return named[0] if named else outcome.unit


def harm(look: Result) -> str:
    """Which way harm lies, as a sentence."""
    trial, harmful = look.snapshot.trial, look.plan.outcome.harm
    if trial.kind == "survival":
        return f"Harm is the event coming {harmful}."
    if trial.measures_risk:
        event = f' ("{trial.coding[1]}")' if trial.coding else ""
        return f"Harm is a {harmful} share of participants with the event{event}."
    return f"Harm is a {harmful} {'mean' if trial.exposure is None else 'rate'}."


def covariate_name(column: Covariate) -> str:
    """A covariate's label, with the name by which a group's rule has it."""
    name = str(column.name)
    same = column.label is None or column.label == name
    return name if same else f"{column.label} ({name})"
