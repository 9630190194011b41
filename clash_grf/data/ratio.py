"""An outcome that is a ratio of two sums, such as clicks per view."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.spec import column_name, one_of
from clash_grf.data import columns
from clash_grf.data.choices import Level, refuse
from clash_grf.data.frames import find_column
from clash_grf.data.outcome_base import BaseOutcome, Unit
from clash_grf.data.trial import Kind
from clash_grf.files.spellings import folded


@dataclass(frozen=True)
class Ratio(BaseOutcome):
    """A ratio of sums, such as clicks per view, with one row for each participant.

    An arm's value is its total numerator over its total denominator. Effects, and
    `delta`, are differences in that ratio, with errors by the delta method.

    Args:
        numerator: The column of each participant's total, such as their clicks.
        denominator: The column that it is counted against, such as their views. It
            may be 0. A row that lacks either value has a missing outcome.
        harm: Whether a `"higher"` or a `"lower"` ratio is the bad one.
        label: Its name in reports.
        missing: Codes that stand for a missing value in either column.
        entry: The column of entry dates or times. With it, looks are on the calendar.
        delay: The time from entry until the outcome is known.
        unit: The unit of `delay` where `entry` holds dates.
    """

    numerator: Hashable
    denominator: Hashable
    harm: Literal["higher", "lower"] = "higher"
    _: KW_ONLY
    label: str | None = None
    missing: Iterable[Level] | None = None
    entry: Hashable | None = None
    delay: float | None = None
    unit: Unit = "days"

    kind: ClassVar[Kind] = "continuous"

    def __post_init__(self) -> None:
        column_name("numerator", self.numerator)
        column_name("denominator", self.denominator)
        if folded(self.numerator) == folded(self.denominator):
            raise PlanError(
                f'"{self.numerator}" is both the numerator and the denominator.'
            )
        one_of("harm", self.harm, ("higher", "lower"))
        super().__post_init__()

    @property
    def measured(self) -> tuple[Hashable, ...]:
        return (self.numerator, self.denominator)

    @property
    def sign(self) -> int:
        return 1 if self.harm == "higher" else -1

    @property
    def harm_in_words(self) -> str:
        return f'a {self.harm} ratio of "{self.numerator}" to "{self.denominator}"'

    def read(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The numerators, NaN where either value is missing, and the denominators."""
        above = self.without_codes(find_column(frame, self.numerator, "numerator"))
        below = self.without_codes(find_column(frame, self.denominator, "denominator"))
        top, bottom = columns.numbers(above), columns.numbers(below)
        refuse(
            below,
            bottom < 0,
            "is a negative denominator: correct it, or declare a code for a missing "
            "value with missing=",
        )
        return np.where(np.isnan(bottom), np.nan, top), bottom
