"""The sentences that every form of a report shares."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Replay, Result
from clash_grf.analysis.scan_test import StrongestGroup
from clash_grf.core.notes import Note
from clash_grf.core.printing import capital, figure, percent
from clash_grf.protocol.protocol import Protocol

ADVICE = "This is advice to the people who run the trial, not a decision."
NOT_SAFE = "Not detecting harm does not show that there is none."
SCAN_BOUND = "The scan has a p-value, and crosses at or below its bound."

#: Each verdict as a table has it.
VERDICTS = {"stop": "STOP", "review": "REVIEW", "continue": "continue"}

TEST_NAMES = {
    "scan": "the subgroup scan",
    "weighted": "the weighted test",
    "pooled": "the pooled test",
}
TEST_MEANINGS = {
    "scan": "The scan searches simple groups for the most harmed.",
    "weighted": "The weighted test stresses those most likely to be harmed.",
    "pooled": "The pooled test counts everyone equally.",
}

#: An argument, a flag or a call, as in `cap=`, `--propensity` or `Method(`.
_OPTION = r"(?:(?<![\w=])[a-z_]+=|(?<![\w-])--[a-z]|\b[A-Z]\w+\()"
_BRACKETED_OPTION = re.compile(rf" \({_OPTION}[^()]*\)")
#: What a board can do about a concern whose own advice names an option.
_TO_ASK = {
    "wild-values": "to check them, and to correct or limit them",
    "unequal-skew": "whether the result stands when extreme values are limited",
    "allocation": "whether rows are missing, or the plan has the wrong allocation",
    "allocation-varies": "to allow for each participant's own chance of treatment",
    "competing-events": "to show them as an outcome of their own",
}


def and_list(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def verdict_word(verdict: str, final: bool) -> str:
    """A verdict for a table. After the final look there is nothing to continue."""
    return "no harm detected" if final and verdict == "continue" else VERDICTS[verdict]


def verdict(look: Result) -> str:
    """The verdict in a line."""
    if look.stop:
        return "STOP: a boundary for harm was crossed."
    if look.concerns:
        return "REVIEW: this look cannot be taken as it stands."
    numbers = and_list([str(number) for number in look.crossed_earlier])
    rest = f" in the rest, after look {numbers}'s" if numbers else ""
    if not look.final:
        return f"CONTINUE: no harm was detected{rest}."
    when = "at this, the final look" if look.plan.looks else "in this analysis"
    return f"NO HARM DETECTED {when}{rest and f',{rest}'}."


def history_verdict(history: Replay) -> str:
    """The first crossing in a line, or else the last look's verdict."""
    for look in history.looks:
        if look.stop:
            return (
                f"STOP: harm was detected at look {look.number} (n = {look.n:,}), by "
                f"{and_list([TEST_NAMES[name] for name in look.crossed])}."
            )
    return verdict(history.looks[-1])


def notes(look: Result) -> list[str]:
    """The notes other than concerns, which stand beside the verdict."""
    return [note.line for note in look.remarks if note.level != "concern"]


def history_notes(history: Replay, every: bool = True) -> list[str]:
    """Each note once, with the looks that it belongs to unless that is all.

    A concern that still stands is left to the verdict. Without `every`, a note of an
    earlier look alone is kept only if it warns.
    """
    standing = {concern.line for concern in history.looks[-1].concerns}
    latest = history.looks[-1].notes
    warnings = {n.line for k in history.looks for n in k.remarks if n.level != "info"}
    seen: dict[str, list[int]] = {}
    for look in history.looks:
        for note in look.notes:
            if note not in standing:
                seen.setdefault(note, []).append(look.number)
    placed = (
        note if len(at) == len(history.looks) else f"{note} (Look {spans(at)})"
        for note, at in seen.items()
        if every or note in latest or note in warnings
    )
    return [*placed, *history.notes]


def spans(numbers: list[int]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]} to {numbers[-1]}"
    return ", ".join(map(str, numbers))


def without_options(text: str) -> str:
    """A note for a board. Advice on the software gives way to what to ask for."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", _BRACKETED_OPTION.sub("", text))
    kept = [each for each in rest if not re.search(_OPTION, each)]
    if len(kept) < len(rest) and Note.of(text).code in _TO_ASK:
        kept.append(f"Ask the trial's statistician {_TO_ASK[Note.of(text).code]}.")
    return " ".join([first, *kept])


def harmed(look: Result) -> dict[str, str]:
    """Whom each test that crossed finds to be harmed."""
    whom = dict.fromkeys(look.crossed, "some group of participants")
    if "pooled" in whom:
        whom["pooled"] = "participants on average"
    if look.scan is not None and look.scan.groups:
        group = look.scan.groups[0].group
        whom["scan"] = f"those with {group}"
        if not group.columns:
            whom["scan"] = "participants on average"
    return whom


def finding(look: Result) -> str:
    """Which tests crossed and what that shows, or what no crossing does not show."""
    said = (f"{TEST_NAMES[k]} finds harm to {who}." for k, who in harmed(look).items())
    return " ".join(map(capital, said)) or NOT_SAFE


def meaning(look: Result) -> list[str]:
    """What the verdict does and does not show."""
    lines = [finding(look)]
    if not look.plan.covariates:
        lines.append("With no covariates, the pooled test stands alone.")
    if look.pooled.crossed and not look.pooled.binding and not look.stop:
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


def history_meaning(history: Replay) -> list[str]:
    """What the first crossing showed, or else what the last look does."""
    first = next((look for look in history.looks if look.stop), history.looks[-1])
    if first is history.looks[-1]:
        return meaning(first)
    side = "also crossed" if history.looks[-1].stop else "crossed no boundary"
    return [finding(first), f"The latest look {side}."]


def cautions(look: Result) -> list[str]:
    """What a board must be told at every look."""
    if not look.plan.covariates:
        return ["An effect that is measured at a crossing is overstated.", ADVICE]
    return [
        "The weighted estimate describes no fixed population, and is overstated when "
        "it crosses.",
        "Covariates must have been measured before randomisation.",
        ADVICE,
    ]


def as_of(look: Result) -> str | None:
    """The date or time of the data cut, where the data have one."""
    if look.as_of is None:
        return None
    return f"time {look.as_of:g}" if isinstance(look.as_of, float) else str(look.as_of)


def which_look(plan: Protocol, number: int, final: bool) -> str:
    if plan.open_ended:
        return f"Look {number}, with no planned end"
    if not plan.looks:
        return "One analysis"
    last = ", the final look" if final else ""
    return f"Look {number} ({len(plan.looks)} planned){last}"


def progress(look: Result) -> str:
    """How much a look has seen."""
    size = f"{look.n:,} participants"
    if look.events is not None:
        size += f", {look.events:,} events"
    if look.plan.looks and look.fraction != 1:
        size += f", {percent(look.fraction)} of the way to the planned end"
    return size


def position(look: Result) -> str:
    """Which look this is, and how much it has seen."""
    when = "" if look.as_of is None else f", as of {as_of(look)}"
    return f"{which_look(look.plan, look.number, look.final)}{when}: {progress(look)}."


def tests_run(
    plan: Protocol, tests: Mapping[str, StoppingTest]
) -> dict[str, StoppingTest]:
    """The tests that were run. With no covariates there is no weighted one."""
    return {k: test for k, test in tests.items() if plan.covariates or k != "weighted"}


def status(test: StoppingTest) -> str:
    """Where a test stands against its bound."""
    if test.estimate is None and not test.crossed:
        return "no signal"
    if not test.binding:
        return "shown only"
    return "CROSSED" if test.crossed else "not crossed"


def compared(test: StoppingTest) -> tuple[str, str]:
    """The statistic and its bound, with enough digits to tell them apart.

    The scan is decided by its p-value.
    """
    lead, digits, statistic, bound = "", 3, test.statistic, test.bound
    if isinstance(test, StrongestGroup):
        lead, digits = "p=", 2
        statistic, bound = float(test.details["p_value"]), float(test.details["level"])
        bound = bound or math.inf
    if test.estimate is None and not test.crossed:
        return "-", figure(bound, digits)
    if lead and statistic > 0.99:
        return "p>0.99", figure(bound, digits)
    while digits < 8 and figure(statistic, digits) == figure(bound, digits):
        digits += 1
    return lead + figure(statistic, digits), figure(bound, digits)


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
