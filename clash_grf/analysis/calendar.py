"""A cohort in time: when each piece of news came, and what was known on a day."""

from __future__ import annotations

import datetime
from dataclasses import replace
from functools import cached_property

import numpy as np

from clash_grf.analysis import projection
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import DataError
from clash_grf.data.arms import CONTROL, TREATED
from clash_grf.data.cohort import Cohort
from clash_grf.data.entries import Entries, day_numbers, whole_days
from clash_grf.data.outcome_base import DAYS_IN
from clash_grf.data.outcomes import Outcome
from clash_grf.data.schedules import LookTime
from clash_grf.data.survival import COMPETING, ROUNDING, FollowUp, TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.files.date_spellings import EPOCH
from clash_grf.rules.base import Outlook


class Calendar:
    """Days, in the outcome's unit, and from 1970 where entries are dates.

    Attributes:
        entry: Each row's entry.
        due: The day from which each row is in a look.
        first_entry: The day from which numbered looks count, where entries are dates.
        start: The last moment at which nothing could be known.
        last_day: The day on which the data seem to have been cut.
        news: The day of each unit of information, in order: an event, or an outcome.
        contacts: The days that bear out how far the data go.
        correlated: Whether those units give the correlation between looks.
    """

    due: Floats
    first_entry: float
    start: float
    last_day: float
    news: Floats
    contacts: Floats
    correlated = True

    def __init__(self, outcome: Outcome, cohort: Cohort, entry: Floats, dated: bool):
        self.outcome, self.cohort, self.entry, self.dated = (
            outcome,
            cohort,
            entry,
            dated,
        )
        self.delay = outcome.delay or 0.0

    def day_of(self, time: LookTime) -> float:
        """A date, or with dated entries a time since the first entry, as a day."""
        if not isinstance(time, datetime.date):
            return self.first_entry + time if self.dated else float(time)
        if not self.dated:
            raise DataError(
                f'{time} is a date, but the entry column "{self.outcome.entry}" '
                "holds numbers: make both dates, or both numbers."
            )
        return (time - EPOCH).days / DAYS_IN[self.outcome.unit]

    def shown(self, day: float) -> datetime.date | float:
        if not self.dated:
            return day
        days = day_numbers(np.array(day), self.outcome.unit)
        return EPOCH + datetime.timedelta(days=float(days))

    def may_reach(self, day: float) -> bool:
        """Whether data that seem to end before `day` could have been cut on it."""
        return False

    def notes_on_last_day(self) -> list[str]:
        """What is assumed in taking the data to have been cut on `last_day`."""
        return []

    def news_by(self, day: float) -> int:
        return int(np.searchsorted(self.news, day + ROUNDING, "right"))

    def enrolled(self, day: float) -> Booleans:
        """Who should have an outcome by `day`. A row with no entry is among them."""
        return ~(self.due > day + ROUNDING)

    def known_on(self, day: float, trial: Trial, look: int) -> tuple[Trial, list[str]]:
        """`trial` with the outcomes known on `day`, for the planned look `look`."""
        raise NotImplementedError

    def outlook(
        self, day: float, end: float, trial: Trial, size: int | None
    ) -> Outlook:
        """The information by `end`, from `trial` as of `day` and any planned `size`."""
        raise NotImplementedError


class _OfEvents(Calendar):
    """A time to event. With no `entry`, everyone entered at 0."""

    outcome: TimeToEvent

    def __init__(self, outcome: TimeToEvent, cohort: Cohort, follow_up: FollowUp):
        super().__init__(outcome, cohort, follow_up.entry, follow_up.dated)
        self.follow_up, used = follow_up, follow_up.take(cohort.used)
        self.due, self.contacts = self.entry + self.delay, used.end + self.delay
        self.first_entry = float(used.entry.min())
        self.start = self.first_entry + self.delay
        self.last_day = float(self.contacts.max())
        self.news = np.sort(self.contacts[outcome.counts_as_event(used.status)])

    def known_on(self, day: float, trial: Trial, look: int) -> tuple[Trial, list[str]]:
        outcome, day = self.outcome, day - self.delay
        follow_up = self.follow_up.take(trial.position).as_of(day)
        if np.isinf(day):
            day = float(follow_up.end.max())  # Later rows belong to later looks.
        notes = list(follow_up.notes)
        if self.dated:
            notes.append(f'"{outcome.measured[0]}" is read in {outcome.unit} (unit=).')
        if self.delay:
            notes.append(
                f"Follow-up is censored at {self.shown(day)}, since what happens takes "
                f"{self.delay:g} to be known (delay=)."
            )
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

    def outlook(
        self, day: float, end: float, trial: Trial, size: int | None
    ) -> Outlook:
        assert trial.event is not None
        day, end, entry = day - self.delay, end - self.delay, self.entry[trial.position]
        more = projection.accrual(entry, day, end, size)
        return projection.events_by(end, day, entry, trial.y, trial.event, more)


class _OfOutcomes(Calendar):
    """One number for each participant, which falls due a fixed time after entry."""

    def __init__(self, outcome: Outcome, cohort: Cohort, entries: Entries):
        super().__init__(outcome, cohort, entries.entry, entries.dated)
        self.entries, self.due = entries, entries.due
        self.in_trial = (cohort.arms.codes <= TREATED) & ~np.isnan(self.entry)
        self.first_entry = self._whole(self.entry[self.in_trial].min())
        self.start = float(self.due[self.in_trial].min())
        if self.dated:
            self.start -= 1 / DAYS_IN[outcome.unit]
        self.last_day = self._whole(entries.last_day(self.in_trial, cohort.used))
        self.news = self.contacts = self.due[cohort.trial.position]
        if entries.events is not None:
            self.contacts = np.append(self.news, entries.events[1])
            self.correlated = False

    def _whole(self, day: float) -> float:
        return float(
            whole_days(np.array(day), self.outcome.unit) if self.dated else day
        )

    @cached_property
    def _entered(self) -> Floats:
        return whole_days(self.entry, self.outcome.unit) if self.dated else self.entry

    def day_of(self, time: LookTime) -> float:
        return self._whole(super().day_of(time))

    def notes_on_last_day(self) -> list[str]:
        if not self.delay or not self.enrolled(self.last_day)[self.in_trial].all():
            return []
        return [
            "Everyone who has entered seems to have an outcome, so these data are "
            f"taken to be as of {self.shown(self.last_day)}, when the last fell due. "
            "If some are still being followed, give the day of the cut with as_of= "
            "(--as-of)."
        ]

    def may_reach(self, day: float) -> bool:
        due = self.due[self.in_trial]
        if (self.enrolled(day) & ~self.enrolled(self.last_day))[self.in_trial].any():
            return False
        return day - self.last_day <= projection.longest_pause(due) + ROUNDING

    def known_on(self, day: float, trial: Trial, look: int) -> tuple[Trial, list[str]]:
        if not len(trial):
            raise DataError(
                f'No value of "{self.outcome.measured[0]}" was both due and known by '
                f"{self.shown(day)}. Check the day of the look, delay= and unit=."
            )
        arms, notes = self.cohort.arms, []
        waiting = arms.codes[(self._entered <= day + ROUNDING) & ~self.enrolled(day)]
        if (waiting <= TREATED).any():
            unit = f" {self.outcome.unit}" if self.dated else ""
            notes.append(
                f"Not yet due, having entered within the last {self.delay:g}{unit} "
                f"(delay=): {(waiting == TREATED).sum():,} of {arms.treated} and "
                f"{(waiting == CONTROL).sum():,} of {arms.control}. They are left out "
                "even if their outcome is known, and are not counted as missing."
            )
        if undated := np.isnan(self.entry[arms.codes <= TREATED]).sum():
            notes.append(
                f'Rows with no value of "{self.outcome.entry}" ({undated:,}) cannot be '
                "placed on the calendar, and are counted as missing."
            )
        return self.entries.counted_to(day, trial), notes

    def outlook(
        self, day: float, end: float, trial: Trial, size: int | None
    ) -> Outlook:
        entered = self.in_trial & (self._entered <= day + ROUNDING)
        due = entered & self.enrolled(day)
        # A file may leave out those who have no outcome yet.
        seen_to = day if entered.sum() > due.sum() else day - self.delay
        entry, end = self._entered[entered], end - self.delay
        more = projection.accrual(entry, seen_to, end, size)
        if self.entries.events is not None:
            entry = self._entered[trial.position]
            return projection.follow_up_by(end, day, entry, more)
        return projection.outcomes_by(end, entry, len(trial) / due.sum(), more)


def calendar_of(outcome: Outcome, cohort: Cohort) -> Calendar | None:
    """The cohort's calendar; `None` where rows have an order and no more."""
    if isinstance(outcome, TimeToEvent):
        assert cohort.follow_up is not None
        return _OfEvents(outcome, cohort, cohort.follow_up)
    if cohort.entries is None:
        return None
    return _OfOutcomes(outcome, cohort, cohort.entries)
