"""A look, or a history of looks, as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterable, Sequence

from clash_grf.analysis.result import Replay, Result
from clash_grf.core.printing import WIDTH, figure
from clash_grf.report import design, effects, endpoint, groups, tables, wording

#: A longer label takes a line to itself.
_WIDEST_LABEL = 24


def summary(look: Result) -> str:
    """The verdict first, then the numbers behind it."""
    tests = tables.of_tests(look, bounds=False)
    blocks = [
        wrapped([wording.verdict(look), " ".join(wording.meaning(look))]),
        section("Concerns", look.concerns),
        wrapped([*filter(None, [look.plan.title]), wording.position(look)])
        + table([tests.headings, *tests.rows]),
        *_outcomes(look),
        ["How to read the table of tests:"]
        + labelled(tables.legend(look, bounds=False)),
        *_closing(look, wording.notes(look)),
    ]
    return joined(blocks)


def history_summary(history: Replay) -> str:
    """A line for each look, and the outcomes at the first that crossed, or the last."""
    looks, last = history.looks, history.looks[-1]
    shown = next((look for look in looks if look.stop), last)
    extra = [name for name in ("events", "as_of") if getattr(last, name) is not None]
    headings = [name.replace("_", " ") for name in extra]
    rows = [("look", "n", *headings, *tables.look_headings(last.plan, last.tests), "")]
    rows += [
        (
            str(look.number),
            f"{look.n:,}",
            *(figure(getattr(look, name)) for name in extra),
            *tables.look_cells(look.plan, look.tests),
            wording.verdict_word(look.verdict, look.final),
        )
        for look in looks
    ]
    meaning = " ".join(wording.history_meaning(history))
    blocks = [
        wrapped([wording.history_verdict(history), meaning]),
        section("Concerns at the latest look", last.concerns),
        wrapped(filter(None, [last.plan.title]))
        + table(rows)
        + wrapped([tables.looks_legend(last)]),
        *_outcomes(shown, f"At look {shown.number}"),
        *_closing(last, wording.history_notes(history)),
    ]
    return joined(blocks)


def _outcomes(look: Result, lead: str = "Endpoint") -> list[list[str]]:
    """What happened to everyone, and then to the scan's groups."""
    heading = f"{lead}: {endpoint.with_harm(look)}"
    facts = [*effects.arm_lines(look), *effects.for_everyone(look)]
    blocks = [wrapped([heading]) + labelled(facts)]
    for group in look.scan.groups if look.scan else ():
        facts = groups.scan_lines(look, group)
        blocks.append(wrapped([f"Harmed group: {group.rule}"]) + labelled(facts))
    return [*blocks, wrapped([" ".join(groups.scan_findings(look))])]


def _closing(look: Result, notes: list[str]) -> list[list[str]]:
    plan = look.plan
    parts = [plan.learner] if plan.covariates else []
    calls = "; ".join(map(wording.call, [*parts, plan.estimator, plan.rule]))
    return [
        wrapped([" ".join(["The plan:", *design.sentences(look)])]),
        wrapped(notes, "- "),
        wrapped([" ".join(wording.cautions(look))]),
        ["Technical details:", *labelled([("Settings", calls), *design.details(look)])],
    ]


def section(heading: str, items: Sequence[str]) -> list[str]:
    """A list under its heading, or nothing if it is empty."""
    return [f"{heading}:", *wrapped(items, "- ")] if items else []


def table(
    rows: Sequence[Sequence[str]], left: Collection[int] | None = None
) -> list[str]:
    """Aligned lines. The `left` columns hold words: by default the first and last."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    left = (0, len(widths) - 1) if left is None else left
    return [
        "".join(
            f"  {cell.ljust(width) if place in left else cell.rjust(width)}"
            for place, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in rows
    ]


def labelled(facts: Sequence[tuple[str, str]]) -> list[str]:
    """Indented lines, each with its label."""
    fitting = [len(label) for label, _ in facts if len(label) <= _WIDEST_LABEL]
    width, lines = max(fitting, default=0) + 4, list[str]()
    for label, fact in facts:
        lead = f"  {label}:".ljust(width)
        if len(label) > _WIDEST_LABEL:
            lines, lead = [*lines, *wrapped([f"{label}:"], "  ")], " " * width
        lines += wrapped([fact], lead)
    return lines


def wrapped(paragraphs: Iterable[str], lead: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, lead, " " * len(lead), break_on_hyphens=False)
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]


def joined(blocks: Iterable[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)
