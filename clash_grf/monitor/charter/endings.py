"""Closing one of a charter's arms, or ending a group's enrolment in all of them."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from clash_grf.analysis.charter.comparisons import read_endpoints
from clash_grf.analysis.charter.result import ClosedArm
from clash_grf.charter import Charter
from clash_grf.core.errors import DataError, PlanError, did_you_mean
from clash_grf.data.groups import Group
from clash_grf.monitor import changes, enrolment
from clash_grf.monitor.charter.record import CharterRecord, part_for, parts_of
from clash_grf.monitor.record import Entry, Record, locked
from clash_grf.protocol import allocation
from clash_grf.protocol.charter import Key


@dataclass(frozen=True, repr=False)
class CharterEnding:
    """The recorded end of a group's enrolment. Print it for what follows.

    Attributes:
        group: Who is no longer enrolled.
        after_look: How many looks had been taken.
        restarted: The comparisons that had crossed, in which a new test starts.
        reason: Why, in the user's words.
    """

    group: Group
    after_look: int
    restarted: tuple[Key, ...]
    reason: str | None = None

    @classmethod
    def of(cls, entry: Entry) -> CharterEnding:
        restarted = tuple(k for k, part in parts_of(entry).items() if part["restarts"])
        group = Group.from_dict(entry["group"])
        return cls(group, entry["after_look"], restarted, entry["reason"])

    def entry(self) -> Entry:
        restarted = [part_for(key) for key in self.restarted]
        return {**vars(self), "group": self.group.to_dict(), "restarted": restarted}

    def __repr__(self) -> str:
        when = f"after look {self.after_look}" if self.after_look else "before any look"
        what = "No boundary had been crossed, so every test goes on unchanged."
        if self.restarted:
            crossed = "; ".join(f"{name} in {arm}" for name, arm in self.restarted)
            what = (
                f"Each comparison that had crossed ({crossed}) starts a new test, at "
                "its own alpha, of participants outside the group who enrol later. Any "
                "other goes on unchanged."
            )
        return f"Enrolment of the group [{self.group}] ended {when}. {what}"


def endings_of(record: Record) -> tuple[CharterEnding, ...]:
    return tuple(CharterEnding.of(e) for e in record.endings if "group" in e)


def end_enrolment(
    charter: Charter, path: Path, group: Any, data: Any, reason: str | None
) -> CharterEnding:
    people = read_endpoints(charter, data)[0]
    group = enrolment.checked_group(group, charter, people.frame)
    with locked(path):
        record = CharterRecord(Record.load(path, charter))
        closed, parts = [closed.arm for closed in record.closed()], []
        plans: Any = charter.plans
        for key, plan in plans.items():
            own = record.own(key)
            if key[1] in closed or changes.is_closed(plan, own):
                continue
            new = enrolment.next_ending(own, group, reason)
            if enrolment.repeated(own, new) is None:
                parts.append(
                    part_for(key, after_look=new.after_look, restarts=new.restarts)
                )
        for old in endings_of(record.whole)[::-1]:
            if not parts and old.group == group:
                return old
        if not parts:
            raise DataError(
                f"No comparison is open in {path}, so no enrolment is left."
            )
        entry = {"group": group.to_dict(), "after_look": len(record.looks)}
        entry |= {"reason": reason, "comparisons": parts}
        record.whole.add("ended_enrolment", entry)
    return CharterEnding.of(entry)


def close_arm(charter: Charter, path: Path, arm: Any, reason: str) -> ClosedArm:
    names = {allocation.key(each.name): each.name for each in charter.arms}
    if allocation.key(arm) not in names:
        raise PlanError(
            f'"{arm}" is not one of the charter\'s treated arms. '
            f"{did_you_mean(arm, names.values())}"
        )
    with locked(path):
        record = CharterRecord(Record.load(path, charter))
        closing = ClosedArm(names[allocation.key(arm)], len(record.looks), reason)
        for old in record.closed():
            if old.arm == closing.arm:
                return old
        record.whole.add("ended_enrolment", asdict(closing))
    return closing
