"""Whether some data make a plan's next look, and what its record keeps of that."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from clash_grf.analysis.result import Result
from clash_grf.analysis.versions import platform_of
from clash_grf.core.errors import DataError
from clash_grf.core.notes import in_order, warning
from clash_grf.look import Look
from clash_grf.monitor import changes, recorded_looks
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.enrolment import Course
from clash_grf.monitor.record import Entry, Record


def again(cut: Cut, record: Record, final: bool) -> Look | None:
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


def checked(cut: Cut, record: Record, reason: str | None, final: bool) -> list[str]:
    """Refuse data that may not be the next look, or give any doubts about them."""
    _check_allowed(cut, record, reason, final)
    return Course(record, len(record.looks) + 1).check_order(cut, reason)


def taken(
    cut: Cut,
    record: Record,
    reason: str | None,
    final: bool,
    doubts: list[str],
    keep: bool,
    workers: Any,
    show: bool | None,
) -> Look:
    """The look that follows those in `record`. It is not yet recorded."""
    number = len(record.looks) + 1
    look = recorded_looks.computed(cut, record, number, final, keep, workers, show)
    return _annotated(look, cut, record, reason, doubts)


def entry_for(cut: Cut, record: Record, look: Result, reason: str | None) -> Entry:
    """What the record is to keep of a look that was `taken`."""
    result = look.to_dict()
    del result["settings"]
    seen = {**cut.summary(), "left_out": Course(record, look.number).left_out(cut)}
    platform = platform_of(look.versions)
    return {"reason": reason, "data": seen, "result": result, "platform": platform}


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
        notes.append(changes.reason_given(reason))
    return replace(look, remarks=in_order(notes))
