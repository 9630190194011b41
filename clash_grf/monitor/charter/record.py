"""A charter's record, and each comparison's part of it as a plan's own record.

A look's entry lists the comparisons that were open. Each has the `fingerprint` of its
data, if they could be read, and one of three things: what a plan's record keeps of a
look; the number of its own look that it `repeats`; or the `concerns` that kept it from
taking one. The list of ended enrolment holds both groups and arms.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from clash_grf.analysis.charter.result import ClosedArm, NotAnalysed
from clash_grf.core.notes import concern
from clash_grf.monitor.record import Entry, Record
from clash_grf.protocol.charter import Key


def parts_of(entry: Entry) -> dict[Key, Entry]:
    """What a look or an ending holds for each comparison."""
    return {(p["endpoint"], p["arm"]): p for p in entry.get("comparisons", ())}


def part_for(key: Key, **held: Any) -> Entry:
    return {"endpoint": key[0], "arm": key[1], **held}


def own_number(part: Entry) -> int | None:
    """Which of a comparison's own looks a part stands for, if any."""
    return part["result"]["number"] if "result" in part else part.get("repeats")


def not_analysed(part: Entry) -> NotAnalysed:
    return NotAnalysed(tuple(concern(c["code"], c["text"]) for c in part["concerns"]))


@dataclass(frozen=True)
class CharterRecord:
    """A record whose plan is a charter."""

    whole: Record

    @property
    def looks(self) -> list[Entry]:
        return self.whole.looks

    def own(self, key: Key, through: int | None = None) -> Record:
        """One comparison's looks and endings, up to the charter's look `through`."""
        parts = ((parts_of(look).get(key, {}), look) for look in self.looks[:through])
        looks = [
            {"recorded_at": look["recorded_at"], **part}
            for part, look in parts
            if "result" in part
        ]
        endings = [
            {**ending, **parts_of(ending)[key]}
            for ending in self.whole.endings
            if key in parts_of(ending)
        ]
        return Record(self.whole.path, {"looks": looks, "ended_enrolment": endings})

    def closed(self, before: int | None = None) -> tuple[ClosedArm, ...]:
        """The arms that were closed before the look `before`, or all of them."""
        return tuple(
            ClosedArm(entry["arm"], entry["after_look"], entry["reason"])
            for entry in self.whole.endings
            if "arm" in entry and (before is None or entry["after_look"] < before)
        )
