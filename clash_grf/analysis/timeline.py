"""Where data stand on a plan's schedule, and the data as they stood at a look."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.analysis.calendar import calendar_of
from clash_grf.core.arrays import Rows
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.notes import concern
from clash_grf.data.accounting import Arm, account, attrition
from clash_grf.data.attrition import Attrition
from clash_grf.data.cohort import Cohort
from clash_grf.data.schedules import as_time
from clash_grf.data.survival import ROUNDING, TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Outlook
from clash_grf.rules.futility import Futility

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
        attrition: Who has no outcome, or has dropped out.
        correlated: Whether the looks' `information` gives their correlation.
        outlook: The information expected by the planned end, for futility advice.
    """

    trial: Trial
    index: pd.Index
    treated: Arm
    control: Arm
    notes: tuple[str, ...]
    fraction: float
    planned: tuple[float, ...]
    as_of: datetime.date | float | None = None
    attrition: Attrition = Attrition()
    correlated: bool = True
    outlook: Outlook | None = None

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
        calendar: The cohort in time, if it has entries or follow-up.
        by_rows: Whether a look is the first rows, and not a day.
        planned: The planned looks on that axis.
        reached: How far along it the data go.
    """

    def __init__(self, plan: Protocol, cohort: Cohort, as_of: Any = None) -> None:
        self.plan, self.cohort = plan, cohort
        self.calendar = calendar = calendar_of(plan.outcome, cohort)
        if as_of is not None and plan.outcome.entry is None:
            raise PlanError("as_of needs an outcome with entry= (--entry).")
        self._start, self._day, self.reached = 0.0, np.inf, float(len(cohort.trial))
        self.by_rows = plan.outcome.entry is None and plan.looks_by == "participants"
        self._day_given = as_of is not None
        times: Any = plan.looks or ()
        if calendar is not None and not self.by_rows:
            self._day = calendar.last_day
            if as_of is not None:
                self._day = calendar.day_of(as_time("as_of", as_of))
                if self._day <= calendar.start:
                    long = " for long enough" if calendar.delay else ""
                    raise DataError(f"Nobody had been followed{long} by as_of={as_of}.")
            self.reached = float(calendar.news_by(self._day))
        if calendar is None or plan.looks_by != "calendar":
            self.planned: tuple[float, ...] = tuple(map(float, times))
            return
        self._start, self.reached = calendar.start, self._day
        self.planned = tuple(map(calendar.day_of, times))
        if self.planned and self.planned[0] <= self._start + ROUNDING:
            wait = f" and the delay of {calendar.delay:g}" if calendar.delay else ""
            raise DataError(
                f"The first look ({times[0]}) is not after the first entry "
                f"({calendar.shown(calendar.first_entry)}){wait}: give looks on the "
                "scale of entry."
            )

    def reaches(self, at: float) -> bool:
        """Whether a replay can take the planned look `at` as it was planned.

        The last outcome seldom falls due at the very moment of the last look.
        """
        if at <= self.reached + ROUNDING:
            return True
        on_calendar = self.plan.looks_by == "calendar"
        return on_calendar and self.calendar is not None and self.calendar.may_reach(at)

    @property
    def doubtful_date(self) -> str | None:
        """Why the data do not bear out how far along the calendar they claim to be.

        One mistyped time or date would otherwise spend all of the alpha at once.
        """
        calendar = self.calendar
        if calendar is None or self.plan.looks_by != "calendar" or not self.planned:
            return None
        third_last, end = float(np.sort(calendar.contacts)[-3:][0]), self.planned[-1]
        if min(self.reached, end) - third_last <= LONGEST_GAP * (end - self._start):
            return None
        return (
            f"These data are taken to be as of {calendar.shown(self.reached)}, but at "
            f"most two participants were followed past {calendar.shown(third_last)}. "
            "A wrong date spends the wrong share of alpha. Check as_of= (--as-of), and "
            "the latest entries and follow-up times."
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

    @property
    def recalls_information(self) -> bool:
        """Whether today's data show how much information each earlier look had.

        Rows with no entry do not show how many of their events had happened by then.
        """
        return not (self.by_rows and self.cohort.follow_up is not None)

    def information(self, at: float) -> int:
        """Participants, or events for survival, at a point on the axis."""
        if self.calendar is not None and self.plan.looks_by == "calendar":
            return self.calendar.news_by(at)
        outcome, follow_up = self.plan.outcome, self.cohort.follow_up
        if self.recalls_information:
            return int(at)
        assert isinstance(outcome, TimeToEvent) and follow_up is not None
        status = follow_up.status[self.cohort.trial.position[: int(at)]]
        return int(outcome.counts_as_event(status).sum())

    def snapshot(self, at: float | None = None) -> Snapshot:
        """The data as they stood at `at`, or all of them."""
        cohort, calendar, day, as_of = self.cohort, self.calendar, self._day, None
        trial, notes = cohort.trial, list[str]()
        enrolled: Rows = slice(None)
        by_count = not self.by_rows and self.plan.looks_by != "calendar"
        if at is not None and self.by_rows:
            if at < len(trial):
                trial = trial.take(slice(int(at)))
                enrolled = slice(int(trial.position[-1]) + 1)
        elif at is not None and calendar is not None:
            day = float(calendar.news[int(at) - 1]) if by_count else at
        reached = self.reached if at is None else at
        if calendar is not None:
            if self.plan.outcome.entry is not None:
                enrolled, as_of = calendar.enrolled(day), calendar.shown(day)
                trial = trial.take(enrolled[trial.position])
            trial, notes = calendar.known_on(day, trial, self.nearest(reached))
            if by_count:  # Those tied with the last count too.
                reached = float(calendar.news_by(day))
        treated, control, counted = account(cohort, enrolled, trial)
        if at is None and not self._day_given and calendar is not None:
            notes += calendar.notes_on_last_day()
        if at is None and (doubt := self.doubtful_date):
            notes.append(concern("doubtful-date", doubt))
        return Snapshot(
            trial,
            cohort.index,
            treated,
            control,
            (*counted, *notes),
            self.fraction(reached),
            tuple(map(self.fraction, self.planned)) or (1.0,),
            as_of,
            attrition(cohort, enrolled, trial),
            calendar is None or calendar.correlated,
            self._outlook(day, trial) if 0 < self.fraction(reached) < 1 else None,
        )

    def _outlook(self, day: float, trial: Trial) -> Outlook | None:
        advice, calendar = self.plan.futility, self.calendar
        if not isinstance(advice, Futility) or calendar is None:
            return None
        events = advice.planned_events
        if events and trial.event is not None and events > trial.event.sum():
            return Outlook(events, f"{events:,} events planned")
        if self.plan.looks_by != "calendar":
            return None
        size = advice.planned_participants
        return calendar.outlook(day, self.planned[-1], trial, size)
