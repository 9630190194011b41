"""One column of the user's frame as numbers, flags, labels, dates or a covariate.

An array that is returned may be a view of the frame, and is then read-only.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError
from clash_grf.data.covariates import Covariate
from clash_grf.files.date_spellings import ORDERS, SECONDS_A_DAY
from clash_grf.files.distinct import DistinctValues, quote_cell
from clash_grf.files.levels import FEW_LEVELS, is_ordered, labels, labels_of, level_code
from clash_grf.files.spellings import flag, read_flags

__all__ = ["covariate", "dates", "flags", "labels", "level_code", "numbers"]

_IDENTIFIER_SHARE = 0.9
_WITH_UNIT = re.compile(r"-?[$£€¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?(%|[$£€¥]|[^\W\d][\w/]*)")

_MEND = "Correct it, or leave the cell empty if the value is missing"
_DECLARE = (
    "If the column really holds categories, declare it with "
    'read_table(categorical=[...]), --categorical or .astype("category")'
)


def numbers(series: pd.Series, advice: str = _MEND) -> Floats:
    """The column as finite floats, with NaN for missing. Durations are in days."""
    if series.dtype.kind in "biuf":
        return _finite(series, _floats(series))
    if series.dtype.kind == "m":
        return _floats(series / pd.Timedelta(days=1))
    return _text_numbers(DistinctValues.of(series), advice)


def flags(series: pd.Series) -> Floats | None:
    """A yes-or-no column as 1, 0 and NaN, or `None` if it holds anything else."""
    if series.dtype.kind in "biuf":
        values = _floats(series)
        return (
            values if ((values == 0) | (values == 1) | np.isnan(values)).all() else None
        )
    return _text_flags(DistinctValues.of(series))


def dates(series: pd.Series) -> Floats | None:
    """Days since 1970-01-01 on the local clock, or `None` if these are not dates."""
    if series.dtype.kind in "biufm":
        return None
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_localize(None)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "M":
        moments = series.to_numpy().astype("datetime64[us]")
        return (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")
    return _text_dates(DistinctValues.of(series), _MEND)


def covariate(series: pd.Series) -> Covariate:
    """Numbers, flags and dates as floats, and anything else as levels."""
    if series.dtype.kind in "biufm":
        words = ("False", "True") if series.dtype.kind == "b" else None
        return Covariate(series.name, numbers(series), words=words)
    if series.dtype.kind == "M" or isinstance(series.dtype, pd.PeriodDtype):
        days = dates(series)
        if days is not None:
            return Covariate(series.name, days, dated=True)
    cells = DistinctValues.of(series)
    values = _text_flags(cells)
    if values is not None:
        said = {flag(text): text for text in reversed(cells.texts)}
        words = (said.get(0, "no"), said.get(1, "yes"))
        return Covariate(series.name, values, words=words)
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if not declared and (measured := _measurements(cells)) is not None:
        return measured
    if is_ordered(series):
        # Levels that no row has yet keep their rank, so later rows do not move it.
        every = series.cat.categories.tolist()
        cells = DistinctValues(series, series.cat.codes.to_numpy(dtype=np.intp), every)
    codes, levels = labels_of(cells)
    if not declared:
        _check_levels(cells, levels, known=int((codes >= 0).sum()))
    return Covariate(series.name, codes, levels, is_ordered(series))


def _floats(series: pd.Series) -> Floats:
    if not isinstance(series.dtype, np.dtype):
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    values = np.asarray(series.to_numpy(), dtype=np.float64).view()
    values.flags.writeable = False
    return values


def _finite(series: pd.Series, values: Floats) -> Floats:
    infinite = np.isinf(values)
    if infinite.any():
        raise DataError(
            f'column "{series.name}" has {quote_cell(series, int(infinite.argmax()))}, '
            f"which is infinite. {_MEND}"
        )
    return values


def _text_flags(cells: DistinctValues) -> Floats | None:
    values = read_flags(cells.texts)
    return None if values is None else cells.spread(values)


def _text_numbers(cells: DistinctValues, advice: str) -> Floats:
    readings = cells.as_numbers
    if readings.strays.any():
        raise cells.error(readings.strays, f"which is not a number. {advice}")
    marks = readings.marks
    if not marks:
        raise cells.error(
            readings.unread("."),
            f"with a decimal comma, but {cells.quote(readings.unread(','))} has a "
            "decimal point. Write them all one way",
        )
    # Text in a frame that could be Python's own floats, such as 1.234, is just that.
    doubtful = readings.ambiguous & (np.abs(readings.point) > np.abs(readings.comma))
    if len(marks) == 2 and doubtful.any():
        raise cells.error(
            doubtful,
            "where the comma could mark decimals or thousands. Say which is the "
            'decimal mark with read_table(decimal=",") or decimal="." (--decimal)',
        )
    return _finite(cells.series, cells.spread(readings.using(marks[0])))


def _text_dates(cells: DistinctValues, advice: str) -> Floats | None:
    readings = cells.as_dates
    if not cells.mostly(~readings.strays & ~readings.missing, readings.missing):
        return None
    if readings.strays.any():
        raise cells.error(readings.strays, f"which is not a date. {advice}")
    orders = readings.orders
    if not orders:
        raise cells.error(
            readings.unread(ORDERS[0]),
            f"with the month first, but {cells.quote(readings.unread(ORDERS[1]))} "
            "has the day first. Write them all one way, ideally as 2024-03-31",
        )
    if len(orders) == 2 and readings.ambiguous.any():
        raise cells.error(
            readings.ambiguous,
            "and nothing shows whether the day or the month is first. Say which with "
            'read_table(dates="day-first") or dates="month-first" (--dates)',
        )
    return cells.spread(readings.using(orders[0]) / (SECONDS_A_DAY * 1e6))


def _measurements(cells: DistinctValues) -> Covariate | None:
    """Text that is mostly numbers or mostly dates, where the rest is an error."""
    readings = cells.as_numbers
    advice = f"{_MEND}. {_DECLARE}"
    numeric = ~readings.strays & ~readings.missing
    if numeric.any():
        # Results past a limit of detection are measurements, however many they are.
        numeric |= [text.startswith(("<", ">", "≤", "≥")) for text in cells.texts]
    if cells.mostly(numeric, readings.missing):
        return Covariate(cells.series.name, _text_numbers(cells, advice))
    days = _text_dates(cells, advice)
    return None if days is None else Covariate(cells.series.name, days, dated=True)


def _check_levels(cells: DistinctValues, levels: tuple[str, ...], known: int) -> None:
    if len(levels) <= FEW_LEVELS:
        return
    units = np.array([bool(_WITH_UNIT.fullmatch(text)) for text in cells.texts])
    if cells.mostly(units, cells.as_numbers.missing):
        raise cells.error(
            units, f"which looks like a number with a unit. Remove the unit. {_DECLARE}"
        )
    if len(levels) > _IDENTIFIER_SHARE * known:
        raise DataError(
            f'column "{cells.series.name}" has {len(levels):,} different values in '
            f"{known:,} rows, so it looks like an identifier, which describes no "
            f"group. Leave it out of the covariates. {_DECLARE}"
        )
