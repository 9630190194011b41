"""A record's looks as plain text."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from clash_grf.analysis.result import verdict_of
from clash_grf.core.printing import WIDTH, figure, percent
from clash_grf.monitor.enrolment import endings_of
from clash_grf.monitor.record import Entry, Record
from clash_grf.monitor.recorded_looks import stored_concerns
from clash_grf.plan import Plan
from clash_grf.report.text import concern_lines, table
from clash_grf.report.wording import VERDICTS

_HEADINGS = ("look", "recorded", "n", "reached", "weighted", "bound", "pooled", "bound")


def listing(plan: Plan, record: Record) -> str:
    """The latest concerns, a line for each look, and each reason and ending."""
    lines = [f"No look is recorded in {record.path}."]
    if record.looks:
        latest = stored_concerns(plan, record.looks[-1]["result"])
        lines = [*concern_lines(latest, " at the latest look"), ""] if latest else []
        lines += [f"The looks recorded in {record.path}:"]
        lines += table([(*_HEADINGS, ""), *(_row(plan, e) for e in record.looks)])
    said = [
        f"Look {look['result']['number']}: {look['reason']}"
        for look in record.looks
        if look["reason"]
    ]
    for ending in endings_of(record):
        said.append(f"{ending} Reason: {ending.reason or 'none given.'}")
    wrapper = textwrap.TextWrapper(WIDTH, "- ", "  ")
    return "\n".join([*lines, *(wrapper.fill(note) for note in said)])


def _row(plan: Plan, look: Entry) -> tuple[str, ...]:
    result = look["result"]
    # 0.1.0, which stored no verdict, closed an open-ended trial at its first look.
    final = result["final"] and ("verdict" in result or not plan.open_ended)
    verdict = VERDICTS[verdict_of(result["stop"], stored_concerns(plan, result))]
    return (
        str(result["number"]),
        look["recorded_at"][:10],
        f"{result['n']:,}",
        "" if plan.open_ended else percent(result["fraction"]),
        *_compared(result["weighted"]),
        *_compared(result["pooled"]),
        f"{verdict} (final)" if final else verdict,
    )


def _compared(test: dict[str, Any]) -> tuple[str, str]:
    statistic = None if test["estimate"] is None else test["statistic"]
    return figure(statistic), figure(
        math.inf if test["bound"] is None else test["bound"]
    )
