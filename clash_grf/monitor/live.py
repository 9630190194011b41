"""`Monitor`: a live trial, whose looks and decisions are kept in a record."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from clash_grf.analysis.charter.result import ClosedArm
from clash_grf.charter import Charter, CharterLook
from clash_grf.core.errors import DataError, PlanError
from clash_grf.look import Look
from clash_grf.monitor import changes, enrolment, next_look, verification
from clash_grf.monitor.charter import endings as charter_endings
from clash_grf.monitor.charter import listing as charter_listing
from clash_grf.monitor.charter import looks as charter_looks
from clash_grf.monitor.charter import verification as charter_verification
from clash_grf.monitor.charter.endings import CharterEnding
from clash_grf.monitor.charter.record import CharterRecord
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.enrolment import Ending
from clash_grf.monitor.listing import listing
from clash_grf.monitor.record import Record, locked
from clash_grf.monitor.verification import Verification
from clash_grf.plan import Plan


class Monitor:
    """A live trial, which remembers the looks really taken. Print it to list them.

    Alpha is then spent correctly on looks that come early, late or unplanned. All is
    kept in the record's file, so any number of processes may share a trial. With
    an always-valid rule and no `looks`, it goes on until a look is declared `final`.

    Args:
        plan: The `Plan` or `Charter`. It cannot change once anything is recorded.
        path: The record, a JSON file that the first look creates.

    Raises:
        PlanError: The record is of another plan.
        DataError: The record is damaged, or in a newer format.
    """

    def __init__(self, plan: Plan | Charter, path: str | os.PathLike[str]) -> None:
        if not (
            isinstance(plan, Plan | Charter) and isinstance(path, str | os.PathLike)
        ):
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
        if isinstance(self.plan, Charter):
            return charter_listing.looks_of(self.plan, CharterRecord(record))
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
    def ended(self) -> tuple[Ending | CharterEnding, ...]:
        """The groups whose enrolment has ended."""
        if isinstance(self.plan, Charter):
            return charter_endings.endings_of(self._record())
        return tuple(enrolment.endings_of(self._record()))

    @property
    def closed_arms(self) -> tuple[ClosedArm, ...]:
        """A charter's arms that have been closed."""
        return CharterRecord(self._record()).closed()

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
    ) -> Look | CharterLook:
        """Take the next look, and record it before returning it.

        Data that were looked at before, in any order of rows, give that look as it
        was recorded, and spend nothing. A charter's look is recorded for all of its
        comparisons at once, or for none.

        Args:
            data: Every participant so far, in order of arrival: a frame or a path,
                or a charter's tables.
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
        if isinstance(self.plan, Charter):
            running = keep_forests, workers, progress
            return charter_looks.look(
                self.plan, self.path, data, as_of, reason, final, *running
            )
        cut = Cut(self.plan, self._record().frame(data, self.plan), as_of)
        # A look that is already recorded needs no right to write.
        if again := next_look.again(cut, self._record(), final):
            return again
        with locked(self.path):
            record = self._record()
            if again := next_look.again(cut, record, final):
                return again
            doubts = next_look.checked(cut, record, reason, final)
            look = next_look.taken(
                cut, record, reason, final, doubts, keep_forests, workers, progress
            )
            record.add("looks", next_look.entry_for(cut, record, look, reason))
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
        if isinstance(self.plan, Charter):
            return charter_verification.verify(
                self.plan, CharterRecord(record), data, look, workers, progress
            )
        return verification.verify(self.plan, record, data, look, workers, progress)

    def end_enrolment(
        self, group: Any, data: Any, *, reason: str | None = None
    ) -> Ending | CharterEnding:
        """Record that a group is no longer enrolled, and go on monitoring the rest.

        After a crossing, later looks are a new test, at the whole alpha, of those
        outside the group who enrol after the last look. With no crossing, the test
        goes on unchanged; call this again if it later crosses. Either way, the chance
        of ever crossing in a test whose participants are unharmed stays at alpha.
        Under a charter, this holds for each comparison on its own.

        Args:
            group: A `Group`, or a rule on the plan's covariates such as `"age > 71"`.
            data: The data so far. The rule is tried on them, since it cannot be
                taken back; no outcome is read.
            reason: Recorded with the decision.
        """
        reason = _checked_reason(reason)
        if isinstance(self.plan, Charter):
            return charter_endings.end_enrolment(
                self.plan, self.path, group, data, reason
            )
        group = enrolment.checked_group(group, self.plan, data)
        with locked(self.path):
            record = self._record()
            ending = enrolment.next_ending(record, group, reason)
            if old := enrolment.repeated(record, ending):
                return old
            if changes.is_closed(self.plan, record):
                raise DataError(
                    f"The final look is recorded in {self.path}, so no enrolment is "
                    "left to end."
                )
            record.add("ended_enrolment", ending.entry())
        return ending

    def close_arm(self, arm: Any, *, reason: str) -> ClosedArm:
        """Record that one of a charter's arms is closed, and go on with the others.

        Later looks leave its comparisons out, whether or not its rows are still in the
        data. Its alpha is not passed to the others. It cannot be opened again.

        Args:
            arm: Its name, as in the charter's `treated`.
            reason: Recorded with the decision.
        """
        if not isinstance(self.plan, Charter):
            raise PlanError(
                "Only a charter has arms to close, and this is a plan with one. To end "
                "the trial, take its last look with final= (--final)."
            )
        why = _checked_reason("" if reason is None else reason)
        return charter_endings.close_arm(self.plan, self.path, arm, str(why))

    def to_dict(self) -> dict[str, Any]:
        """The recorded looks, the ended groups and any closed arms, ready for JSON."""
        ended = [ending.entry() for ending in self.ended]
        held = {"looks": list(self.looks), "ended": ended}
        if isinstance(self.plan, Charter):
            held["closed"] = [asdict(closed) for closed in self.closed_arms]
        return held

    def __repr__(self) -> str:
        if isinstance(self.plan, Charter):
            return charter_listing.listing(self.plan, CharterRecord(self._record()))
        return listing(self.plan, self._record())

    def _record(self) -> Record:
        return Record.load(self.path, self.plan)


def _checked_reason(reason: Any) -> str | None:
    if reason is not None and not (isinstance(reason, str) and reason.strip()):
        raise PlanError(f"reason must be some words, not {reason!r}.")
    return reason and reason.strip()
