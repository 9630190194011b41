"""How people write dates.

pandas' and dateutil's parsers fill in missing parts and swap day and month value by
value when one order fails. Here a column has one order, or it is an error.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.files.spellings import MISSING

ORDERS = ("day-first", "month-first")
SECONDS_A_DAY = 86_400
EPOCH = dt.date(1970, 1, 1)

_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
).split()
_MONTHS = {"sept": 9} | {
    spelling: month
    for month, name in enumerate(_MONTH_NAMES, start=1)
    for spelling in (name, name[:3])
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:[t:]|,? )(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_PLAIN_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d{1,6})?)?", re.A)
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<by>[-/])(?P<next>\d\d?)(?P=by)" + _YEAR,
        r"(?P<first>\d\d?)\. ?(?P<next>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<first>\d\d)\.(?P<next>\d\d)\.(?P<year>\d\d)",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    )
]


def _year(text: str) -> int:
    """A two-digit year is the latest that is at most a year ahead of today."""
    if len(text) == 4:
        return int(text)
    year = 2000 + int(text)
    return year if year <= dt.date.today().year + 1 else year - 100


def _seconds(parts: dict[str, str]) -> float:
    """Seconds since midnight, on the clock of the place where it was written."""
    if not parts["hour"]:
        return 0.0
    hour = int(parts["hour"])
    if hour > (12 if parts["half"] else 23):
        return np.nan
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    second = float((parts["second"] or "0").replace(",", "."))
    return 3600 * hour + 60 * int(parts["minute"]) + second


def _microseconds(parts: dict[str, str], month: int, day: int) -> float:
    try:
        days = (dt.date(_year(parts["year"]), month, day) - EPOCH).days
    except ValueError:
        return np.nan
    return days * SECONDS_A_DAY * 1e6 + round(_seconds(parts) * 1e6, 0)


def moment(text: str) -> tuple[float, float]:
    """Microseconds since 1970, read day first and month first; NaN if no date."""
    key = text.casefold()
    match = next(filter(None, (form.fullmatch(key) for form in _FORMS)), None)
    if match is None:
        return np.nan, np.nan
    parts = match.groupdict()
    if "first" in parts:
        a, b = int(parts["first"]), int(parts["next"])
        return _microseconds(parts, b, a), _microseconds(parts, a, b)
    month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"], 0)
    value = _microseconds(parts, month, int(parts["day"]))
    return value, value


def _plain_iso(texts: Sequence[str]) -> Floats | None:
    """A short cut for the timestamps of a large export, of which no two are alike."""
    if not all(map(_PLAIN_ISO.fullmatch, texts)):
        return None
    try:
        return np.array(texts, dtype="datetime64[us]").astype(np.int64).astype(float)
    except ValueError:
        return None


@dataclass(frozen=True, eq=False)
class DateReadings:
    """Some texts as microseconds since 1970 in each order, NaN where that fails."""

    day_first: Floats
    month_first: Floats
    missing: Booleans

    @classmethod
    def of(cls, texts: Sequence[str]) -> DateReadings:
        if (values := _plain_iso(texts)) is not None:
            return cls(values, values, np.zeros(len(texts), dtype=bool))
        both = np.array([moment(text) for text in texts], dtype=float).reshape(-1, 2)
        missing = np.array([text.casefold() in MISSING for text in texts], dtype=bool)
        return cls(both[:, 0], both[:, 1], missing)

    def using(self, order: str) -> Floats:
        return self.day_first if order == "day-first" else self.month_first

    def unread(self, order: str) -> Booleans:
        """The texts that are neither missing nor dates in this order."""
        return np.isnan(self.using(order)) & ~self.missing

    @property
    def strays(self) -> Booleans:
        """The texts that are not dates in either order."""
        return self.unread("day-first") & self.unread("month-first")

    @property
    def orders(self) -> list[str]:
        """The orders in which every text can be read."""
        return [order for order in ORDERS if not self.unread(order).any()]

    @property
    def ambiguous(self) -> Booleans:
        """The texts, such as 03/04/2024, that are another date in each order."""
        return np.abs(self.day_first - self.month_first) > 0
