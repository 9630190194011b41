"""Ending a group's enrolment, and the test of the rest.

The group was chosen from the data, so the other rows seen by then are a selected
sample, and no test of them alone has a known level. Two courses keep alpha:

- Before any crossing, the test goes on as it was, on every row. Who is enrolled may
  depend on the past without biasing what later participants show.
- After a crossing, a new test starts on participants who were not yet seen, at the
  whole alpha. The tests form a fixed sequence: the first of them whose participants
  are unharmed crosses with chance alpha, and no later one starts unless it does.

A new test with no crossing before it would not do, even on the alpha left unspent: a
board could then abandon a test that was going nowhere, and keep one that was close.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clash_grf.analysis.timeline import Snapshot, Timeline
from clash_grf.charter import Charter
from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import DataError, PlanError, did_you_mean
from clash_grf.core.notes import concern
from clash_grf.data import columns
from clash_grf.data.cohort import read_cohort
from clash_grf.data.frames import find_column
from clash_grf.data.groups import Group
from clash_grf.data.survival import ROUNDING, TimeToEvent
from clash_grf.files.spellings import folded
from clash_grf.monitor.changes import GIVE_A_REASON
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.record import Entry, Record
from clash_grf.plan import Plan

_IN_ORDER = (
    "Rows that were already seen may be tested again as new, and alpha would not hold. "
    "Check that they are in order of arrival."
)


@dataclass(frozen=True, repr=False)
class Ending:
    """The recorded end of a group's enrolment. Print it for what follows.

    Attributes:
        group: Who is no longer enrolled.
        after_look: How many looks had been taken.
        restarts: Whether a boundary had been crossed, so that a new test starts.
        reason: Why, in the user's words.
    """

    group: Group
    after_look: int
    restarts: bool
    reason: str | None = None

    @classmethod
    def of(cls, entry: Entry) -> Ending:
        group = Group.from_dict(entry["group"])
        return cls(group, entry["after_look"], entry["restarts"], entry["reason"])

    def entry(self) -> Entry:
        return {**vars(self), "group": self.group.to_dict()}

    def __repr__(self) -> str:
        when = f"after look {self.after_look}" if self.after_look else "before any look"
        what = (
            "Later looks are a new test, at the whole alpha, of participants outside "
            "the group who enrolled after that look."
            if self.restarts
            else "No boundary had been crossed, so the test goes on unchanged, with "
            "the group's rows still in it."
        )
        return f"Enrolment of the group [{self.group}] ended {when}. {what}"


def endings_of(record: Record, number: int | None = None) -> list[Ending]:
    """The endings before look `number`, or all of them."""
    endings = map(Ending.of, record.endings)
    return [e for e in endings if number is None or e.after_look < number]


def next_ending(record: Record, group: Group, reason: str | None) -> Ending:
    taken = len(record.looks)
    start = _start(endings_of(record))
    crossed = any(look["result"]["stop"] for look in record.looks[start:])
    return Ending(group, taken, crossed or 0 < start == taken, reason)


def repeated(record: Record, ending: Ending) -> Ending | None:
    """The recorded ending to which `ending` would add nothing, if there is one."""
    for old in endings_of(record)[::-1]:
        renewed = ending.restarts and old.after_look < ending.after_look
        if old.group == ending.group and not renewed:
            return old
    return None


def checked_group(group: Any, plan: Plan | Charter, data: Any) -> Group:
    """`group`, once it is known to work: an entry cannot be taken back."""
    group = group if isinstance(group, Group) else Group.parse(group)
    allowed = [name for name in (*plan.covariates, plan.cluster) if name is not None]
    for name in group.columns:
        if folded(name) not in map(folded, allowed):
            raise PlanError(
                f'The group uses "{name}", which is not among the plan\'s covariates, '
                "the columns known to date from before randomisation. "
                f"{did_you_mean(name, allowed)}"
            )
    inside = group.contains(data)
    if inside.all() or not inside.any():
        raise DataError(
            f"{'Everybody' if inside.any() else 'Nobody'} in these data is in the "
            f"group [{group}]: check the rule's levels and limits."
        )
    return group


def _start(endings: list[Ending]) -> int:
    return max((ending.after_look for ending in endings if ending.restarts), default=0)


class Course:
    """The test that look `number` belongs to: the trial's first, or one of the rest.

    Attributes:
        start: How many looks came before that test; 0 for the first.
    """

    def __init__(self, record: Record, number: int) -> None:
        self._looks = record.looks[: number - 1]
        self._endings = endings_of(record, number)
        self.start = _start(self._endings)
        before = (look["result"]["fraction"] for look in self._looks[: self.start])
        # 0.1.0 put the first look of an open-ended trial at 1.
        self._origin: float = max((at for at in before if at < 1), default=0.0)

    def fraction(self, fraction: float) -> float:
        """A fraction of the whole trial as a fraction of this test."""
        return max((fraction - self._origin) / (1 - self._origin), ROUNDING)

    def planned(self, planned: tuple[float, ...]) -> tuple[float, ...]:
        """The planned looks that belong to this test, as fractions of it."""
        taken = min((0.0, *planned), key=lambda at: abs(at - self._origin))
        ahead = (at for at in planned if max(taken, self._origin) < at < 1)
        return (*map(self.fraction, ahead), 1.0)

    def left_out(self, cut: Cut) -> str | None:
        """A fingerprint of the earlier rows, where only their position marks them."""
        if not self.start or cut.snapshot.as_of is not None:
            return None
        return cut.part(self._looks[self.start - 1]["data"]["rows"], None)["baseline"]

    def check_order(self, cut: Cut, reason: str | None) -> list[str]:
        """Refuse data in which the rows seen before this test may have moved.

        With a reason they are accepted, and the result is a note to that effect.
        """
        if (found := self.left_out(cut)) is None:
            return []
        last = self._looks[-1]["data"]
        if found == last["baseline" if len(self._looks) == self.start else "left_out"]:
            return []
        rows = self._looks[self.start - 1]["data"]["rows"]
        doubt = (
            f"The test of the rest leaves out the first {rows:,} rows, which look "
            f"{self.start} had seen, but those rows have changed."
        )
        if reason is None:
            raise DataError(
                f"{doubt} Pass every participant, the group included, in order of "
                "arrival. If you have, and some rows were corrected or withdrawn, "
                f"{GIVE_A_REASON}"
            )
        return [concern("rows-moved", f"{doubt} {_IN_ORDER}")]

    def snapshot(self, cut: Cut) -> Snapshot:
        """The rows that this test uses, at the whole trial's place on its schedule."""
        whole = cut.snapshot
        said = [repr(ending) for ending in self._endings]
        if not self.start:
            return replace(whole, notes=(*whole.notes, *said))
        seen, ended = self._seen(cut), np.zeros(len(cut.frame), bool)
        for ending in self._endings:
            if ending.after_look <= self.start:
                ended |= ending.group.contains(cut.frame)
        if (seen | ended)[whole.trial.position].all():
            raise DataError(
                f"Nobody outside the ended group has joined since look {self.start} "
                "and has an outcome, so there is nothing to test yet. Pass every "
                "participant, old and new, in order of arrival."
            )
        outcome = cut.plan.outcome
        if isinstance(outcome, TimeToEvent):
            outcome = replace(outcome, horizon=whole.trial.horizon)
        plan = replace(cut.plan, looks=None, outcome=outcome)
        cohort = read_cohort(cut.frame, plan.roles, exclude=seen | ended)
        to_last_contact = cut.as_of is None and isinstance(outcome, TimeToEvent)
        as_of = None if to_last_contact else whole.as_of
        rest = Timeline(plan, cohort, as_of).snapshot()
        used = whole.trial.position
        said.append(
            f"Left out, and no longer watched: {seen[used].sum():,} participants from "
            f"before that, and {(ended & ~seen)[used].sum():,} who joined the group "
            "since. All count towards the planned end."
        )
        notes = (*rest.notes, *said)
        return replace(
            rest,
            notes=notes,
            fraction=whole.fraction,
            planned=whole.planned,
            as_of=whole.as_of,
        )

    def _seen(self, cut: Cut) -> Booleans:
        before = self._looks[: self.start]
        days = [look["result"]["as_of"] for look in before]
        day = None if days[-1] is None else max(days)
        seen = cut.known_to(before[-1]["data"]["rows"], day)
        if cut.plan.cluster is None:
            return seen
        # A newcomer to a cluster shares its arm and its luck with those already seen.
        codes, _ = columns.labels(find_column(cut.frame, cut.plan.cluster, "cluster"))
        return np.isin(codes, codes[seen])
