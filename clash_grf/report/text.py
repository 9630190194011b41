"""A look, or a history of looks, as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from clash_grf.analysis.result import Replay, Result
from clash_grf.core.printing import WIDTH, figure
from clash_grf.report import wording
from clash_grf.report.wording import compared


def summary(look: Result) -> str:
    """The verdict first, then the numbers behind it."""
    tests = wording.tests(look)
    rows: list[tuple[str, ...]] = [
        ("test", "estimate", "se", "at least", "statistic", "bound", "")
    ]
    for name, test in tests.items():
        numbers = map(figure, (test.estimate, test.se, test.lower_bound))
        rows.append((name, *numbers, *compared(test), wording.status(test)))
    facts = {
        "Treated": _arm_line(look.treated.name, "treated", wording.arm(look.treated)),
        "Control": _arm_line(look.control.name, "control", wording.arm(look.control)),
        **wording.design(look.plan),
    }
    for name, test in tests.items():
        # A nominal alpha only restates the bound.
        items = test.details.items()
        details = [(k, v) for k, v in items if v is not None and k != "nominal_alpha"]
        if details:
            said = (f"{key.replace('_', ' ')}: {figure(v)}" for key, v in details)
            facts[name.capitalize()] = "; ".join(said)
    blocks = [
        [wording.verdict(look), *_wrapped([" ".join(wording.meaning(look))])],
        concern_lines(look.concerns),
        [*_wrapped([wording.position(look)]), *table(rows)],
        _labelled(facts),
        _wrapped(wording.notes(look), "- "),
        _wrapped([" ".join(wording.cautions(look))]),
    ]
    return _joined(blocks)


def history_summary(history: Replay) -> str:
    """A line for each look."""
    looks = history.looks
    extra = [
        name for name in ("events", "as_of") if getattr(looks[0], name) is not None
    ]
    rows = [("look", "n", *extra, "weighted", "bound", "pooled", "bound", "")]
    for look in looks:
        rows.append(
            (
                str(look.number),
                f"{look.n:,}",
                *(figure(getattr(look, name)) for name in extra),
                *compared(look.weighted),
                *compared(look.pooled),
                wording.VERDICTS[look.verdict],
            )
        )
    closing = wording.cautions(looks[-1])
    if history.stopped_at is None:
        closing = [wording.meaning(looks[-1])[0], *closing]
    blocks = [
        _wrapped([wording.history_verdict(history)]),
        concern_lines(looks[-1].concerns, " at the latest look"),
        table(rows),
        _labelled(wording.design(looks[-1].plan)),
        _wrapped(wording.history_notes(history), "- "),
        _wrapped([" ".join(closing)]),
    ]
    return _joined(blocks)


def concern_lines(concerns: Sequence[str], when: str = "") -> list[str]:
    return [f"Concerns{when}:", *_wrapped(concerns, "- ")] if concerns else []


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned lines, with the first and last columns to the left."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = []
    for first, *middle, last in rows:
        numbers = (cell.rjust(width) for cell, width in zip(middle, widths[1:]))
        lines.append("  ".join(["", first.ljust(widths[0]), *numbers, last]).rstrip())
    return lines


def _arm_line(name: str, role: str, numbers: str) -> str:
    return numbers if name == role else f"{name}: {numbers}"


def _labelled(facts: dict[str, str]) -> list[str]:
    width = max(map(len, facts)) + 2
    return [
        line
        for label, fact in facts.items()
        for line in _wrapped([fact], f"{label}:".ljust(width))
    ]


def _wrapped(paragraphs: Iterable[str], lead: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, lead, " " * len(lead), break_on_hyphens=False)
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]


def _joined(blocks: Iterable[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)
