"""A look, or a history of looks, as a page for a board or a cell in a notebook."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from clash_grf.analysis.harmed import harmed_group
from clash_grf.analysis.result import Replay, Result
from clash_grf.core.printing import figure
from clash_grf.protocol.protocol import Protocol
from clash_grf.report import figures, wording
from clash_grf.report.files import write_text
from clash_grf.report.wording import compared
from clash_grf.subgroups.harm import facts_of

Grid = list[Sequence[str]]


def to_html(look: Result, path: str | os.PathLike[str]) -> Path:
    """Write one self-contained page for a board, and return its path."""
    return write_text(path, _page(_of_look(look), look, look), "utf-8")


def history_to_html(history: Replay, path: str | os.PathLike[str]) -> Path:
    page = _page(_of_history(history), _focus(history), history.looks[-1])
    return write_text(path, page, "utf-8")


def look_fragment(look: Result) -> str:
    """The summary for a notebook. It draws and fits nothing, so that it is quick."""
    return _template("fragment.html").render(_of_look(look))


def history_fragment(history: Replay) -> str:
    return _template("fragment.html").render(_of_history(history))


def _page(summary: dict[str, Any], focus: Result, last: Result) -> str:
    found = harmed_group(focus)
    return _template("page.html").render(
        summary,
        found=found,
        group=facts_of(found),
        focus=None if focus is last else focus.number,
        looks_image=figures.over_the_looks(last),
        survival_image=figures.survival(focus),
        covariate_images=figures.by_covariate(focus, found),
        plan=_plan(last.plan),
        versions=last.versions,
    )


def _focus(history: Replay) -> Result:
    crossed = [look for look in history.looks if look.stop]
    return (crossed or history.looks)[-1]


def _of_look(look: Result) -> dict[str, Any]:
    return {
        "alarm": look.verdict != "continue",
        "verdict": wording.verdict(look),
        "meaning": wording.meaning(look),
        "position": wording.position(look),
        "looks": _looks(look),
        "tests": _tests(look),
        "arms": {arm.name: wording.arm(arm) for arm in (look.treated, look.control)},
        "design": wording.design(look.plan),
        "concerns": [concern.text for concern in look.concerns],
        "warnings": [n.line for n in look.remarks if n.level == "warning"],
        "notes": wording.notes(look),
        "cautions": wording.cautions(look),
    }


def _of_history(history: Replay) -> dict[str, Any]:
    looks = history.looks
    first = next((look for look in looks if look.stop), looks[-1])
    meaning = wording.meaning(first)
    if first is not looks[-1]:
        side = "also crossed" if looks[-1].stop else "crossed no boundary"
        meaning = [meaning[0], f"The latest look {side}."]
    return _of_look(looks[-1]) | {
        "alarm": history.verdict != "continue",
        "verdict": wording.history_verdict(history),
        "meaning": meaning,
        "notes": wording.history_notes(history),
    }


def _tests(look: Result) -> Grid:
    rows: Grid = [("Test", "Estimate", "SE", "At least", "Statistic", "Bound", "")]
    for name, test in wording.tests(look).items():
        numbers = map(figure, (test.estimate, test.se, test.lower_bound))
        rows.append((name, *numbers, *compared(test), wording.status(test)))
    return rows


def _looks(look: Result) -> Grid:
    """The looks whose results are known, if there is more than this one."""
    size = "Participants" if look.events is None else "Events"
    rows: Grid = [("Look", size, "Weighted", "Bound", "Pooled", "Bound", "")]
    for number, each in enumerate(look.so_far, 1):
        if each.tests:
            tests = [cell for test in each.tests.values() for cell in compared(test)]
            verdict = "CROSSED" if each.crossed else "not crossed"
            rows.append((str(number), f"{each.information:,.0f}", *tests, verdict))
    return rows if len(rows) > 2 else []


def _plan(plan: Protocol) -> dict[str, str]:
    """Every setting that has a value, under its own name."""
    shown = {}
    for field in dataclasses.fields(plan):
        value = getattr(plan, field.name)
        if isinstance(value, tuple):
            value = ", ".join(map(str, value)) or None
        elif hasattr(value, "__dict__"):
            value = wording.call(value)
        if value is not None:
            shown[field.name] = str(value)
    return shown


@functools.cache
def _template(name: str) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("clash_grf.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
