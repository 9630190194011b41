"""Where data stand on a plan's schedule, and the data as they stood at a look."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Rows
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.notes import warning
from clash_grf.data.accounting import Arm, account
from clash_grf.data.cohort import Cohort
from clash_grf.data.schedules import LookTime, as_time
from clash_grf.data.survival import COMPETING, DAYS_IN, ROUNDING, FollowUp, TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.files.date_spellings import EPOCH
from clash_grf.protocol.protocol import Protocol

#: The share of the planned trial that may pass with next to no contact.
LONGEST_GAP = 0.15


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The data of one look.

    Attributes:
        trial: The rows used.
        index: The whole frame's index, into which `trial.position` points.
        treated: The treated arm in numbers.
        control: The control arm in numbers.
        notes: What a reader must know of these data.
        fraction: The fraction of the planned end that the look has reached.
        planned: The planned looks as such fractions.
        as_of: On a calendar, the look's date or time.
    """

    trial: Trial
    index: pd.Index
    treated: Arm
    control: Arm
    notes: tuple[str, ...]
    fraction: float
    planned: tuple[float, ...]
    as_of: datetime.date | float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "time" in state:  # Pickled by 0.1.0.
            state["fraction"] = state.pop("time")
        vars(self).update(state)

    @property
    def information(self) -> int:
        """Participants, or events for survival."""
        event = self.trial.event
        return len(self.trial) if event is None else int(event.sum())


class Timeline:
    """A cohort on the axis of the plan's looks: participants, events or the calendar.

    Attributes:
        planned: The planned looks on that axis.
        reached: How far along it the data go.
    """

    def __init__(self, plan: Protocol, cohort: Cohort, as_of: Any = None) -> None:
        self.plan, self.cohort = plan, cohort
        self._start = 0.0
        self._day = np.inf
        self.reached = float(len(cohort.trial))
        if as_of is not None and plan.outcome.entry is None:
            raise PlanError("as_of needs a TimeToEvent outcome with entry=.")
        if cohort.follow_up is not None:
            self._place_follow_up(cohort.follow_up.take(cohort.used), as_of)
        calendar = plan.looks_by == "calendar"
        times: Any = plan.looks or ()
        self.planned: tuple[float, ...] = tuple(
            self._on_calendar(time) if calendar else float(time) for time in times
        )
        if self.planned and self.planned[0] <= self._start:
            raise DataError(
                f"The first look ({times[0]}) is not after the first entry "
                f"({self._shown(self._start)}): give looks on the scale of entry."
            )

    def _place_follow_up(self, follow_up: FollowUp, as_of: Any) -> None:
        self._first_entry = float(follow_up.entry.min())
        self._day = float(follow_up.end.max())
        if as_of is not None:
            self._day = self._on_calendar(as_time("as_of", as_of))
            if self._day <= self._first_entry:
                raise DataError(f"Nobody had been followed by as_of={as_of}.")
        counted = self._outcome.counts_as_event(follow_up.status)
        days = follow_up.end[counted]
        self._event_days: Floats = np.sort(days[days <= self._day + ROUNDING])
        if self.plan.looks_by == "events":
            self.reached = float(len(self._event_days))
        elif self.plan.looks_by == "calendar":
            self._start, self.reached = self._first_entry, self._day

    @property
    def _outcome(self) -> TimeToEvent:
        assert isinstance(self.plan.outcome, TimeToEvent)
        return self.plan.outcome

    @property
    def _dated(self) -> bool:
        return self.cohort.follow_up is not None and self.cohort.follow_up.dated

    def _on_calendar(self, time: LookTime) -> float:
        """A date, or with dated entries a time since the first entry, on the axis."""
        if not isinstance(time, datetime.date):
            return self._first_entry + time if self._dated else float(time)
        if not self._dated:
            raise DataError(
                f'{time} is a date, but the entry column "{self._outcome.entry}" '
                "holds numbers: make both dates, or both numbers."
            )
        return (time - EPOCH).days / DAYS_IN[self._outcome.unit]

    def _shown(self, day: float) -> datetime.date | float:
        if not self._dated:
            return day
        days = np.floor(day * DAYS_IN[self._outcome.unit] + 1e-6)
        return EPOCH + datetime.timedelta(days=float(days))

    @property
    def doubtful_date(self) -> str | None:
        """Why the data do not bear out how far along the calendar they claim to be.

        One mistyped time or date would otherwise spend all of the alpha at once.
        """
        if self.plan.looks_by != "calendar" or not self.planned:
            return None
        assert self.cohort.follow_up is not None
        contacts = np.sort(self.cohort.follow_up.end[self.cohort.used])
        third_last, end = float(contacts[-3:][0]), self.planned[-1]
        if min(self.reached, end) - third_last <= LONGEST_GAP * (end - self._start):
            return None
        return (
            f"These data are taken to be as of {self._shown(self.reached)}, but at "
            f"most two participants were followed past {self._shown(third_last)}. "
            "Check as_of= (--as-of), and the longest follow-up times."
        )

    def fraction(self, at: float) -> float:
        """`at` as a fraction of the planned end, which is 0 if there is no end."""
        if self.plan.open_ended:
            return 0.0
        if not self.planned or abs(at - self.planned[-1]) <= ROUNDING:
            return 1.0
        return max((at - self._start) / (self.planned[-1] - self._start), ROUNDING)

    def nearest(self, at: float) -> int:
        """The position of the planned look nearest to `at`; the later of two."""
        distances = [abs(look - at) for look in self.planned] or [0.0]
        return len(distances) - 1 - distances[::-1].index(min(distances))

    def information(self, at: float) -> int:
        """Participants, or events for survival, at a point on the axis."""
        follow_up = self.cohort.follow_up
        if follow_up is None or self.plan.looks_by == "events":
            return int(at)
        if self.plan.looks_by == "calendar":
            return int(np.searchsorted(self._event_days, at + ROUNDING, "right"))
        status = follow_up.status[self.cohort.trial.position[: int(at)]]
        return int(self._outcome.counts_as_event(status).sum())

    def snapshot(self, at: float | None = None) -> Snapshot:
        """The data as they stood at `at`, or all of them."""
        cohort, day, as_of = self.cohort, self._day, None
        trial, notes = cohort.trial, list[str]()
        enrolled: Rows = slice(None)
        if at is not None and self.plan.looks_by == "participants":
            if at < len(trial):
                trial = trial.take(slice(int(at)))
                enrolled = slice(int(trial.position[-1]) + 1)
        elif at is not None:
            calendar = self.plan.looks_by == "calendar"
            day = at if calendar else float(self._event_days[int(at) - 1])
        reached = self.reached if at is None else at
        if cohort.follow_up is not None:
            if self._outcome.entry is not None:
                enrolled = ~(cohort.follow_up.entry > day + ROUNDING)
                trial, as_of = trial.take(enrolled[trial.position]), self._shown(day)
            trial, notes = self._followed(trial, day, self.nearest(reached))
            if self.plan.looks_by == "events" and trial.event is not None:
                reached = float(trial.event.sum())
        treated, control, counted = account(cohort, enrolled, trial)
        if at is None and (doubt := self.doubtful_date):
            notes.append(warning("doubtful-date", doubt))
        planned = tuple(map(self.fraction, self.planned)) or (1.0,)
        return Snapshot(
            trial,
            cohort.index,
            treated,
            control,
            (*counted, *notes),
            self.fraction(reached),
            planned,
            as_of,
        )

    def _followed(self, trial: Trial, day: float, look: int) -> tuple[Trial, list[str]]:
        """`trial` with its outcomes as they were known on `day`."""
        assert self.cohort.follow_up is not None
        outcome = self._outcome
        follow_up = self.cohort.follow_up.take(trial.position).as_of(day)
        if self.plan.looks_by == "participants":
            day = float(follow_up.end.max())  # Later rows belong to later looks.
        notes = list(follow_up.notes)
        if self._dated:
            notes.append(f'"{outcome.time}" is read in {outcome.unit} (unit=).')
        competing = follow_up.status == COMPETING
        if competing.any():
            arms, treated = self.cohort.arms, int(trial.treated[competing].sum())
            how = "counted as the worst outcome"
            if outcome.competing == "censored":
                how = "censored, so this test cannot see harm done through them"
            notes.append(
                f"Competing events ({treated:,} in {arms.treated}, "
                f"{competing.sum() - treated:,} in {arms.control}) are {how}."
            )
        followed = replace(
            trial,
            y=outcome.time_at_risk(follow_up, day),
            event=outcome.counts_as_event(follow_up.status),
            horizon=outcome.horizon_at(look),
        )
        return followed, notes
