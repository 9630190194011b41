"""Columns of text as numbers, dates or categories, using all that a file shows.

A column that cannot be converted stays text, so that it is an error only when used.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats
from clash_grf.files.date_spellings import DateReadings
from clash_grf.files.distinct import DistinctValues
from clash_grf.files.levels import is_ordered, labels
from clash_grf.files.options import Options, option
from clash_grf.files.spellings import LARGEST_EXACT, NumberReadings, tidy
from clash_grf.files.table import Table

_GLANCE = 20


def is_text(column: pd.Series) -> bool:
    return column.dtype == object or isinstance(column.dtype, pd.StringDtype)


def shown_marks(columns: Iterable[NumberReadings]) -> set[str]:
    """The decimal marks that some column can be read with, and with no other."""
    return {column.marks[0] for column in columns if len(column.marks) == 1}


def converted(
    columns: list[pd.Series], table: Table, options: Options
) -> list[pd.Series]:
    """The table's columns, each with the type that its values have."""
    result = list(columns)
    numbers: dict[int, DistinctValues] = {}
    dates: dict[int, DistinctValues] = {}
    # In a format that stores types, text stays text unless an option says otherwise.
    untyped = table.places is not None
    for i, column in enumerate(columns):
        if options.is_categorical(column.name):
            result[i] = _category(column)
        elif is_text(column) and (untyped or options.decimal or options.dates):
            if not untyped and pd.api.types.infer_dtype(column) != "string":
                continue
            cells = DistinctValues.of(column)
            glance = DistinctValues(column, cells.codes, cells.values[:_GLANCE])
            if (untyped or options.decimal) and _are_numbers(glance, cells):
                numbers[i] = cells
            elif (untyped or options.dates) and _are_dates(glance, cells):
                dates[i] = cells
            else:
                result[i] = _stripped(cells)
    marks = shown_marks(cells.as_numbers for cells in numbers.values())
    marks.update(table.decimal or "")
    for i, cells in numbers.items():
        result[i] = _numbers(cells, marks, table.separator, options)
    readings = [cells.as_dates for cells in dates.values()]
    orders = {reading.orders[0] for reading in readings if len(reading.orders) == 1}
    for i, cells in dates.items():
        result[i] = _dates(cells, orders, options)
    return result


def _are_numbers(glance: DistinctValues, cells: DistinctValues) -> bool:
    if not glance.as_numbers.marks or not cells.as_numbers.marks:
        return False
    # A column of nothing but NA may be a region.
    return not cells.values or not cells.as_numbers.missing.all()


def _are_dates(glance: DistinctValues, cells: DistinctValues) -> bool:
    if not glance.as_dates.orders or not cells.as_dates.orders:
        return False
    return not cells.as_dates.missing.all()


def _like(column: pd.Series, values: object) -> pd.Series:
    return pd.Series(values, index=column.index, name=column.name)


def _category(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    codes, levels = labels(column)
    return _like(column, pd.Categorical.from_codes(codes, levels, is_ordered(column)))


def _stripped(cells: DistinctValues) -> pd.Series:
    values = [(v.strip() or np.nan) if isinstance(v, str) else v for v in cells.values]
    table = np.array([*values, np.nan], dtype=object)
    return _like(cells.series, table[cells.codes])


def _numbers(
    cells: DistinctValues, shown: set[str], separator: str | None, options: Options
) -> pd.Series:
    readings = cells.as_numbers
    mark = options.decimal or _mark(readings, shown, separator)
    used = options.may_use(cells.series.name)
    if mark is None:
        # A doubtful comma is refused when the column is used. A doubtful point
        # would then pass for a decimal point, so it must be refused now.
        if used and (np.abs(readings.comma) > np.abs(readings.point)).any():
            raise cells.error(
                readings.ambiguous,
                "where the point could mark decimals or thousands. Give the decimal "
                f'mark, "." or ",", with {option("decimal")}',
            )
        return _stripped(cells)
    if mark not in readings.marks:
        if used:
            raise cells.error(
                readings.unread(mark),
                f'which is not a number with the decimal mark "{mark}". Correct it, '
                f"or change {option('decimal')}",
            )
        return _stripped(cells)
    values = readings.using(mark)
    large = np.flatnonzero(np.abs(values) >= LARGEST_EXACT)
    if any(cells.texts[i].isdigit() for i in large) and not readings.ambiguous.any():
        return _stripped(cells)  # Long identifiers, which floats would merge.
    return _like(cells.series, _narrowed(cells, cells.spread(values), mark))


def _mark(
    readings: NumberReadings, shown: set[str], separator: str | None
) -> str | None:
    """A column's decimal mark, from its own values or else from the other columns."""
    if len(readings.marks) == 1 or not readings.ambiguous.any():
        return readings.marks[0]
    has_comma = (np.abs(readings.point) > np.abs(readings.comma)).any()
    if not has_comma and separator in (",", None):
        # Here a point is the rule, and "1,2" in another column may be a list.
        return "." if shown != {","} else None
    return next(iter(shown)) if len(shown) == 1 else None


def _narrowed(cells: DistinctValues, values: Floats, mark: str) -> np.ndarray:
    """Booleans and integers keep their type, as they do in a clean file."""
    if not (np.abs(values) < LARGEST_EXACT).all() or (values % 1).any():
        return values
    if cells.values and all(isinstance(value, bool) for value in cells.values):
        return values.astype(bool)
    if any(isinstance(value, str) and mark in tidy(value) for value in cells.values):
        return values
    return values.astype(np.int64)


def _dates(cells: DistinctValues, shown: set[str], options: Options) -> pd.Series:
    readings: DateReadings = cells.as_dates
    orders = readings.orders
    if options.dates:
        if options.dates not in orders and options.may_use(cells.series.name):
            raise cells.error(
                readings.unread(options.dates),
                f"which is not a {options.dates} date. Correct it, or change "
                f"{option('dates')}",
            )
        orders = [order for order in orders if order == options.dates]
    elif len(orders) == 2:
        orders = list(shown) if readings.ambiguous.any() else orders[:1]
    if len(orders) != 1:
        return _stripped(cells)
    microseconds = cells.spread(readings.using(orders[0]))
    missing = np.isnan(microseconds)
    moments = np.where(missing, 0, microseconds).astype(np.int64).view("datetime64[us]")
    moments[missing] = np.datetime64("NaT", "us")
    return _like(cells.series, datetimes(moments).array)


def datetimes(moments: np.ndarray) -> pd.Series:
    try:
        return pd.Series(moments)
    except pd.errors.OutOfBoundsDatetime:
        # Before version 2, pandas cannot hold a placeholder such as 9999-12-31.
        return pd.Series(moments.astype(object), dtype=object)
