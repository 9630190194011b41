"""A look in its place in a record: computed from its data, or as it was recorded."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Any

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.looks import look_now
from clash_grf.analysis.result import EarlierLook
from clash_grf.analysis.scan_test import with_scan
from clash_grf.analysis.stage_one import Refitted
from clash_grf.analysis.untested import untested
from clash_grf.core.errors import DataError
from clash_grf.core.notes import Note, concern
from clash_grf.data.accounting import Arm
from clash_grf.data.schedules import as_time
from clash_grf.look import Look
from clash_grf.monitor.changes import not_latest
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.enrolment import Course
from clash_grf.monitor.record import Entry, Record
from clash_grf.plan import Plan
from clash_grf.rules import Advice
from clash_grf.subgroups.scan.result import ScanResult

_NO_EFFICACY = Note(
    "Efficacy and futility are not assessed: their alpha was for the whole trial, and "
    "a crossing for harm does not renew it."
)


def computed(
    cut: Cut,
    record: Record,
    number: int,
    final: bool,
    keep: bool,
    workers: Any,
    show: bool | None,
) -> Look:
    """Look `number` on `cut`, after the recorded looks that came before it."""
    course, plan = Course(record, number), cut.plan
    earlier = looks_before(plan, record, number)
    snapshot = course.snapshot(cut)
    if final:
        snapshot = replace(snapshot, fraction=max(snapshot.fraction, 1.0))
    if not course.start:
        return Look.of(look_now(plan, snapshot, earlier, keep, workers, show))
    # The rule sees the test of the rest alone, and the reader sees the whole trial.
    look = look_now(
        replace(plan, efficacy=None, futility=None),
        replace(
            snapshot,
            fraction=course.fraction(snapshot.fraction),
            planned=course.planned(snapshot.planned),
        ),
        [
            replace(m, fraction=course.fraction(m.fraction))
            for m in earlier[course.start :]
        ],
        keep,
        workers,
        show,
    )
    notes = (*look.remarks, *([_NO_EFFICACY] if plan.efficacy or plan.futility else []))
    whole = replace(look, plan=plan, remarks=notes, earlier=earlier, snapshot=snapshot)
    return Look.of(whole)


def looks_before(plan: Plan, record: Record, number: int) -> tuple[EarlierLook, ...]:
    """The looks before look `number`."""
    return tuple(
        EarlierLook(
            result["fraction"],
            result["n"] if result["events"] is None else result["events"],
            stored_tests(plan, result),
        )
        for result in (look["result"] for look in record.looks[: number - 1])
    )


def recorded(cut: Cut, record: Record, entry: Entry) -> Look:
    """The look that `entry` holds, with every number as it was recorded."""
    result = entry["result"]
    number, course = result["number"], Course(record, result["number"])
    if course.left_out(cut) != entry["data"]["left_out"]:
        raise DataError(
            f"These are the rows of look {number} in another order, which hides who "
            f"enrolled after look {course.start}. Put them in order of arrival."
        )
    day: Any = result["as_of"] and as_time("as_of", result["as_of"])
    snapshot = replace(
        course.snapshot(cut),
        treated=_restored(Arm, result["treated"]),
        control=_restored(Arm, result["control"]),
        fraction=result["fraction"],
        as_of=day,
    )
    notes = stored_notes(result)
    if number < len(record.looks):
        notes.insert(0, not_latest(number, len(record.looks)))
    return Look(
        plan=cut.plan,
        tests=stored_tests(cut.plan, result),
        efficacy=_test(result["efficacy"]),
        group_benefit=_test(result["group_benefit"]),
        futility=_restored(Advice, result["futility"]),
        remarks=tuple(notes),
        versions=result["versions"],
        earlier=looks_before(cut.plan, record, number),
        snapshot=snapshot,
        stage_one=Refitted(cut.plan, snapshot.trial, number, result["z"]),
        scan=_scan(result),
    )


def stored_notes(result: Entry) -> list[Note]:
    """A recorded look's notes, with the codes of those that are concerns."""
    codes = {c["text"]: c["code"] for c in result.get("concerns", ())}
    notes = map(Note.of, result["notes"])
    return [concern(codes[n], n) if n in codes else n for n in notes]


def stored_concerns(plan: Plan, result: Entry) -> list[Note]:
    """Its concerns, which for a look of 0.1.0 follow from its notes and tests."""
    raised = [note for note in stored_notes(result) if note.level == "concern"]
    return raised + untested(stored_tests(plan, result))


def stored_tests(plan: Plan, result: Entry) -> dict[str, StoppingTest]:
    return with_scan({name: _test(result[name]) for name in plan.shares}, _scan(result))


def _scan(result: Entry) -> ScanResult | None:
    return ScanResult.from_dict(result["scan"]) if result.get("scan") else None


def _test(stored: dict[str, Any] | None) -> Any:
    if stored is not None and stored["bound"] is None:
        stored = {**stored, "bound": math.inf}
    return _restored(StoppingTest, stored)


def _restored(kind: Any, stored: dict[str, Any] | None) -> Any:
    if stored is None:
        return None
    return kind(**{field.name: stored.get(field.name) for field in fields(kind)})
