"""A record's looks as plain text."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from clash_grf.core.printing import WIDTH, figure, percent
from clash_grf.monitor.enrolment import endings_of
from clash_grf.monitor.record import Entry, Record
from clash_grf.report.text import table

_HEADINGS = ("look", "recorded", "n", "reached", "weighted", "bound", "pooled", "bound")


def listing(record: Record) -> str:
    """A line for each look, then each reason that was given, and each ending."""
    lines = [f"No look is recorded in {record.path}."]
    if record.looks:
        lines = [f"The looks recorded in {record.path}:"]
        lines += table([(*_HEADINGS, ""), *map(_row, record.looks)])
    said = [
        f"Look {look['result']['number']}: {look['reason']}"
        for look in record.looks
        if look["reason"]
    ]
    for ending in endings_of(record):
        said.append(f"{ending} Reason: {ending.reason or 'none given.'}")
    wrapper = textwrap.TextWrapper(WIDTH, "- ", "  ")
    return "\n".join([*lines, *(wrapper.fill(note) for note in said)])


def _row(look: Entry) -> tuple[str, ...]:
    result = look["result"]
    verdict = "STOP" if result["stop"] else "continue"
    return (
        str(result["number"]),
        look["recorded_at"][:10],
        f"{result['n']:,}",
        percent(result["fraction"]),
        *_compared(result["weighted"]),
        *_compared(result["pooled"]),
        f"{verdict} (final)" if result["final"] else verdict,
    )


def _compared(test: dict[str, Any]) -> tuple[str, str]:
    statistic = None if test["estimate"] is None else test["statistic"]
    return figure(statistic), figure(
        math.inf if test["bound"] is None else test["bound"]
    )
