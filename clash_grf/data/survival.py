"""Time to an event: reading it, and seeing it as it stood on an earlier day."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers, Rows
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.core.notes import concern
from clash_grf.core.spec import column_name, number, one_of
from clash_grf.data import columns
from clash_grf.data.censoring import is_cnsr
from clash_grf.data.choices import Level, check_blank, find_level, known_levels, refuse
from clash_grf.data.frames import find_column
from clash_grf.data.outcome_base import DAYS_IN, BaseOutcome, Blank, Unit
from clash_grf.data.trial import Kind
from clash_grf.files.spellings import written

UNKNOWN, CENSORED, EVENT, COMPETING = -1, 0, 1, 2

#: Entry plus follow-up can miss the day of a look by a rounding error.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Each participant's entry, time followed, and how the follow-up ended.

    With `dated`, entry counts from 1970 in the unit of `time`. `notes` say what was
    assumed in reading the event column.
    """

    entry: Floats
    time: Floats
    status: Integers
    dated: bool = False
    notes: tuple[str, ...] = ()

    @property
    def known(self) -> Booleans:
        return ~np.isnan(self.entry + self.time) & (self.status != UNKNOWN)

    @property
    def end(self) -> Floats:
        return self.entry + self.time

    def take(self, rows: Rows) -> FollowUp:
        return replace(
            self, entry=self.entry[rows], time=self.time[rows], status=self.status[rows]
        )

    def time_until(self, day: float) -> Floats:
        """The time from each entry to `day`.

        One within rounding of an event's time takes that time, since whoever is
        censored just short of an event leaves its risk set.
        """
        time = np.maximum(day - self.entry, 0)
        seen = (self.status >= EVENT) & (self.end <= day + ROUNDING)
        events = np.append(np.unique(self.time[seen]), np.inf)
        nearest = events[np.searchsorted(events, time - ROUNDING)]
        return np.where(nearest <= time + ROUNDING, nearest, time)

    def as_of(self, day: float) -> FollowUp:
        """The same people, censored at `day`. All must have entered by then."""
        later = self.end > day + ROUNDING
        time = np.where(later, self.time_until(day), self.time)
        status = np.where(later, CENSORED, self.status)
        return replace(self, time=time, status=status)


@dataclass(frozen=True)
class TimeToEvent(BaseOutcome):
    """The time to an event, with censoring.

    Args:
        time: The column of time from entry to the event or to last contact.
        event: The column that says which: 1/0, yes/no or true/false. Any other
            coding needs `event_level`, which is 2 for R's 1/2 and 0 for ADaM's `CNSR`.
        harm: `"sooner"` for a bad event such as death, `"later"` for a good one such
            as recovery.
        horizon: Required. The follow-up time up to which effects are measured: one
            value, or one per look.
        entry: The column of entry dates or times. With it, looks are on the calendar.
        competing: Needed where `event` has further levels. `"censored"` ends
            follow-up at a competing event. `"worst"` counts it as the event when the
            event is bad, and as never having the event when the event is good.
        event_level: The level of `event` that is the event.
        censored_level: The level that is censoring, where there are three or more
            and it is not 0.
        unit: The unit of `time`, which reports name and in which dated entries are
            counted: `"days"`, `"weeks"`, `"months"` or `"years"`.
        label: Its name in reports; by default the label that its file gives `time`.
        missing: Codes in `time` or `event` that stand for a missing value.
        delay: With `entry`, the time until what happens is known.
        blank: `"no"` where `event` is a flag that is set or left empty, so that an
            empty cell is censoring. `"missing"` confirms that it is unknown.
    """

    time: Hashable
    event: Hashable
    harm: Literal["sooner", "later"] = "sooner"
    horizon: float | tuple[float, ...] | None = None
    entry: Hashable | None = None
    competing: Literal["censored", "worst"] | None = None
    event_level: Level | None = None
    censored_level: Level | None = None
    unit: Unit = "days"
    _: KW_ONLY
    label: str | None = None
    missing: Iterable[Level] | None = None
    delay: float | None = None
    blank: Blank | None = None

    kind: ClassVar[Kind] = "survival"

    def __post_init__(self) -> None:
        column_name("time", self.time)
        column_name("event", self.event)
        super().__post_init__()
        check_blank(self.blank, self.event_level)
        one_of("harm", self.harm, ("sooner", "later"))
        if self.competing is not None:
            one_of("competing", self.competing, ("censored", "worst"))
        if self.horizon is None:
            raise PlanError(
                "TimeToEvent needs horizon=, the follow-up time up to which effects "
                "are measured: one value, or one per look."
            )
        if isinstance(self.horizon, Iterable) and not isinstance(self.horizon, str):
            self._set("horizon", tuple(number("horizon", h, 0) for h in self.horizon))
        else:
            self._set("horizon", number("horizon", self.horizon, 0))

    @property
    def measured(self) -> tuple[Hashable, ...]:
        return (self.time, self.event)

    @property
    def sign(self) -> int:
        return -1 if self.harm == "sooner" else 1

    @property
    def harm_in_words(self) -> str:
        return f'the event ("{self.event}") coming {self.harm}'

    def horizon_at(self, planned_look: int) -> float:
        assert self.horizon is not None
        if isinstance(self.horizon, tuple):
            return self.horizon[planned_look]
        return self.horizon

    def read(self, frame: pd.DataFrame) -> FollowUp:
        series = find_column(frame, self.time, "time")
        time = self.numbers(series)
        refuse(
            series,
            time < 0,
            "is a negative time: correct it, or name it with missing= (--missing) if "
            "it is a code for a missing value",
        )
        series = find_column(frame, self.event, "event")
        status, notes = self._status(self.without_codes(series))
        if self.blank == "no":
            status[(status == UNKNOWN) & ~self.coded(series)] = CENSORED
        if self.entry is None:
            return FollowUp(np.zeros(len(time)), time, status, notes=notes)
        series = find_column(frame, self.entry, "entry")
        days = columns.dates(series)
        if days is None:
            return FollowUp(columns.numbers(series), time, status, notes=notes)
        return FollowUp(days / DAYS_IN[self.unit], time, status, True, notes)

    def counts_as_event(self, status: Integers) -> Booleans:
        if self.competing == "worst" and self.harm == "sooner":
            return status >= EVENT
        return status == EVENT

    def time_at_risk(self, follow_up: FollowUp, day: float) -> Floats:
        """Follow-up times; whoever can never recover stays at risk until `day`."""
        if self.competing == "worst" and self.harm == "later":
            never = follow_up.status == COMPETING
            return np.where(never, follow_up.time_until(day), follow_up.time)
        return follow_up.time

    def _status(self, series: pd.Series) -> tuple[Integers, tuple[str, ...]]:
        if self.event_level is None and self.censored_level is None:
            flags = columns.flags(series)
            if flags is not None and (self.blank == "no" or (flags == 0).any()):
                return np.where(np.isnan(flags), UNKNOWN, flags).astype(int), ()
        codes, levels = known_levels(series, (self.event_level, self.censored_level))
        if self._follows_adam(series.name, levels):
            status = np.where(codes == columns.level_code(levels, 0), EVENT, CENSORED)
            return np.where(codes < 0, UNKNOWN, status), ()
        event, censored = self._coding(series, levels)
        others = [lv for i, lv in enumerate(levels) if i not in (event, censored)]
        if others and self.competing is None:
            raise DataError(
                f'The event column "{series.name}" also holds {listed(others)}. If '
                'that is a competing event, choose competing="censored" or '
                'competing="worst". Censoring deaths in a trial of recovery can hide '
                "a lethal treatment. If it means unknown, name it with missing=."
            )
        status = np.select(
            [codes < 0, codes == event, codes == censored],
            [UNKNOWN, EVENT, CENSORED],
            COMPETING,
        )
        notes: tuple[str, ...] = ()
        if self.censored_level is not None and censored < 0 and others:
            notes = (
                concern(
                    "censored-level",
                    f'No row of "{series.name}" is "{self.censored_level}" '
                    f"(censored_level=), so every row with {listed(others)} is read "
                    "as a competing event. Check its spelling.",
                ),
            )
        elif self.censored_level is None and censored >= 0:
            if censored != columns.level_code(levels, 0):
                notes = (
                    f'"{levels[censored]}" in "{series.name}" is read as censoring. If '
                    "it is a competing event, such as death, say so with competing= "
                    "and censored_level=.",
                )
        return status, notes

    def _follows_adam(self, name: Hashable, levels: tuple[str, ...]) -> bool:
        """Whether 0 is the event, and each whole number above a reason to censor."""
        plain = self.censored_level is None and self.competing is None
        zero = plain and is_cnsr(name) and written(self.event_level) == "0"
        return zero and all(level.isdigit() for level in levels)

    def _coding(self, series: pd.Series, levels: tuple[str, ...]) -> tuple[int, int]:
        """The codes of the event and of censoring; -2 for one that nobody has yet."""
        if self.event_level is None:
            # A column of ones is every event under 1/0 and none under 1/2.
            all_true = len(levels) == 1 and levels != ("1",)
            if not ("0" in levels or all_true and columns.flags(series) is not None):
                raise DataError(
                    f'The event column "{series.name}" holds {listed(levels)}, which '
                    "does not show what an event is: say so with event_level=. Under "
                    "R's 1/2 coding that is event_level=2."
                )
        wanted = 1 if self.event_level is None else self.event_level
        event = columns.level_code(levels, wanted)
        if self.censored_level is not None:
            censored = columns.level_code(levels, self.censored_level)
        else:
            censored = columns.level_code(levels, 0)
            rest = [code for code in range(len(levels)) if code != event]
            if censored in (None, event):
                censored = rest[0] if len(rest) == 1 and not self.competing else None
                unsaid = censored is None and self.blank != "no"
                if unsaid and rest and event is not None:
                    raise DataError(
                        f'The event column "{series.name}" holds {listed(levels)}: say '
                        "which is censoring with censored_level=."
                    )
        if event is None and len(levels) > 1 and self.event_level is not None:
            event = find_level(series, levels, wanted, "event_level")
        if event is not None and event == censored:
            raise PlanError("event_level and censored_level name the same level.")
        return (-2 if event is None else event, -2 if censored is None else censored)
