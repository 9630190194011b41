"""When participants entered, and when their outcomes fall due.

A time to event has its own account of this, in `FollowUp`.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.errors import DataError
from clash_grf.data import columns
from clash_grf.data.choices import refuse
from clash_grf.data.frames import find_column
from clash_grf.data.outcome_base import DAYS_IN
from clash_grf.data.outcomes import Binary, Count, Outcome
from clash_grf.data.survival import ROUNDING, TimeToEvent
from clash_grf.data.trial import Trial

#: The column in which `with_dated_events` leaves the days of each row's events.
EVENT_DAYS = "(days of events)"

#: Blank outcomes that may come before the last known one and still be called missing.
_STRAY_BLANKS = 5


@dataclass(frozen=True, eq=False)
class Entries:
    """Each row's entry, and the day on which its outcome is due.

    Attributes:
        entry: In the outcome's `unit`; from 1970 if `dated`.
        due: The same plus the delay. A date stands for all of its day.
        dated: Whether the entries were dates.
        events: For an outcome that goes on counting events, each one's row and day.
    """

    entry: Floats
    due: Floats
    dated: bool
    events: tuple[Integers, Floats] | None = None

    def last_day(self, enrolled: Booleans, known: Booleans) -> float:
        """The day on which these data seem to have been cut.

        It is the last entry, or later if outcomes that fell due later are known. A
        few that came early, such as deaths, among many blanks do not move it.
        """
        due, seen = self.due[enrolled], known[enrolled]
        day = float(self.entry[enrolled].max())
        if self.events is not None:
            return float(self.events[1].max(initial=day))
        usual = seen[due <= day].mean() if (due <= day).any() else 1.0
        days, place = np.unique(due[due > day], return_inverse=True)
        # This rises while outcomes are as complete as usual, and falls once they stop.
        score = np.bincount(place, seen[due > day] - usual / 2, len(days)).cumsum()
        days, score = np.append(day, days), np.append(0.0, score)
        last = int(np.searchsorted(days, due[seen].max()))
        if score.max() - score[last] > _STRAY_BLANKS / 2:
            last = int(score.argmax())
        return float(days[last])

    def counted_to(self, day: float, trial: Trial) -> Trial:
        """`trial` with no event from after `day`."""
        if self.events is None:
            return trial
        row, days = self.events
        count = np.bincount(row[days <= day + ROUNDING], minlength=len(self.entry))
        return replace(trial, y=np.minimum(trial.y, count[trial.position]))


def day_numbers(times: Floats, unit: str) -> Floats:
    """The day since 1970 in which each time falls, allowing for rounding in `unit`."""
    return np.floor(times * DAYS_IN[unit] + 1e-6)


def whole_days(times: Floats, unit: str) -> Floats:
    """Times since 1970 in `unit`, moved back to the start of their days."""
    return day_numbers(times, unit) / DAYS_IN[unit]


def read_entries(frame: pd.DataFrame, outcome: Outcome) -> Entries | None:
    """The entries of an outcome that is one number, if it has `entry`."""
    if outcome.entry is None or isinstance(outcome, TimeToEvent):
        return None
    entry, dated = _times(find_column(frame, outcome.entry, "entry"), outcome.unit)
    if np.isnan(entry).all():
        raise DataError(f'No row has a value of "{outcome.entry}" (entry=).')
    due = entry + (outcome.delay or 0.0)
    events = None
    if EVENT_DAYS in frame.columns:
        cells = frame[EVENT_DAYS].tolist()
        row = np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
        events = row, np.array([day for cell in cells for day in cell], float)
    return Entries(
        entry, whole_days(due, outcome.unit) if dated else due, dated, events
    )


def _times(series: pd.Series, unit: str) -> tuple[Floats, bool]:
    days = columns.dates(series)
    if days is None:
        return columns.numbers(series), False
    return days / DAYS_IN[unit], True


def in_order_of_entry(
    trial: Trial, entry: Floats, frame: pd.DataFrame, cluster: Hashable | None
) -> Trial:
    """`trial` by entry, in an order that owes nothing to that of its rows.

    Ties are sorted by their values and then shuffled, since a rule that reads row by
    row must not meet one arm, or one outcome, first. Later entries change nothing.
    """
    entered = entry[trial.position]
    keys: list[Any] = [trial.y, trial.treated, trial.propensity]
    keys += [column.values for column in (*trial.covariates, *trial.extra)]
    if trial.exposure is not None:
        keys.append(trial.exposure)
    if cluster is not None:
        labels, _ = columns.labels(find_column(frame, cluster, "cluster"))
        keys.append(labels[trial.position])
    by_value = np.lexsort([*keys, entered])
    lots = np.random.PCG64(0).random_raw(len(trial))
    trial = trial.take(by_value[np.lexsort([lots, entered[by_value]])])
    if trial.cluster is None:
        return trial
    return replace(trial, cluster=pd.factorize(trial.cluster)[0])


def with_dated_events(
    frame: pd.DataFrame, outcome: Binary | Count, owner: Integers, dates: pd.Series
) -> pd.DataFrame:
    """`frame` with an outcome made from events, which a look can cut at its day.

    With a delay, the outcome is the events within that time of entry. With none, it
    is those up to the day of each look.

    Args:
        frame: A row for each participant.
        outcome: Any event, or their count. It must have `entry`.
        owner: Each event's participant, as a position in `frame`.
        dates: Each event's date, or its time on the scale of `entry`.
    """
    entry, dated = _times(find_column(frame, outcome.entry, "entry"), outcome.unit)
    days, events_dated = _times(dates, outcome.unit)
    refuse(dates, np.isnan(days), "leaves an event with no date, which a look needs")
    if len(days) and dated != events_dated:
        raise DataError(
            f'One of "{outcome.entry}" and "{dates.name}" holds dates, and the other '
            "numbers: make both dates, or both numbers."
        )
    close = entry[owner] + (outcome.delay or np.inf)
    if dated:
        days, close = whole_days(days, outcome.unit), whole_days(close, outcome.unit)
    inside = days <= close + ROUNDING
    count = np.bincount(owner[inside], minlength=len(frame))
    frame = frame.drop(columns=outcome.column, errors="ignore")
    frame[outcome.column] = np.minimum(count, 1) if outcome.kind == "binary" else count
    if not outcome.delay:
        cells: list[list[float]] = [[] for _ in count]
        for row, day in zip(owner.tolist(), days.tolist()):
            cells[row].append(day)
        frame[EVENT_DAYS] = pd.Series(cells, dtype=object).to_numpy()
    return frame
