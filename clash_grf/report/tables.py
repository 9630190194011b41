"""The tables of a look's tests and of a trial's looks, and what their columns mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Result
from clash_grf.core.printing import capital
from clash_grf.protocol.protocol import Protocol
from clash_grf.report import effects, wording
from clash_grf.report.wording import compared, tests_run


@dataclass(frozen=True)
class Table:
    """Cells of text.

    Attributes:
        left: The columns that hold words. The others hold numbers.
        marked: The rows that stand out.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Collection[int] = (0,)
    marked: Collection[int] = ()


def of_tests(look: Result, bounds: bool) -> Table:
    """A row for each test; with `bounds`, a column of its confidence bounds too."""
    measure, rows, marked = effects.tested(look), [], []
    named = {name: (test, 1) for name, test in tests_run(look.plan, look.tests).items()}
    if look.efficacy is not None:
        named["benefit, pooled"] = look.efficacy, -1
    if look.group_benefit is not None and look.plan.covariates:
        named["benefit, some group"] = look.group_benefit, -1
    limits = confidence_bounds(look) if bounds else {}
    for place, (name, (test, turn)) in enumerate(named.items()):
        effect = None if name == "scan" else effects.effect_of(test, turn)
        limit = [limits.get(name, "-")] if limits else []
        status = wording.status(test)
        rows.append((name, measure.cell(effect), *limit, *compared(test), status))
        marked += [place] if test.crossed and test.binding else []
    # A long name would crowd out the numbers, and the legend has it in full.
    effect_name = measure.name if measure.ratio else "difference"
    effect_name = effect_name if measure.ratio or measure.words else "effect"
    limit = [measure.bound_name] if limits else []
    headings = ("test", f"{effect_name} (95% CI)", *limit, "statistic", "bound", "")
    return Table(headings, rows, (0, len(headings) - 1), marked)


def confidence_bounds(look: Result) -> dict[str, str]:
    """The bounds that allow for the looks, of the tests whose rule gives one."""
    measure = effects.tested(look)
    return {
        name: measure.number(test.lower_bound)
        for name, test in tests_run(look.plan, look.tests).items()
        if name != "scan" and test.lower_bound is not None
    }


def legend(look: Result, bounds: bool) -> list[tuple[str, str]]:
    """What each column of `of_tests` holds. Without `bounds`, it states them here."""
    measure, tests = effects.tested(look), tests_run(look.plan, look.tests)
    kinds = [wording.TEST_MEANINGS[name] for name in tests]
    if not all(test.binding for test in tests.values()):
        kinds.append("A test that is shown only cannot stop the trial.")
    if look.efficacy is not None:
        kinds.append("The tests for benefit look the other way.")
    allowed = effects.adjusted_for(look)
    effect = (
        f"The {measure.name}, {look.treated.name} against {look.control.name}"
        f"{f', adjusted for {allowed}' if allowed else ''}. Harm is "
        f"{measure.harm_side}. The interval does not allow for repeated looks."
    )
    rule_scale = look.plan.parts.rule.scale
    scale = "a z score" if rule_scale == "z" else f"the {rule_scale}"
    statistic = f"The strength of the evidence, as {scale}: higher is stronger."
    bound = "A test crosses when its statistic reaches this."
    if any(compared(test)[1] == "none" for test in tests.values()):
        bound += " With none, the look has no alpha to spend."
    if (efficacy := look.plan.parts.efficacy) and efficacy.scale != rule_scale:
        statistic += f" For benefit it is the {efficacy.scale}."
    if "scan" in tests:
        statistic += " The scan's is a p-value: lower is stronger."
    heading = of_tests(look, bounds).headings[1].removesuffix(" (95% CI)")
    said = [("Test", " ".join(kinds)), (capital(heading), effect)]
    if limits := confidence_bounds(look):
        limit = "The least harm that the data support, allowing for repeated looks"
        each = [f"{value} ({name})" for name, value in limits.items()]
        limit += "." if bounds else f": {wording.and_list(each)}."
        said.append((capital(measure.bound_name), limit))
    return [*said, ("Statistic", statistic), ("Bound", bound)]


def look_headings(plan: Protocol, tests: Mapping[str, StoppingTest]) -> list[str]:
    """The columns that a table of looks has for its tests."""
    return [cell for name in _tabled(plan, tests) for cell in (name, "bound")]


def look_cells(plan: Protocol, tests: Mapping[str, StoppingTest]) -> list[str]:
    """One look's statistics and bounds, under `look_headings`."""
    return [cell for name in _tabled(plan, tests) for cell in compared(tests[name])]


def _tabled(plan: Protocol, tests: Mapping[str, StoppingTest]) -> list[str]:
    """Beside the scan there is no room for a test that is only shown."""
    run = tests_run(plan, tests)
    return [name for name, test in run.items() if test.binding or "scan" not in run]


def looks_legend(look: Result) -> str:
    """What the columns of a table of looks hold."""
    scale = look.plan.parts.rule.scale
    said = f"Each test has its statistic ({scale}), and the bound at which it crosses."
    return f"{said} {wording.SCAN_BOUND}" if "scan" in look.tests else said


def of_looks_so_far(look: Result) -> Table | None:
    """The looks whose results are known, if there is more than this one."""
    taken = {k: each for k, each in enumerate(look.so_far, 1) if each.tests}
    if len(taken) < 2:
        return None
    size = "participants" if look.events is None else "events"
    headings = ("look", size, *look_headings(look.plan, look.tests), "")
    rows = [
        (
            str(number),
            f"{each.information:,.0f}",
            *look_cells(look.plan, each.tests),
            "CROSSED" if each.crossed else "not crossed",
        )
        for number, each in taken.items()
    ]
    marked = [place for place, each in enumerate(taken.values()) if each.crossed]
    return Table(headings, rows, (0, len(headings) - 1), marked)
