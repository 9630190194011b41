"""One pandas column as the plain part from which frames.R builds R's, and back.

A hint records what R's type cannot, such as the width of an integer. On the way
back it is used only if it still fits the values, which R code may have changed.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from clash_grf.r import labels

Part = dict[str, Any]
Hint = dict[str, Any]

_NA_INTEGER = np.iinfo(np.int32).min
_NAT = np.iinfo(np.int64).min
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NULLABLE = {"boolean": "boolean", "integer": "Int64", "floating": "Float64"}


def part_of(column: pd.Series) -> tuple[Part, Hint]:
    """The column for R, and the hint that brings it back as it was."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _factor(column)
    if isinstance(dtype, pd.SparseDtype):
        return part_of(column.sparse.to_dense())
    if isinstance(dtype, pd.DatetimeTZDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind in "mM"
    ):
        return _clock(column)
    missing = column.isna().to_numpy()
    hint: Hint = {"dtype": str(dtype)}
    if types.is_bool_dtype(dtype):
        flags = column[~missing].to_numpy(bool)
        return _part("logical", flags.astype(np.int32), missing), hint
    if types.is_integer_dtype(dtype):
        return _integers(column, missing), hint
    if types.is_float_dtype(dtype):
        if isinstance(dtype, np.dtype):
            return {"kind": "double", "values": column.to_numpy(float)}, hint
        return _part("double", column[~missing].to_numpy(float), missing), hint
    return _objects(column, missing)


def _part(kind: str, present: Any, missing: Any) -> Part:
    values = np.zeros(len(missing), present.dtype)
    values[~missing] = present
    return {"kind": kind, "values": values, "missing": np.flatnonzero(missing) + 1}


def _coded(kind: str, codes: Any, levels: Any) -> Part:
    part = _part(kind, codes[codes >= 0].astype(np.int32) + 1, codes < 0)
    return part | {"levels": labels.texts(levels)}


def _integers(column: pd.Series, missing: Any) -> Part:
    """R's integers where they fit, then doubles while they are exact, then digits."""
    present = column[~missing]
    largest = max(int(present.max()), -int(present.min())) if len(present) else 0
    if largest < 2**31:
        return _part("integer", present.to_numpy(np.int32), missing)
    if largest <= 2**53:
        return _part("double", present.to_numpy(float), missing)
    return _coded("character", *pd.factorize(column))


def _factor(column: pd.Series) -> tuple[Part, Hint]:
    categories = column.cat.categories
    levels = [str(level) for level in categories]
    if len(set(levels)) < len(levels):
        levels = [repr(level) for level in categories]
    kind = "ordered" if column.cat.ordered else "factor"
    hint: Hint = {}
    if not all(isinstance(level, str) for level in categories):
        hint["categories"] = dict(zip(levels, map(labels.stored, categories)))
    return _coded(kind, column.cat.codes.to_numpy(), levels), hint


def _objects(column: pd.Series, missing: Any) -> tuple[Part, Hint]:
    hint: Hint = {"dtype": str(column.dtype)}
    objects = column.astype(object)
    found = types.infer_dtype(objects[~missing], skipna=False)
    if found in _NULLABLE:
        try:
            return part_of(objects.astype(_NULLABLE[found]))[0], hint
        except (OverflowError, TypeError):
            pass  # Integers past 64 bits go as text, below.
    if found == "date" and not any(hasattr(day, "hour") for day in objects[~missing]):
        days = np.array(objects[~missing].tolist(), "datetime64[D]").astype(float)
        return _part("date", days, missing), hint
    if found in ("string", "empty"):
        return _coded("character", *pd.factorize(_whole(objects))), hint
    # Mixed values are shown to R as text. repr() keeps 1 apart from "1".
    written = [None if gone else repr(v) for v, gone in zip(objects, missing)]
    hint["objects"] = {
        text: labels.stored(value) for text, value in zip(written, objects) if text
    }
    return _coded("character", *pd.factorize(np.array(written, object))), hint


def _whole(text: pd.Series) -> pd.Series:
    """`text`, checked first because pandas compares strings only up to a NUL."""
    labels.texts(set(text.dropna()))
    return text


def _clock(column: pd.Series) -> tuple[Part, Hint]:
    """Times and durations, as R's seconds; times that are all midnight, as dates."""
    zone = getattr(column.dtype, "tz", None)
    array = (column.dt.tz_convert(None) if zone else column).to_numpy()
    unit = np.datetime_data(array.dtype)[0]
    ticks, missing = array.view(np.int64), np.isnat(array)
    hint: Hint = {"unit": unit, "zone": zone and labels.zone_name(zone)}
    seconds = _seconds(ticks, unit)
    if not np.array_equal(_ticks(seconds, unit), ticks):
        hint["ticks"] = ticks.tolist()  # A double is too coarse for nanoseconds.
    if array.dtype.kind == "m":
        return _part("duration", seconds[~missing], missing), hint
    if not zone and not (ticks[~missing] % (86_400 * _PER_SECOND[unit])).any():
        return _part("date", seconds[~missing] / 86_400, missing), hint
    hint["r_zone"] = hint["zone"] if zone and hint["zone"][0] not in "+-" else "UTC"
    return _part("time", seconds[~missing], missing) | {"zone": hint["r_zone"]}, hint


def _seconds(ticks: Any, unit: str) -> Any:
    whole, rest = np.divmod(ticks, _PER_SECOND[unit])
    return np.where(ticks == _NAT, np.nan, whole + rest / _PER_SECOND[unit])


def _ticks(seconds: Any, unit: str) -> Any:
    """Seconds as counts of `unit`, rounded to the microsecond that a double holds."""
    per_second = _PER_SECOND[unit]
    known = np.abs(seconds) < (2**63 - 1) // per_second
    whole, rest = np.divmod(np.where(known, seconds, 0), 1)
    rest = np.round(rest * 1e6).astype(np.int64) * per_second // 10**6
    return np.where(known, whole.astype(np.int64) * per_second + rest, _NAT)


def column_of(part: Part, hint: Hint) -> pd.Series:
    """The pandas column for a part from R."""
    kind, values = part["kind"][0], part["values"]
    if kind in ("factor", "ordered"):
        return _category(values, list(part["levels"]), kind == "ordered", hint)
    if kind in ("date", "time", "duration"):
        return _from_clock(kind, values, part.get("zone", [""])[0], hint)
    if kind == "character":
        levels = list(part["levels"])
        if set(levels) <= set(hint.get("objects", ())) and levels:
            levels = [labels.restored(hint["objects"][text]) for text in levels]
        table = pd.Series([None, *levels], dtype=object).to_numpy()
        column = pd.Series(table[np.maximum(values, 0)], dtype=object)
        if not hint:
            return column.infer_objects()
    elif kind == "double":
        # R's NA is a signalling NaN, on which numpy warns. Quieted, it is still NA.
        values.view(np.uint64)[np.isnan(values)] |= np.uint64(1 << 51)
        column = pd.Series(values)
    else:
        whole = values.view(np.int64) if kind == "integer64" else values
        missing = whole == (_NAT if kind == "integer64" else _NA_INTEGER)
        column = pd.Series(whole.astype(bool if kind == "logical" else np.int64))
        if missing.any():
            masked = (
                pd.arrays.BooleanArray if kind == "logical" else pd.arrays.IntegerArray
            )
            column = pd.Series(masked(column.to_numpy(), missing))
    return _as_hinted(column, hint["dtype"]) if "dtype" in hint else column


def _as_hinted(column: pd.Series, name: str) -> pd.Series:
    """The column in its first dtype, if that changes none of its values."""
    if name == str(column.dtype):
        return column
    plain = column.astype(object).where(column.notna(), None)
    try:
        dtype = types.pandas_dtype(name)
        if types.is_integer_dtype(dtype) and column.dtype == object:
            digits = [None if text is None else int(text) for text in plain]
            if all(n is None or abs(n) <= 2**53 for n in digits):
                return column
            plain = pd.Series(digits, dtype=object)
        if types.is_bool_dtype(dtype) != types.is_bool_dtype(column.dtype):
            return plain if dtype == object else column
        with np.errstate(all="ignore"):
            cast = plain.astype(dtype)
    except (TypeError, ValueError, OverflowError, ImportError):
        return column
    same = cast.astype(object).where(cast.notna(), None).tolist() == plain.tolist()
    return cast if same else column


def _category(codes: Any, levels: list[Any], ordered: bool, hint: Hint) -> pd.Series:
    if levels and set(levels) <= set(hint.get("categories", ())):
        levels = [labels.restored(hint["categories"][text]) for text in levels]
    # Two R strings may differ only in their declared encoding.
    position = {level: i for i, level in enumerate(dict.fromkeys(levels))}
    codes = np.array([-1, *map(position.get, levels)])[np.maximum(codes, 0)]
    categories = pd.Index(list(position), tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=ordered))


def _from_clock(kind: str, values: Any, r_zone: str, hint: Hint) -> pd.Series:
    values = np.where(np.isfinite(values), values, np.nan)
    if kind == "date" and hint.get("dtype") == "object":
        days = _ticks(values * 86_400, "s").view("datetime64[s]")
        return pd.Series(days.astype("datetime64[D]").tolist(), dtype=object)
    seconds = values * 86_400 if kind == "date" else values
    unit = hint.get("unit", "ns")
    ticks = np.array(hint.get("ticks", []), np.int64)
    if not np.array_equal(_seconds(ticks, unit), seconds, equal_nan=True):
        ticks = _ticks(seconds, unit)
        if not np.allclose(_seconds(ticks, unit), seconds, 0, 1e-6, equal_nan=True):
            unit = "us"  # Too distant for nanoseconds, or too fine for the old unit.
            ticks = _ticks(seconds, unit)
    array = ticks.view(f"{'m' if kind == 'duration' else 'M'}8[{unit}]")
    try:
        column = pd.Series(array)
    except ValueError:  # Before pandas 2, times end in 1677 and 2262.
        return pd.Series(array.tolist(), dtype=object)
    zone = hint["zone"] if hint.get("r_zone") == r_zone else r_zone or "UTC"
    if kind != "time" or zone is None:
        return column
    column = column.dt.tz_localize("UTC")
    try:
        return column.dt.tz_convert(zone)
    except (KeyError, ValueError):  # R reads a zone that it does not know as UTC too.
        return column
