"""Outcomes that are one number per participant."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, listed
from clash_grf.core.spec import Spec, column_name, one_of
from clash_grf.data import columns
from clash_grf.data.choices import Level, find_level, known_levels, refuse
from clash_grf.data.survival import TimeToEvent
from clash_grf.data.trial import Kind


@dataclass(frozen=True)
class _Measured(Spec):
    column: Hashable
    harm: Literal["higher", "lower"] = "higher"

    entry: ClassVar[None] = None

    def __post_init__(self) -> None:
        column_name("column", self.column)
        one_of("harm", self.harm, ("higher", "lower"))

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return (self.column,)

    @property
    def sign(self) -> int:
        return 1 if self.harm == "higher" else -1

    @property
    def harm_in_words(self) -> str:
        return f'a {self.harm} "{self.column}"'


@dataclass(frozen=True)
class Continuous(_Measured):
    """A measured outcome.

    Args:
        column: Its column.
        harm: Whether a `"higher"` or a `"lower"` value is the bad one.
    """

    kind: ClassVar[Kind] = "continuous"

    def read(self, series: pd.Series) -> Floats:
        return columns.numbers(series)


@dataclass(frozen=True)
class Binary(_Measured):
    """An outcome that happens or does not. Effects are differences in risk.

    Args:
        column: Its column, of 1/0, yes/no or true/false, or of any two levels.
        harm: Whether a `"higher"` or a `"lower"` risk is the bad one.
        event_level: The level that counts as 1, where the column does not show it.
    """

    event_level: Level | None = None

    kind: ClassVar[Kind] = "binary"

    def read(self, series: pd.Series) -> Floats:
        if self.event_level is None:
            values = columns.flags(series)
            if values is not None:
                return values
        codes, levels = known_levels(series)
        if len(levels) > 2:
            raise DataError(
                f'The binary outcome "{series.name}" has {len(levels)} values '
                f"({listed(levels)}): recode it to two, or make it a continuous or "
                "count outcome."
            )
        if self.event_level is None:
            raise DataError(
                f'The binary outcome "{series.name}" has the values {listed(levels)}: '
                "say which one is the event with event_level= (--event-level)."
            )
        event = find_level(series, levels, self.event_level, "event_level")
        return np.where(codes < 0, np.nan, codes == event)


@dataclass(frozen=True)
class Count(_Measured):
    """A number of occurrences.

    Args:
        column: Its column, of whole numbers from zero up.
        harm: Whether a `"higher"` or a `"lower"` count is the bad one.
    """

    kind: ClassVar[Kind] = "count"

    def read(self, series: pd.Series) -> Floats:
        values = columns.numbers(series)
        refuse(
            series,
            (values < 0) | (values > np.floor(values)),
            "is not a count: correct it, or make the outcome continuous",
        )
        return values


Outcome = Continuous | Binary | Count | TimeToEvent
