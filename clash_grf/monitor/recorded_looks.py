"""A look in its place in a record: computed from its data, or as it was recorded."""

from __future__ import annotations

import math
import warnings
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

from clash_grf.analysis.result import Look, Moment, StoppingTest
from clash_grf.analysis.stages import stage_one, weighted
from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError
from clash_grf.data.accounting import Arm
from clash_grf.data.schedules import as_time
from clash_grf.history import look_now
from clash_grf.learners.crossfit.schemes import CrossFit, Fitting
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.enrolment import Course
from clash_grf.monitor.record import Entry, Record
from clash_grf.rules import Advice

_NO_EFFICACY = (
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
    earlier = moments(record, number)
    snapshot = course.snapshot(cut)
    if final:
        snapshot = replace(snapshot, time=max(snapshot.time, 1.0))
    if not course.start:
        return look_now(plan, snapshot, earlier, keep, workers, show)
    # The rule sees the test of the rest alone, and the reader sees the whole trial.
    look = look_now(
        replace(plan, efficacy=None, futility=None),
        replace(
            snapshot,
            time=course.time(snapshot.time),
            planned=course.planned(snapshot.planned),
        ),
        [replace(m, time=course.time(m.time)) for m in earlier[course.start :]],
        keep,
        workers,
        show,
    )
    notes = (*look.notes, *([_NO_EFFICACY] if plan.efficacy or plan.futility else []))
    return replace(look, plan=plan, notes=notes, _earlier=earlier, _snapshot=snapshot)


def moments(record: Record, number: int) -> tuple[Moment, ...]:
    """The looks before look `number`."""
    return tuple(
        Moment(
            result["fraction"],
            result["n"] if result["events"] is None else result["events"],
            _test(result["weighted"]),
            _test(result["pooled"]),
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
        time=result["fraction"],
        as_of=day,
    )
    notes = list(result["notes"])
    if number < len(record.looks):
        notes.insert(
            0,
            f"WARNING: These are the data of look {number}, and this is its recorded "
            f"result. The latest look is look {len(record.looks)}.",
        )
    look = object.__new__(_RecordedLook)
    vars(look).update(
        plan=cut.plan,
        **{
            name: _test(result[name])
            for name in ("weighted", "pooled", "efficacy", "group_benefit")
        },
        futility=_restored(Advice, result["futility"]),
        notes=tuple(notes),
        versions=result["versions"],
        _earlier=moments(record, number),
        _snapshot=snapshot,
    )
    return look


class _RecordedLook(Look):
    """A record holds no rows, so Stage 1 runs again, but only if they are wanted."""

    @cached_property
    def _fit(self) -> CrossFit:  # type: ignore[override]
        plan, trial = self.plan, self._snapshot.trial
        fit = stage_one(plan, trial, Fitting(plan.seed, True))
        z = plan.estimator.evidence(trial, weighted(plan, trial, fit)).z
        if not math.isclose(z, self.z, rel_tol=1e-6, abs_tol=1e-9):
            warnings.warn(
                f"Look {self.number}'s weights were computed again, and give z = "
                f"{z:.4g} where {self.z:.4g} was recorded: the order of the rows or "
                "the software has changed. The recorded result stands.",
                stacklevel=2,
            )
        return fit

    @cached_property
    def _weight(self) -> Floats:  # type: ignore[override]
        return weighted(self.plan, self._snapshot.trial, self._fit).weight


def _test(stored: dict[str, Any] | None) -> Any:
    if stored is not None and stored["bound"] is None:
        stored = {**stored, "bound": math.inf}
    return _restored(StoppingTest, stored)


def _restored(kind: Any, stored: dict[str, Any] | None) -> Any:
    if stored is None:
        return None
    return kind(**{field.name: stored.get(field.name) for field in fields(kind)})
