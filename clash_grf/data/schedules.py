"""The planned looks: counts of participants or events, calendar times, or dates."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from clash_grf.core.errors import PlanError, listed
from clash_grf.core.spec import number, whole_number

LooksBy = Literal["participants", "events", "calendar"]
LookTime = int | float | datetime.date


def as_time(name: str, value: Any) -> LookTime:
    """A point on the calendar: a date, or a time."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, str):
        try:
            return datetime.date.fromisoformat(value.strip())
        except ValueError:
            raise PlanError(
                f'{name} has "{value}": give a number, or a date as 2024-03-31.'
            ) from None
    return number(name, value)


def checked_looks(looks: Any, by: LooksBy) -> tuple[LookTime, ...] | None:
    """`looks` as a rising tuple, or `None` for a single analysis."""
    if looks is None:
        return None
    single = isinstance(looks, str) or not isinstance(looks, Iterable)
    given = [looks] if single else list(looks)
    times: list[Any]
    if by == "calendar":
        times = [as_time("looks", look) for look in given]
        if len({isinstance(time, datetime.date) for time in times}) > 1:
            raise PlanError("looks mixes dates and numbers: use one or the other.")
    else:
        times = [whole_number(f"Each of looks, in {by},", look) for look in given]
    if any(later <= earlier for earlier, later in zip(times, times[1:])):
        raise PlanError(
            f"looks must rise, with the planned end last, but are {listed(times)}."
        )
    return tuple(times) or None
