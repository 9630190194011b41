"""A charter's recorded looks, as plain values and as text."""

from __future__ import annotations

from typing import Any

from clash_grf.analysis.charter.result import WORST_FIRST, worst
from clash_grf.charter import Charter
from clash_grf.monitor.charter.endings import endings_of
from clash_grf.monitor.charter.record import (
    CharterRecord,
    not_analysed,
    own_number,
    part_for,
    parts_of,
)
from clash_grf.report import charter_text
from clash_grf.report.text import joined, section, table, wrapped
from clash_grf.report.wording import verdict_word


def looks_of(charter: Charter, record: CharterRecord) -> tuple[dict[str, Any], ...]:
    """Each look's verdict and comparisons, with when and why it was taken."""
    own, looks = {key: record.own(key).looks for key in charter.plans}, []
    for number, entry in enumerate(record.looks, 1):
        found = []
        for key, part in parts_of(entry).items():
            which, alpha = own_number(part), charter.plans[key].parts.rule.alpha
            held = (
                own[key][which - 1]["result"] if which else not_analysed(part).to_dict()
            )
            found.append(
                part_for(key, alpha=alpha, unchanged="repeats" in part, **held)
            )
        found.sort(key=lambda comparison: WORST_FIRST.index(comparison["verdict"]))
        verdict = worst(comparison["verdict"] for comparison in found)
        looks.append(
            {
                "verdict": verdict,
                "stop": verdict == "stop",
                "number": number,
                "comparisons": found,
                "settings": record.whole.content["plan"],
                "recorded_at": entry["recorded_at"],
                "reason": entry["reason"],
            }
        )
    return tuple(looks)


def _word(verdict: str, comparisons: list[dict[str, Any]]) -> str:
    return verdict_word(verdict, all(each.get("final") for each in comparisons))


def listing(charter: Charter, record: CharterRecord) -> str:
    """A line for each look, one for each comparison, and each decision."""
    looks, path = looks_of(charter, record), record.whole.path
    said = [f"Look {k['number']}: {k['reason']}" for k in looks if k["reason"]]
    said += map(repr, record.closed())
    said += [
        f"{e} Reason: {e.reason or 'none given.'}" for e in endings_of(record.whole)
    ]
    if not looks:
        return joined([[f"No look is recorded in {path}."], wrapped(said, "- ")])
    rows = [("look", "recorded", "verdict")]
    rows += [
        (
            str(look["number"]),
            look["recorded_at"][:10],
            _word(look["verdict"], look["comparisons"]),
        )
        for look in looks
    ]
    held = [parts_of(look) for look in looks]
    verdicts = {
        key: [
            _word(parts[key]["verdict"], [parts[key]]) if key in parts else "closed"
            for parts in held
        ]
        for key in dict.fromkeys([*held[-1], *charter.plans])
    }
    latest = {key: [c["text"] for c in p["concerns"]] for key, p in held[-1].items()}
    return joined(
        [
            [f"The looks recorded in {path}:", *table(rows, {1, 2})],
            charter_text.by_look(verdicts),
            wrapped([charter_text.multiplicity(charter)]),
            section("Concerns at the latest look", charter_text.placed(latest)),
            wrapped(said, "- "),
        ]
    )
