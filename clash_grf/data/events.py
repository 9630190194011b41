"""Outcomes that are made from a table with one row per event."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.core.spec import Spec, column_name, one_of
from clash_grf.data import columns
from clash_grf.data.choices import refuse
from clash_grf.data.entries import with_dated_events
from clash_grf.data.frames import find_column
from clash_grf.data.joins import Joined, Participants
from clash_grf.data.outcome_base import DAYS_IN, Unit
from clash_grf.data.outcomes import Binary, Count
from clash_grf.data.survival import ROUNDING, TimeToEvent


@dataclass(frozen=True)
class FromEvents(Spec):
    """An endpoint's outcome, from a table with a row for each event.

    A participant with no row has had no event.

    Args:
        measure: `"any"` for whether there was an event, `"count"` for how many, or
            `"first"` for the time to the first.
        date: The events' column of dates or times. It is needed for `"first"`, and
            with `entry`.
        start: For `"first"`, the participants' column from which time is counted. By
            default it is `entry`; with neither, `date` and `end` are times already.
        end: For `"first"`, the participants' column at which follow-up is censored.
        horizon: For `"first"`, the follow-up time up to which effects are measured.
        harm: By default events are bad. For good ones it is `"lower"`, or with
            `"first"`, `"later"`.
        entry: The participants' column of entry dates or times. With it, looks are on
            the calendar, and use no event from after their day.
        delay: With `entry`, the time from entry within which events are counted. A
            participant joins a look once it has passed. Not for `"first"`.
        unit: The unit of times where the columns hold dates.
        cap: For `"count"`, the most events that count for one participant.
        label: Its name in reports; by default the endpoint's.
    """

    measure: Literal["any", "count", "first"] = "any"
    _: KW_ONLY
    date: Hashable | None = None
    start: Hashable | None = None
    end: Hashable | None = None
    horizon: float | tuple[float, ...] | None = None
    harm: Literal["higher", "lower", "sooner", "later"] | None = None
    entry: Hashable | None = None
    delay: float | None = None
    unit: Unit = "days"
    cap: int | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        one_of("measure", self.measure, ("any", "count", "first"))
        for name in ("date", "start", "end"):
            if getattr(self, name) is not None:
                column_name(name, getattr(self, name))
        needed, unused = ["date", "end", "horizon"], ["delay"]
        if self.measure != "first":
            needed, unused = [], ["start", "end", "horizon"]
        unused += [] if self.measure == "count" else ["cap"]
        lead = f'FromEvents with measure="{self.measure}"'
        if lacking := [f"{name}=" for name in needed if getattr(self, name) is None]:
            raise PlanError(
                f"{lead} needs {listed(lacking)}. date is the events' column of dates, "
                "end the participants' column at which follow-up is censored, and "
                "horizon the follow-up time up to which effects are measured."
            )
        if given := [f"{name}=" for name in unused if getattr(self, name) is not None]:
            raise PlanError(f"{lead} has no use for {listed(given)}: remove it.")
        self._check_calendar()
        outcome = self.outcome("events")
        if isinstance(outcome, TimeToEvent):
            self._set("horizon", outcome.horizon)

    def _check_calendar(self) -> None:
        if self.entry is not None and self.date is None:
            raise PlanError(
                "With entry=, FromEvents needs date=, the events' column of dates: "
                "otherwise a look could use events that came after it."
            )
        if self.entry is not None and self.start not in (None, self.entry):
            raise PlanError("With entry=, time is counted from entry: remove start=.")
        if self.measure != "first" and self.entry is None and self.date is not None:
            raise PlanError(
                "date= is read only with entry=, the participants' column of entry "
                'dates, or with measure="first": add one, or remove date=.'
            )

    def outcome(self, name: str) -> Binary | Count | TimeToEvent:
        """The ordinary outcome that the events of the endpoint `name` become."""
        shared: dict[str, Any] = {"entry": self.entry, "unit": self.unit}
        shared |= {"label": self.label} | ({"harm": self.harm} if self.harm else {})
        if self.measure == "first":
            return TimeToEvent(f"time to {name}", name, horizon=self.horizon, **shared)
        if self.measure == "count":
            return Count(name, delay=self.delay, cap=self.cap, **shared)
        return Binary(name, delay=self.delay, **shared)

    def joined(
        self, name: str, people: Participants, events: pd.DataFrame, table: str
    ) -> Joined:
        """The participants, with the columns of `outcome(name)`."""
        owner = people.owners(events, table)
        ours = owner >= 0
        counts = np.bincount(owner[ours], minlength=len(people.frame))
        values = counts if self.measure == "count" else counts > 0
        if self.date is None:
            return people.with_columns({name: values}, counts > 0, {})
        dates = find_column(events, self.date, f'date, in the table "{table}"')
        if self.measure == "first":
            return self._first(name, people, owner, dates)
        joined = people.with_columns({name: values}, counts > 0, {})
        outcome: Any = self.outcome(name)
        frame = with_dated_events(joined.frame, outcome, owner[ours], dates[ours])
        return replace(joined, frame=frame)

    def _first(
        self, name: str, people: Participants, owner: Integers, dates: pd.Series
    ) -> Joined:
        ends = find_column(people.frame, self.end, "end of follow-up")
        origin = self.start if self.entry is None else self.entry
        dated = columns.dates(ends) is not None
        start = np.zeros(len(ends))
        if origin is not None:
            start = self._times(find_column(people.frame, origin, "start"), dated)
        elif dated:
            raise DataError(
                f'"{ends.name}" holds dates, so FromEvents needs start=, the '
                "participants' column from which time is counted."
            )
        followed, started = self._times(ends, dated) - start, ~np.isnan(start)
        refuse(
            ends,
            started & np.isnan(followed),
            "gives no end of follow-up. For whoever is still followed, put the last "
            "contact or the day of the data cut",
        )
        refuse(ends, followed < 0, "is before the start of follow-up: correct it")
        used = (owner >= 0) & started[owner]
        time = self._times(dates, dated) - start[owner]
        mend = "correct it, or leave such rows out with the endpoint's where="
        refuse(dates, used & np.isnan(time), f"gives an event no date: {mend}")
        refuse(dates, used & (time < 0), f"is before the start of follow-up: {mend}")
        first = np.full(len(ends), np.inf)
        np.minimum.at(first, owner[used], time[used])
        event = first <= followed + ROUNDING
        scale = DAYS_IN[self.unit] if dated else 1.0
        added: dict[Hashable, Any] = {name: event}
        added[f"time to {name}"] = np.where(event, first, followed) / scale
        joined = people.with_columns(added, np.isfinite(first), {})
        if late := int((np.isfinite(first) & ~event).sum()):
            note = (
                f'Participants whose first event came after "{ends.name}" are censored '
                f"there ({late:,} in the whole table)."
            )
            return replace(joined, notes=(note,))
        return joined

    def _times(self, series: pd.Series, dated: bool) -> Floats:
        days = columns.dates(series)
        if (days is not None) != dated and series.notna().any():
            raise DataError(
                f'Of "{series.name}" and "{self.end}", one holds dates and the other '
                "does not: make both dates, or both numbers."
            )
        return columns.numbers(series) if days is None else days
