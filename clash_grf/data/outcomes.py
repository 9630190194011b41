"""Outcomes that are one number per participant."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.core.spec import column_name, number, one_of
from clash_grf.data import columns
from clash_grf.data.choices import Level, check_blank, find_level, known_levels, refuse
from clash_grf.data.outcome_base import BaseOutcome, Blank, Unit
from clash_grf.data.ratio import Ratio
from clash_grf.data.survival import TimeToEvent
from clash_grf.data.trial import Kind


@dataclass(frozen=True)
class _Measured(BaseOutcome):
    column: Hashable
    harm: Literal["higher", "lower"] = "higher"
    _: KW_ONLY
    label: str | None = None
    missing: Iterable[Level] | None = None
    entry: Hashable | None = None
    delay: float | None = None
    unit: Unit = "days"

    def __post_init__(self) -> None:
        column_name("column", self.column)
        one_of("harm", self.harm, ("higher", "lower"))
        super().__post_init__()

    @property
    def measured(self) -> tuple[Hashable, ...]:
        return (self.column,)

    @property
    def sign(self) -> int:
        return 1 if self.harm == "higher" else -1

    @property
    def harm_in_words(self) -> str:
        return f'a {self.harm} "{self.column}"'


@dataclass(frozen=True)
class _Capped(_Measured):
    _: KW_ONLY
    cap: float | tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cap is not None:
            self._set("cap", _checked_cap(self.cap))

    @property
    def limits(self) -> tuple[float, float] | None:
        if self.cap is None or isinstance(self.cap, tuple):
            return self.cap
        return -math.inf, self.cap


@dataclass(frozen=True)
class Continuous(_Capped):
    """A measured outcome.

    Args:
        column: Its column.
        harm: Whether a `"higher"` or a `"lower"` value is the bad one.
        label: Its name in reports; by default the label that its file gives it.
        missing: Codes that stand for a missing value, such as `[-99, "U"]`. An
            empty list says that there are none, so no value is taken for one.
        entry: The column of entry dates or times. With it, looks are on the calendar.
        delay: The time from entry until the outcome is known.
        unit: The unit of `delay` where `entry` holds dates: `"days"`, `"weeks"`,
            `"months"` or `"years"`.
        cap: Winsorises the outcome. One number is an upper limit, whichever way harm
            lies. A pair is `(lowest, highest)`, with `None` for an open end.
    """

    kind: ClassVar[Kind] = "continuous"

    def read(self, series: pd.Series) -> Floats:
        """The values before any cap."""
        return self.numbers(series)


@dataclass(frozen=True)
class Binary(_Measured):
    """An outcome that happens or does not. Effects are differences in risk.

    Args:
        column: Its column, of 1/0, yes/no or true/false, or of any two levels.
        harm: Whether a `"higher"` or a `"lower"` risk is the bad one.
        event_level: The level that counts as 1, where the column does not show it.
        label: Its name in reports; by default the label that its file gives it.
        missing: Codes that stand for a missing value, such as `[9, "U"]`.
        entry: The column of entry dates or times. With it, looks are on the calendar.
        delay: The time from entry until the outcome is known.
        unit: The unit of `delay` where `entry` holds dates.
        blank: `"no"` for a flag that is set or left empty, so that an empty cell is
            no event. `"missing"` confirms that an empty cell is an unknown outcome.
    """

    event_level: Level | None = None
    _: KW_ONLY
    blank: Blank | None = None

    kind: ClassVar[Kind] = "binary"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_blank(self.blank, self.event_level)

    def read(self, series: pd.Series) -> Floats:
        values = self._events(self.without_codes(series))
        if self.blank != "no":
            return values
        return np.where(np.isnan(values) & ~self.coded(series), 0.0, values)

    def _events(self, series: pd.Series) -> Floats:
        if self.event_level is None:
            values = columns.flags(series)
            if values is not None:
                return values
        codes, levels = known_levels(series)
        if len(levels) > 2:
            raise DataError(
                f'The binary outcome "{series.name}" has {len(levels)} values '
                f"({listed(levels)}): name any that mean unknown with missing= "
                "(--missing), recode it to two, or make it a continuous or count "
                "outcome."
            )
        ticked = self.blank == "no" and len(levels) == 1 and self.event_level is None
        if ticked or not levels:
            return np.where(codes < 0, np.nan, 1.0)
        if self.event_level is None:
            box = ' If an empty cell means no event, add blank="no" (--blank no).'
            raise DataError(
                f'The binary outcome "{series.name}" has the values {listed(levels)}: '
                "say which one is the event with event_level= (--event-level)."
                + (box if len(levels) == 1 else "")
            )
        event = find_level(series, levels, self.event_level, "event_level")
        return np.where(codes < 0, np.nan, codes == event)


@dataclass(frozen=True)
class Count(_Capped):
    """A number of occurrences.

    Args:
        column: Its column, of whole numbers from zero up.
        harm: Whether a `"higher"` or a `"lower"` count is the bad one.
        label: Its name in reports; by default the label that its file gives it.
        missing: Codes that stand for a missing value, such as `[99, "U"]`. An
            empty list says that there are none, so no value is taken for one.
        entry: The column of entry dates or times. With it, looks are on the calendar.
        delay: The time from entry until the outcome is known.
        unit: The unit of `delay` where `entry` holds dates.
        cap: Winsorises the count. One whole number is an upper limit, whichever way
            harm lies. A pair is `(lowest, highest)`, with `None` for an open end.
    """

    kind: ClassVar[Kind] = "count"

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.limits or (-math.inf, math.inf)
        if high < 1 or any(math.isfinite(x) and x % 1 for x in (low, high)):
            raise PlanError(
                "A count's cap must be in whole numbers, and allow 1 or more, not "
                f"{self.cap!r}."
            )

    def read(self, series: pd.Series) -> Floats:
        """The counts before any cap."""
        values = self.numbers(series)
        refuse(
            series,
            (values < 0) | (values > np.floor(values)),
            "is not a count: correct it, name it with missing= (--missing) if it is a "
            "code for a missing value, or make the outcome continuous",
        )
        return values


def _checked_cap(cap: Any) -> float | tuple[float, float]:
    if isinstance(cap, str) or not isinstance(cap, Iterable):
        return number("cap", cap)
    given = tuple(cap)
    if len(given) == 2:
        low, high = (
            end if limit is None or limit == end else number("cap", limit)
            for limit, end in zip(given, (-math.inf, math.inf))
        )
        if low < high:
            return low, high
    raise PlanError(
        f"cap must be an upper limit, or a pair (lowest, highest), not {cap!r}."
    )


Outcome = Continuous | Binary | Count | Ratio | TimeToEvent
