"""A column as its distinct values, so that each is interpreted only once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.errors import DataError
from clash_grf.files.date_spellings import DateReadings
from clash_grf.files.origins import row_name
from clash_grf.files.spellings import NumberReadings, tidy, written

_LONGEST_QUOTE = 60


def quote_cell(series: pd.Series, position: int) -> str:
    """A value and its place, such as `"<5" in line 7 of trial.csv`."""
    text = tidy(series.iloc[position])
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return f'"{text}" in {row_name(series.index, position)}'


@dataclass(frozen=True, eq=False)
class DistinctValues:
    """The values that occur in `series`, and each row's code into them or -1."""

    series: pd.Series
    codes: Integers
    values: list[object]

    @classmethod
    def of(cls, series: pd.Series) -> DistinctValues:
        """Categories stay in their own order."""
        is_category = isinstance(series.dtype, pd.CategoricalDtype)
        # Given a Series of objects, pandas would infer a type for them and warn.
        cells = series.to_numpy() if series.dtype == object else series
        try:
            codes, values = pd.factorize(cells, sort=is_category)
        except TypeError as error:
            nested = next((i for i, v in enumerate(series) if not np.isscalar(v)), 0)
            raise DataError(
                f'column "{series.name}" has {quote_cell(series, nested)}: '
                "each cell must hold a single value"
            ) from error
        return cls(series, codes, values.tolist())

    @cached_property
    def texts(self) -> list[str]:
        return [written(value) for value in self.values]

    @cached_property
    def counts(self) -> Integers:
        """The number of rows that have each value."""
        return np.bincount(self.codes + 1, minlength=len(self.values) + 1)[1:]

    @cached_property
    def as_numbers(self) -> NumberReadings:
        # Not `texts`, where "1.000" is already 1: it may be a thousand.
        texts = [
            tidy(value) if isinstance(value, str) else text
            for value, text in zip(self.values, self.texts)
        ]
        readings = NumberReadings.of(texts)
        for i, value in enumerate(self.values):
            if isinstance(value, (int, float, np.number, np.bool_)):
                readings.point[i] = readings.comma[i] = np.real(value)
        return readings

    @cached_property
    def as_dates(self) -> DateReadings:
        return DateReadings.of(self.texts)

    def spread(self, values: Floats) -> Floats:
        """One number for each distinct value, as one for each row."""
        return np.append(values, np.nan)[self.codes]

    def mostly(self, chosen: Booleans, missing: Booleans) -> bool:
        """Whether the chosen are most of the rows, or most of the distinct values."""
        others = ~chosen & ~missing
        return bool(
            self.counts[chosen].sum() > self.counts[others].sum()
            or chosen.sum() > others.sum()
        )

    def quote(self, chosen: Booleans) -> str:
        """The first row with a chosen value, as words."""
        return quote_cell(
            self.series, int(np.append(chosen, False)[self.codes].argmax())
        )

    def error(self, chosen: Booleans, problem: str) -> DataError:
        """An error about the first row with a chosen value."""
        more = int(self.counts[chosen].sum()) - 1
        rest = f" (and {more:,} more {'rows' if more > 1 else 'row'})" if more else ""
        return DataError(
            f'column "{self.series.name}" has {self.quote(chosen)}{rest}, {problem}'
        )
