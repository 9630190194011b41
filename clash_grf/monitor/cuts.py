"""The data handed in for a look, and fingerprints by which to know them again.

A fingerprint is of values as the plan reads them, so a file's format, spellings and
other columns do not count. Records store them: the definition can never change.
"""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clash_grf.analysis.timeline import Timeline
from clash_grf.core.arrays import Booleans, Floats, Rows
from clash_grf.core.spec import settings
from clash_grf.data import columns
from clash_grf.data.cohort import read_cohort, read_covariates
from clash_grf.data.covariates import Covariate
from clash_grf.data.entries import day_numbers
from clash_grf.data.frames import find_column
from clash_grf.data.ratio import Ratio
from clash_grf.data.schedules import LookTime, as_time
from clash_grf.data.survival import ROUNDING
from clash_grf.files.date_spellings import EPOCH
from clash_grf.plan import Plan

#: Eight bytes for each value, in a row for each participant.
Words = NDArray[np.uint64]

_MISSING = np.uint64(0x7FF8000000000000)


class Cut:
    """Everyone in a trial's data, as things stood when they were cut.

    Attributes:
        frame: The data, less any rows that the plan's filter leaves out.
        cohort: The same, checked against the plan.
        as_of: The day of the cut, if the user gave one.
        snapshot: What a look at everyone would use.
        doubt: Why its date may be mistaken, if it may.
    """

    def __init__(self, plan: Plan, data: Any, as_of: Any = None) -> None:
        self.plan, self.cohort = plan, read_cohort(data, plan.roles)
        self.frame = self.cohort.frame
        timeline = Timeline(plan, self.cohort, as_of)
        self._calendar = timeline.calendar
        self.snapshot, self.doubt = timeline.snapshot(), timeline.doubtful_date
        self.as_of = None if as_of is None else as_time("as_of", as_of)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that the look uses, in any order of rows."""
        return _digest(self._used)

    def in_order(self, count: int | None = None) -> str:
        """The same in the rows' own order, or for the first `count` of them."""
        return hashlib.sha256(self._used[:count].tobytes()).hexdigest()

    def summary(self) -> dict[str, Any]:
        """All that a record keeps of these data."""
        trial = self.snapshot.trial
        rows = int(trial.position.max()) + 1
        return {
            "as_of": settings(self.as_of),
            "participants": len(trial),
            "rows": rows,
            "fingerprint": self.fingerprint,
            "in_order": self.in_order(),
            **self.part(rows, self.snapshot.as_of),
        }

    def known_to(self, rows: int, day: LookTime | str | None) -> Booleans:
        """Who an earlier look knew of: the entrants by its day, or its first rows."""
        if day is None:
            return np.arange(len(self.frame)) < rows
        assert self._calendar is not None
        return self._by(self._calendar.entry, day)

    def part(self, rows: int, day: LookTime | str | None) -> dict[str, Any]:
        """Fingerprints of those people, which a later cut can match.

        An outcome is settled once it is known, or for a time to event once the
        event has happened. One that goes on counting events never is.
        """
        known, trial = self.known_to(rows, day), self.snapshot.trial
        calendar = self._calendar
        if calendar is not None and day is not None:
            known &= self._by(calendar.due, day)
        settled = known[trial.position] & self.snapshot.correlated
        if trial.event is not None:
            assert self.cohort.follow_up is not None
            settled &= trial.event
            if day is not None:
                end = self.cohort.follow_up.end[trial.position]
                settled &= self._by(end + (self.plan.outcome.delay or 0.0), day)
        return {
            "baseline": _digest(self._baseline[known]),
            "settled": int(settled.sum()),
            "outcomes": _digest(self._with_outcomes(settled)),
        }

    def _by(self, times: Floats, day: LookTime | str) -> Booleans:
        cutoff = as_time("as_of", day)
        if not isinstance(cutoff, datetime.date):
            return times <= cutoff + ROUNDING
        return day_numbers(times, self.plan.outcome.unit) <= (cutoff - EPOCH).days

    @cached_property
    def _baseline(self) -> Words:
        """What is fixed at randomisation, for every row of the frame."""
        plan, frame = self.plan, self.frame
        words = [_numbers(self.cohort.arms.codes)]
        words += map(_values, read_covariates(frame, plan.covariates, "covariate"))
        if isinstance(plan.propensity, str):
            chances = columns.numbers(find_column(frame, plan.propensity, "propensity"))
            words.append(_numbers(chances))
        if plan.cluster is not None:
            labels = columns.labels(find_column(frame, plan.cluster, "cluster"))
            words.append(_values(Covariate(plan.cluster, *labels)))
        if self._calendar is not None:
            words.append(_numbers(self._calendar.entry))
        return _joined(words)

    def _with_outcomes(self, rows: Rows, *more: Words) -> Words:
        trial = self.snapshot.trial
        words = [self._baseline[trial.position[rows]], _numbers(trial.y[rows])]
        if trial.event is not None:
            words.append(_numbers(trial.event[rows]))
        if isinstance(self.plan.outcome, Ratio) and trial.exposure is not None:
            words.append(_numbers(trial.exposure[rows]))
        return _joined([*words, *more])

    @cached_property
    def _used(self) -> Words:
        extra = map(_values, self.snapshot.trial.extra)
        return self._with_outcomes(slice(None), *extra)


def _numbers(values: Any) -> Words:
    floats = np.asarray(values, np.float64) + 0.0  # Adding zero turns -0.0 into 0.0.
    return np.where(np.isnan(floats), _MISSING, floats.view(np.uint64))


def _values(column: Covariate) -> Words:
    if column.levels is None:
        return _numbers(column.values)
    texts = (level.casefold().encode(errors="replace") for level in column.levels)
    words = [int.from_bytes(hashlib.sha256(text).digest()[:8], "big") for text in texts]
    return np.array([*words, int(_MISSING)], np.uint64)[column.values]


def _joined(words: Iterable[Words]) -> Words:
    return np.ascontiguousarray(np.column_stack(list(words)), ">u8")


def _digest(words: Words) -> str:
    rows = np.ascontiguousarray(words).view(f"S{8 * words.shape[1]}").ravel()
    return hashlib.sha256(np.sort(rows).tobytes()).hexdigest()
