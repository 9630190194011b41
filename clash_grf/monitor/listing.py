"""A record's looks as plain text."""

from __future__ import annotations

import textwrap

from clash_grf.analysis.result import verdict_of
from clash_grf.core.printing import WIDTH, percent
from clash_grf.monitor.changes import was_final
from clash_grf.monitor.enrolment import endings_of
from clash_grf.monitor.record import Entry, Record
from clash_grf.monitor.recorded_looks import stored_concerns, stored_tests
from clash_grf.plan import Plan
from clash_grf.report.tables import look_cells, look_headings
from clash_grf.report.text import section, table
from clash_grf.report.wording import verdict_word

_HEADINGS = ("look", "recorded", "n", "reached")


def listing(plan: Plan, record: Record) -> str:
    """The latest concerns, a line for each look, and each reason and ending."""
    lines = [f"No look is recorded in {record.path}."]
    if record.looks:
        latest = stored_concerns(plan, record.looks[-1]["result"])
        lines = [*section("Concerns at the latest look", latest), ""] if latest else []
        lines += [f"The looks recorded in {record.path}:"]
        tests = look_headings(plan, stored_tests(plan, record.looks[-1]["result"]))
        lines += table(
            [(*_HEADINGS, *tests, ""), *(_row(plan, e) for e in record.looks)]
        )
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
    final = was_final(plan, result)
    verdict = verdict_word(
        verdict_of(result["stop"], stored_concerns(plan, result)), final
    )
    return (
        str(result["number"]),
        look["recorded_at"][:10],
        f"{result['n']:,}",
        "" if plan.open_ended else percent(result["fraction"]),
        *look_cells(plan, stored_tests(plan, result)),
        f"{verdict} (final)" if final else verdict,
    )
