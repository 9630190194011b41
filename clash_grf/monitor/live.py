"""`Monitor`: which data make a new look, and keeping each look that is taken."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from clash_grf.analysis.versions import platform_of
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.notes import in_order, warning
from clash_grf.look import Look
from clash_grf.monitor import changes, enrolment, recorded_looks, verification
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.enrolment import Course, Ending
from clash_grf.monitor.listing import listing
from clash_grf.monitor.record import Entry, Record, locked
from clash_grf.monitor.verification import Verification
from clash_grf.plan import Plan


class Monitor:
    """A live trial, which remembers the looks really taken. Print it to list them.

    Alpha is then spent correctly on looks that come early, late or unplanned. All is
    kept in the record's file, so any number of processes may share a trial. With
    an always-valid rule and no `looks`, it goes on until a look is declared `final`.

    Args:
        plan: The plan. It cannot change once anything is recorded.
        path: The record, a JSON file that the first look creates.

    Raises:
        PlanError: The record is of another plan.
        DataError: The record is damaged, or in a newer format.
    """

    def __init__(self, plan: Plan, path: str | os.PathLike[str]) -> None:
        if not isinstance(plan, Plan) or not isinstance(path, (str, os.PathLike)):
            raise PlanError(
                "Monitor takes a Plan and then a path, as in "
                'Monitor(read_plan("plan.toml"), "trial.json").'
            )
        self.plan = plan
        # Two names of one file must share one lock.
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        self._record()

    @property
    def looks(self) -> tuple[dict[str, Any], ...]:
        """Each recorded look's `to_dict()`, with `recorded_at` and `reason` added."""
        record = self._record()
        return tuple(
            {
                **look["result"],
                "settings": record.content["plan"],
                "recorded_at": look["recorded_at"],
                "reason": look["reason"],
            }
            for look in record.looks
        )

    @property
    def ended(self) -> tuple[Ending, ...]:
        """The groups whose enrolment has ended."""
        return tuple(enrolment.endings_of(self._record()))

    def look(
        self,
        data: Any,
        *,
        as_of: Any = None,
        reason: str | None = None,
        final: bool = False,
        keep_forests: bool = True,
        workers: Any = None,
        progress: bool | None = None,
    ) -> Look:
        """Take the next look, and record it before returning it.

        Data that were looked at before, in any order of rows, give that look as it
        was recorded, and spend nothing.

        Args:
            data: Every participant so far, in order of arrival: a frame or a path.
            as_of: With `entry`, the date or time of the data cut; by default the
                last contact in the data.
            reason: Recorded with the look. It is needed with fewer rows than
                before, and with `final`.
            final: The trial has ended short of its planned end, for a reason that
                is not its results, so this look spends the alpha that is left.
            keep_forests: Whether the look holds its fitted models.
            workers: Where folds run, as for `Plan.analyze`.
            progress: Whether to show progress; by default only on a terminal.

        Raises:
            DataError: The final look has been taken, the data have gone backwards
                with no `reason`, or the record cannot be written. Nothing is spent.
        """
        reason = _checked_reason(reason)
        cut = Cut(self.plan, self._record().frame(data, self.plan), as_of)
        # A look that is already recorded needs no right to write.
        if again := _again(cut, self._record(), final):
            return again
        with locked(self.path):
            record = self._record()
            if again := _again(cut, record, final):
                return again
            number = len(record.looks) + 1
            course = Course(record, number)
            _check_allowed(cut, record, reason, final)
            doubts = course.check_order(cut, reason)
            look = recorded_looks.computed(
                cut, record, number, final, keep_forests, workers, progress
            )
            look = _annotated(look, cut, record, reason, doubts)
            result = look.to_dict()
            del result["settings"]
            seen = {**cut.summary(), "left_out": course.left_out(cut)}
            entry = {"reason": reason, "data": seen, "result": result}
            record.add("looks", {**entry, "platform": platform_of(look.versions)})
        return look

    def verify(
        self,
        data: Any,
        *,
        look: int | None = None,
        workers: Any = None,
        progress: bool | None = None,
    ) -> Verification:
        """Compute a recorded look again from its data. Nothing is written or spent.

        Args:
            data: The data that the look was taken on.
            look: Its number; by default the last look that was taken on `data`.
            workers: Where folds run, as for `Plan.analyze`.
            progress: Whether to show progress; by default only on a terminal.

        Returns:
            A value with `agrees` and `differences`, which prints as a short report.

        Raises:
            DataError: No such look was taken on `data`.
        """
        record = self._record()
        return verification.verify(self.plan, record, data, look, workers, progress)

    def end_enrolment(
        self, group: Any, data: Any, *, reason: str | None = None
    ) -> Ending:
        """Record that a group is no longer enrolled, and go on monitoring the rest.

        After a crossing, later looks are a new test, at the whole alpha, of those
        outside the group who enrol after the last look. With no crossing, the test
        goes on unchanged; call this again if it later crosses. Either way, the chance
        of ever crossing in a test whose participants are unharmed stays at alpha.

        Args:
            group: A `Group`, or a rule on the plan's covariates such as `"age > 71"`.
            data: The data so far. The rule is tried on them, since it cannot be
                taken back; no outcome is read.
            reason: Recorded with the decision.
        """
        reason = _checked_reason(reason)
        group = enrolment.checked_group(group, self.plan, data)
        with locked(self.path):
            record = self._record()
            ending = enrolment.next_ending(record, group, reason)
            for old in enrolment.endings_of(record)[::-1]:
                renewed = ending.restarts and old.after_look < ending.after_look
                if old.group == group and not renewed:
                    return old
            if changes.is_closed(self.plan, record):
                raise DataError(
                    f"The final look is recorded in {self.path}, so no enrolment is "
                    "left to end."
                )
            record.add("ended_enrolment", ending.entry())
        return ending

    def to_dict(self) -> dict[str, Any]:
        """The recorded looks and the ended groups, ready for JSON."""
        ended = [ending.entry() for ending in self.ended]
        return {"looks": list(self.looks), "ended": ended}

    def __repr__(self) -> str:
        return listing(self.plan, self._record())

    def _record(self) -> Record:
        return Record.load(self.path, self.plan)


def _checked_reason(reason: Any) -> str | None:
    if reason is not None and not (isinstance(reason, str) and reason.strip()):
        raise PlanError(f"reason must be some words, not {reason!r}.")
    return reason and reason.strip()


def _again(cut: Cut, record: Record, final: bool) -> Look | None:
    """The recorded look, if these rows have had one."""
    same = (
        e for e in record.looks[::-1] if e["data"]["fingerprint"] == cut.fingerprint
    )
    entry: Entry | None = next(same, None)
    if entry is None:
        return None
    if cut.snapshot.fraction >= 1 and not changes.is_closed(cut.plan, record):
        return None  # The calendar has reached the planned end with no further news.
    if final and not entry["result"]["final"]:
        raise DataError(
            f"These data were look {entry['result']['number']}, whose result has been "
            "seen. To call it final now could lower its bound after the fact: leave "
            "out final= (--final)."
        )
    return recorded_looks.recorded(cut, record, entry)


def _check_allowed(cut: Cut, record: Record, reason: str | None, final: bool) -> None:
    plan = cut.plan
    if changes.is_closed(plan, record):
        why = ""
        if not plan.looks and not plan.open_ended:
            why = ", as the plan lists no looks and has a rule that is not always valid"
        raise DataError(
            f"Look {len(record.looks)} in {record.path} was the final one{why}, and no "
            "alpha is left for other data. To describe them with no record, use "
            "analyze."
        )
    if reason is None and final and plan.open_ended:
        raise DataError(f"A final look ends this record: {changes.GIVE_A_REASON}")
    if reason is None and final and cut.snapshot.fraction < 1:
        raise DataError(
            f"These data fall short of the planned end: {changes.GIVE_A_REASON}"
        )
    if reason is None and cut.doubt:
        raise DataError(f"{cut.doubt} If they are right, {changes.GIVE_A_REASON}")
    if reason is None and record.looks:
        changes.check_progress(cut, record.looks[-1])


def _annotated(
    look: Look, cut: Cut, record: Record, reason: str | None, doubts: list[str]
) -> Look:
    """`look`, with notes on how it follows the one before."""
    notes = [*look.remarks, *doubts]
    if record.looks:
        notes += changes.notes_on_changes(cut, record.looks[-1])
        furthest = max(entry["result"]["fraction"] for entry in record.looks)
        if 0 < look.fraction <= furthest and math.isinf(look.bound):
            notes.append(
                warning(
                    "no-new-alpha",
                    "These data go no further than an earlier look's, so there "
                    "is no new alpha to spend, and this look cannot stop the trial "
                    "however large its statistics are.",
                )
            )
    if look.final and cut.snapshot.fraction < 1 and not cut.plan.open_ended:
        notes.append(
            f"This look was declared final at {cut.snapshot.fraction:.1%} of the "
            "planned end. Alpha holds only if the results so far played no part in "
            "that."
        )
    if reason is not None:
        notes.append(f"The reason given for this look: {reason}")
    return replace(look, remarks=in_order(notes))
