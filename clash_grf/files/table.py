"""A table as a format's reader hands it over, and the choice among several."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Union

import pandas as pd

from clash_grf.core.arrays import Integers
from clash_grf.core.errors import DataError, did_you_mean, listed
from clash_grf.files.options import Options, option
from clash_grf.files.spellings import folded

#: Each row's line or number in its file.
Places = Union[Integers, range]


@dataclass(frozen=True, eq=False)
class Table:
    """A frame whose text is not yet interpreted.

    Attributes:
        frame: The cells, under the header's names, which may be blank or repeated.
        source: The file, or the sheet and file, in words.
        places: The line or sheet row of each row. `None` for a format that stores
            types: its rows are simply counted, and its text is meant as text.
        unit: What `places` counts.
        separator: What stood between the cells of a text file.
        decimal: The decimal mark of the columns that are already numbers.
        labels: The variable labels, by the columns' tidy names.
        codes: The tidy names of the columns of text that were made categories.
    """

    frame: pd.DataFrame
    source: str
    places: Places | None = None
    unit: str = "row"
    separator: str | None = None
    decimal: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    codes: tuple[str, ...] = ()


#: A file's tables by name. One is read only when it is called.
Tables = Mapping[str, Callable[[], Table]]


def choose(tables: Tables, file: str, options: Options) -> Table:
    """The named table, or else the only one that has the wanted columns."""
    if options.table is not None:
        return tables[_named(list(tables), file, options.table)]()
    read = {name: load() for name, load in tables.items()}
    if not read:
        raise DataError(f"{file} holds no table. Save the data as a data frame")
    read = {name: table for name, table in read.items() if table.frame.size} or read
    if len(read) == 1:
        return next(iter(read.values()))
    ask = f"Say which to read with {option('table')}"
    if not options.columns:
        raise DataError(f"{file} has {len(read)} tables: {_quoted(read)}. {ask}")
    lacking = {name: _lacking(table.frame, options) for name, table in read.items()}
    complete = [name for name in read if not lacking[name]]
    if not complete:
        best = min(read, key=lambda name: len(lacking[name]))
        absent = lacking[best][0]
        raise DataError(
            f"none of the tables in {file} ({_quoted(read)}) has all the columns "
            f'needed. The nearest, "{best}", has no column "{absent}". '
            f"{did_you_mean(absent, read[best].frame.columns)}".rstrip()
        )
    # A sheet may share the headings and have nothing under them.
    filled = [name for name in complete if _is_filled(read[name].frame, options)]
    candidates = filled or complete
    if len(candidates) > 1:
        raise DataError(
            f"{len(candidates)} tables in {file} have the columns needed: "
            f"{_quoted(candidates)}. {ask}"
        )
    return read[candidates[0]]


def _named(names: list[str], file: str, wanted: str | int) -> str:
    if str(wanted) in names:
        return str(wanted)
    near = [name for name in names if folded(name) == folded(wanted)]
    if len(near) == 1:
        return near[0]
    raise DataError(
        f'{file} has no table "{wanted}" (table=, --table). '
        f"{did_you_mean(wanted, names)}".rstrip()
    )


def _quoted(names: Mapping[str, Table] | list[str]) -> str:
    return listed((f'"{name}"' for name in names), most=30)


def _lacking(frame: pd.DataFrame, options: Options) -> list[object]:
    present = set(map(folded, frame.columns))
    return [name for name in options.columns if folded(name) not in present]


def _is_filled(frame: pd.DataFrame, options: Options) -> bool:
    return all(
        column.notna().any() for name, column in frame.items() if options.may_use(name)
    )
