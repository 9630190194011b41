"""What every kind of outcome has."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, column_name, number, one_of
from clash_grf.data import columns
from clash_grf.data.choices import Level, holds
from clash_grf.data.trial import Kind

Unit = Literal["days", "weeks", "months", "years"]
Blank = Literal["no", "missing"]

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_DECLARE = (
    "Correct it, or if it is a code for a missing value, declare it with missing= "
    "(--missing)"
)


class BaseOutcome(Spec):
    """The checks and the reading that outcomes share.

    Each outcome declares the five fields below itself, after its own, because a
    dataclass would put inherited ones first.
    """

    label: str | None
    missing: Iterable[Level] | None
    entry: Hashable | None
    delay: float | None
    unit: Unit

    kind: ClassVar[Kind]

    def __post_init__(self) -> None:
        if self.label is not None and not (
            isinstance(self.label, str) and self.label.strip()
        ):
            raise PlanError(f"label must be some words, not {self.label!r}.")
        if self.missing is not None:
            self._set("missing", _checked_codes(self.missing))
        if self.entry is not None:
            column_name("entry", self.entry)
        one_of("unit", self.unit, DAYS_IN)
        if self.delay is not None:
            self._set("delay", delay := number("delay", self.delay))
            if delay < 0:
                raise PlanError(f"delay must be 0 or more, not {delay:g}.")
            if self.entry is None:
                raise PlanError(
                    "delay is the time from entry until the outcome is known, so it "
                    "needs entry= (--entry), the column of entry dates or times."
                )

    @property
    def measured(self) -> tuple[Hashable, ...]:
        """The columns that hold the outcome itself."""
        raise NotImplementedError

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """Those, and any column of entries."""
        return self.measured if self.entry is None else (*self.measured, self.entry)

    @property
    def limits(self) -> tuple[float, float] | None:
        """The lowest and highest values that the analysis uses, if there is a cap."""
        return None

    def numbers(self, series: pd.Series) -> Floats:
        """One of the outcome's columns as floats, with NaN for missing."""
        return columns.numbers(self.without_codes(series), _DECLARE)

    def coded(self, series: pd.Series) -> Booleans:
        """Which cells hold one of the `missing` codes."""
        return holds(series, tuple(self.missing or ()))

    def without_codes(self, series: pd.Series) -> pd.Series:
        """`series`, with those cells emptied."""
        if not self.missing or not (coded := self.coded(series)).any():
            return series
        # The very same index is what lets a message name the file's line.
        cells = series.reset_index(drop=True).mask(coded).array
        return pd.Series(cells, series.index, name=series.name)


def _checked_codes(given: Any) -> tuple[Level, ...]:
    single = isinstance(given, str) or not isinstance(given, Iterable)
    codes = [given] if single else list(given)
    codes = [code.item() if isinstance(code, np.generic) else code for code in codes]
    for code in codes:
        if not isinstance(code, (str, Real)):
            raise PlanError(
                f'missing takes numbers or text, such as [-99, "U"], not {code!r}.'
            )
    if isinstance(given, (set, frozenset)):
        codes.sort(key=str)
    return tuple(dict.fromkeys(code for code in codes if code == code))
