"""Data frames between pandas and R, without loss."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError
from clash_grf.r import labels, runtime
from clash_grf.r.columns import Hint, column_of, part_of

#: The version of the hints, which a user may store with saveRDS().
_FORMAT = 1


def to_r(frame: pd.DataFrame) -> Any:
    """A pandas frame as an R `data.frame`, which `from_r` gives back unchanged.

    The index becomes the row names. What R's types cannot say, such as the width
    of an integer, travels in the attribute `pandas`.

    Args:
        frame: A pandas frame. It is not changed.

    Returns:
        An object that any rpy2 function accepts, whatever converter is active.

    Raises:
        DataError: A column holds something that R has no value for.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"to_r takes a pandas DataFrame, not {type(frame).__name__}.")
    return runtime.call("frames", "build_frame", **_parts(frame)).value


def from_r(obj: Any) -> pd.DataFrame:
    """An R `data.frame` or tibble as a pandas frame.

    Factors and columns with value labels become categories. Integers and logicals
    with missing values take pandas' nullable types.

    Args:
        obj: An R data frame, from rpy2 or from `to_r`.

    Raises:
        DataError: `obj` is not an R data frame.
    """
    if not is_r_object(obj):
        raise DataError(f"from_r takes an R data frame, not {type(obj).__name__}.")
    parts = runtime.call("frames", "split_frame", frame=obj).value
    if "class" in parts:
        raise DataError(
            f"from_r takes an R data frame, not a {parts['class'][0]}. Convert it "
            "with as.data.frame() first."
        )
    return frame_of(parts)


def is_r_object(obj: Any) -> bool:
    """Whether `obj` comes from R. No such object exists before rpy2 is imported."""
    sexp = getattr(sys.modules.get("rpy2.rinterface_lib.sexp"), "Sexp", ())
    return isinstance(obj, sexp)


def is_r_frame(obj: Any) -> bool:
    """Whether `obj` is an R data frame. Any other Python object starts no R."""
    if not is_r_object(obj):
        return False
    return bool(runtime.call("frames", "is_frame", object=obj).value[0])


def _parts(frame: pd.DataFrame, row_names: Any = None) -> dict[str, Any]:
    """The arguments of frames.R's `build_frame`."""
    names = labels.texts(frame.columns)
    columns, hints = [], []
    for position, name in enumerate(names):
        try:
            part, hint = part_of(frame.iloc[:, position])
        except DataError as error:
            raise DataError(f'column "{name}": {error}') from None
        columns.append(part)
        hints.append(hint)
    parts = {"columns": columns, "names": names, "rows": len(frame)}
    index = frame.index
    numbered = isinstance(index, pd.RangeIndex) and index.name is None
    if row_names is None and not (numbered and index.equals(pd.RangeIndex(len(frame)))):
        row_names = labels.texts(index)
        levels = [pd.Series(index.get_level_values(i)) for i in range(index.nlevels)]
        parts["index"] = _parts(_joined(levels, len(frame), index.names), row_names)
    stored = {
        "format": _FORMAT,
        "names": list(names),
        "labels": labels.stored(tuple(frame.columns)),
        "levels": labels.stored(tuple(frame.columns.names)),
        "columns": hints,
    }
    if not hints:  # With no names to show it, their type would be lost.
        stored["header"] = str(frame.columns.dtype)
    return parts | {"row_names": row_names, "hints": json.dumps(stored)}


def _joined(columns: list[pd.Series], rows: int, names: Any) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(rows))
    if not isinstance(names, pd.Index):
        names = pd.Index(list(names), dtype=object, tupleize_cols=False)
    frame.columns = names
    return frame


def frame_of(parts: dict[str, Any]) -> pd.DataFrame:
    """The frame for the parts that frames.R's `split_frame` returns."""
    names = list(parts["names"])
    stored = json.loads(parts["hints"][0]) if parts.get("hints") is not None else {}
    if stored.get("format") != _FORMAT:
        stored = {"names": [], "labels": [], "levels": [None], "columns": []}
    hints: list[Hint] = []
    known = []
    for position, name in enumerate(names):
        # R code may have moved, added or dropped columns since `to_r`.
        if names != stored["names"]:
            once = stored["names"].count(name) == 1
            position = stored["names"].index(name) if once else -1
        hints.append(stored["columns"][position] if position >= 0 else {})
        known.append(stored["labels"][position] if position >= 0 else name)
    columns = [column_of(*pair) for pair in zip(parts["columns"], hints)]
    header = _header(labels.restored(known), labels.restored(stored["levels"]))
    if not columns and "header" in stored:
        header = header.astype(stored["header"])
    frame = _joined(columns, int(parts["rows"][0]), header)
    if "index" in parts:
        levels = frame_of(parts["index"]["frame"]).iloc[parts["index"]["at"] - 1]
        if levels.shape[1] > 1:
            frame.index = pd.MultiIndex.from_frame(levels, names=list(levels.columns))
        else:
            only = levels.iloc[:, 0]
            frame.index = pd.Index(only, dtype=only.dtype, tupleize_cols=False)
            frame.index.name = levels.columns[0]
    elif "row_names" in parts:
        frame.index = pd.Index(column_of(parts["row_names"], {}))
    return frame


def _header(names: tuple[Any, ...], levels: tuple[Any, ...]) -> pd.Index:
    if len(levels) > 1:
        if all(isinstance(n, tuple) and len(n) == len(levels) for n in names):
            return pd.MultiIndex.from_tuples(names, names=levels)
        levels = (None,)
    mixed = len({type(name) for name in names}) > 1
    dtype = np.dtype(object) if mixed else None
    return pd.Index(list(names), dtype=dtype, name=levels[0], tupleize_cols=False)
