"""Whatever holds the user's table, as a pandas frame, and its columns by name."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError, did_you_mean, listed
from clash_grf.files.attributes import LABELS, with_codes_as_text
from clash_grf.files.spellings import folded
from clash_grf.r.host import as_r_has_it

#: The key in `DataFrame.attrs` that turns a misreading's refusal into a concern.
LENIENT = "lenient"


def as_frame(data: Any, columns: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """`data` as a DataFrame. A DataFrame is returned itself, so never write to it.

    Args:
        data: A DataFrame, a path, a dict of columns, an R data.frame, or anything
            with `to_pandas()`.
        columns: The columns that will be used, which help `read_table`.
    """
    if isinstance(data, pd.DataFrame):
        return as_r_has_it(data)
    if isinstance(data, (str, os.PathLike)):
        from clash_grf.files import read_table

        return read_table(data, columns=columns)
    if isinstance(data, Mapping):
        return _from_columns(data)
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    if any(kind.__module__.startswith("rpy2.") for kind in type(data).__mro__):
        from clash_grf.r.convert import from_r, is_r_frame

        if is_r_frame(data):
            return from_r(data)
    elif callable(getattr(data, "to_pandas", None)):
        frame = data.to_pandas()
        if isinstance(frame, pd.DataFrame):
            return frame
    raise DataError(
        f"the data is of type {type(data).__name__}, which is not a table: pass a "
        "pandas DataFrame, a file's path, a dict of columns or an R data.frame"
    )


def as_first_released(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame`, to be read as release 0.1.0 read it, for a record that it began.

    That record's plan cannot change, so a refusal whose remedy is a new setting would
    end its trial. Such a refusal becomes a concern.
    """
    marked = with_codes_as_text(frame).copy(deep=False)
    marked.attrs = {**marked.attrs, LENIENT: True}
    return marked


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        sizes = [f'"{k}" has {np.size(np.array(v, object))}' for k, v in data.items()]
        raise DataError(
            f"the dict is not a table ({error}): give each column one value for "
            f"every participant. Of values, {listed(sizes)}"
        ) from error


def label_of(frame: pd.DataFrame, name: Hashable) -> str | None:
    """The variable label that a column's file gave it, if any."""
    labels = frame.attrs.get(LABELS)
    if not isinstance(labels, Mapping):
        return None
    label = labels.get(find_column(frame, name, "in the plan").name)
    return label if isinstance(label, str) and label.strip() else None


def find_column(frame: pd.DataFrame, name: Hashable, role: str) -> pd.Series:
    """The one column called `name`, under the frame's own spelling of it.

    An exact match wins. Otherwise case, spaces around the name and the type of a
    name that is not text are ignored.

    Args:
        frame: The table.
        name: The name that the plan uses.
        role: What the column is for, such as "outcome". It is used in messages.
    """
    known = frame.columns
    if known.nlevels == 1 and known.is_unique and isinstance(name, str):
        if known.inferred_type == "string" and name in known:
            return frame[name]
    places = [i for i, k in enumerate(known) if type(k) is type(name) and k == name]
    places = places or [i for i, k in enumerate(known) if folded(k) == folded(name)]
    if not places:
        raise DataError(
            f'the data has no column "{name}" ({role}). '
            f"{did_you_mean(name, known)}".rstrip()
        )
    if len(places) > 1:
        found = listed(f'"{known[i]}" (column {i + 1})' for i in places)
        raise DataError(
            f'{len(places)} columns are called "{name}" ({role}): {found}. '
            "Rename or remove all but one"
        )
    return frame.iloc[:, places[0]]
