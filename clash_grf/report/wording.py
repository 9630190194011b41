"""The sentences that every form of a report shares."""

from __future__ import annotations

import dataclasses
from typing import Any

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Replay, Result
from clash_grf.core.printing import figure, percent
from clash_grf.data.accounting import Arm
from clash_grf.protocol.protocol import Protocol

ADVICE = "This is advice to the people who run the trial, not a decision."

#: Each verdict as a table has it.
VERDICTS = {"stop": "STOP", "review": "REVIEW", "continue": "continue"}


def verdict(look: Result) -> str:
    """The verdict in a line."""
    if look.stop:
        return "STOP: a boundary for harm was crossed."
    if look.concerns:
        return "REVIEW: this look cannot be taken as it stands."
    if look.crossed_earlier:
        numbers = " and ".join(map(str, look.crossed_earlier))
        return f"CONTINUE: no harm was detected in the rest, after look {numbers}'s."
    if look.final and look.plan.looks:
        return "CONTINUE: no harm was detected at this, the final look."
    return "CONTINUE: no harm was detected."


def history_verdict(history: Replay) -> str:
    """The first crossing in a line, or else the last look's verdict."""
    for look in history.looks:
        if look.stop:
            return (
                f"STOP: harm was detected at look {look.number} (n = {look.n:,}), by "
                f"the {' and '.join(look.crossed)} test."
            )
    return verdict(history.looks[-1])


def notes(look: Result) -> list[str]:
    """The notes other than concerns, which stand beside the verdict."""
    return [note.line for note in look.remarks if note.level != "concern"]


def history_notes(history: Replay) -> list[str]:
    """Each note once, with the looks that it belongs to unless that is all."""
    seen: dict[str, list[int]] = {}
    for look in history.looks:
        for note in look.notes if look is not history.looks[-1] else notes(look):
            seen.setdefault(note, []).append(look.number)
    placed = (
        note if len(at) == len(history.looks) else f"{note} (Look {_spans(at)})"
        for note, at in seen.items()
    )
    return [*placed, *history.notes]


def _spans(numbers: list[int]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]} to {numbers[-1]}"
    return ", ".join(map(str, numbers))


def meaning(look: Result) -> list[str]:
    """What the verdict does and does not show."""
    lines = []
    if look.crossed == ("weighted",):
        lines.append("The weighted test finds harm to some group of participants.")
    elif look.crossed == ("pooled",):
        lines.append("The pooled test finds harm to participants on average.")
    elif look.stop:
        lines.append("Both the weighted and the pooled test find harm.")
    else:
        lines.append("Not detecting harm does not show that there is none.")
    if look.pooled.crossed and not look.pooled.binding:
        lines.append(
            "The pooled test is past its bound, but this method gives it no share of "
            "alpha, so it stops nothing."
        )
    if look.stop and look.crossed_earlier:
        numbers = " and ".join(map(str, look.crossed_earlier))
        lines.append(f"A boundary was also crossed at look {numbers}.")
    if look.efficacy is not None and look.efficacy.crossed:
        lines.append("The efficacy boundary was crossed: there is benefit on average.")
    if look.group_benefit is not None and look.group_benefit.crossed:
        lines.append(
            "With its direction turned, the weighted test shows only that some group "
            "benefits, not that the treatment works for participants as a whole."
        )
    if look.futility is not None:
        advice = look.futility
        side = "below" if advice.futile else "not below"
        lines.append(
            f"Futility (non-binding): the chance of showing benefit at the end is "
            f"{advice.probability:.0%}, {side} {advice.threshold:.0%} "
            f"({advice.description})."
        )
    return lines


def cautions(look: Result) -> list[str]:
    """What a board must be told at every look."""
    return [
        "The weighted estimate describes no fixed population, and is overstated when "
        "it crosses.",
        "Covariates must have been measured before randomisation.",
        ADVICE,
    ]


def position(look: Result) -> str:
    """Which look this is, and how much it has seen."""
    size = f"{look.n:,} participants"
    if look.events is not None:
        size += f", {look.events:,} events"
    if look.as_of is not None:
        when = (
            look.as_of if not isinstance(look.as_of, float) else f"time {look.as_of:g}"
        )
        size += f", as of {when}"
    if look.plan.open_ended:
        return f"Look {look.number}, with no planned end: {size}."
    if not look.plan.looks:
        return f"One analysis: {size}."
    return (
        f"Look {look.number} ({len(look.plan.looks)} planned): {size}, "
        f"{percent(look.fraction)} of the way to the planned end."
    )


def arm(found: Arm) -> str:
    """One arm in numbers."""
    outcome = ""
    if found.events is not None:
        outcome = f"{found.events:,} events, "
    elif found.mean is not None:
        outcome = f"mean {figure(found.mean)}, "
    return f"{found.n:,} participants, {outcome}outcome missing for {found.missing:,}"


def tests(look: Result) -> dict[str, StoppingTest]:
    """The look's tests, by the names that reports give them."""
    named = {
        **look.tests,
        "benefit, pooled": look.efficacy,
        "benefit, some group": look.group_benefit,
    }
    return {name: test for name, test in named.items() if test is not None}


def status(test: StoppingTest) -> str:
    """Where a test stands against its bound."""
    if test.estimate is None and not test.crossed:
        return "no signal"
    word = "CROSSED" if test.crossed else "not crossed"
    return word if test.binding else f"{word.lower()} (shown only)"


def compared(test: StoppingTest) -> tuple[str, str]:
    """The statistic and its bound, with enough digits to tell them apart."""
    if test.estimate is None and not test.crossed:
        return "-", figure(test.bound)
    digits = 3
    while digits < 8 and figure(test.statistic, digits) == figure(test.bound, digits):
        digits += 1
    return figure(test.statistic, digits), figure(test.bound, digits)


def call(part: Any) -> str:
    """A part of a plan as the call that makes it, less the arguments left `None`."""
    if not dataclasses.is_dataclass(part):
        return getattr(part, "__name__", type(part).__name__)
    given = []
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if field.init and field.repr and value is not None and value != ():
            plain = isinstance(value, (str, int, float, tuple))
            given.append(f"{field.name}={repr(value) if plain else call(value)}")
    return f"{type(part).__name__}({', '.join(given)})"


def method_name(plan: Protocol) -> str:
    """The plan's method, by name where it has one."""
    method = plan.method
    if method == type(method).paper():
        return "CLASH as published"
    return (
        "CLASH, calibrated (the default)" if method == type(method)() else call(method)
    )


def design(plan: Protocol) -> dict[str, str]:
    """The plan in a few labelled lines."""
    return {
        "Harm": f"{plan.outcome.harm_in_words}; smallest of interest {plan.delta:g}",
        "Method": method_name(plan),
        "Learner": call(plan.learner),
        "Estimate": f"{plan.parts.estimator.scale}, positive for harm",
        "Rule": call(plan.rule),
        "Statistic": f"{plan.parts.rule.scale}, one-sided",
    }
