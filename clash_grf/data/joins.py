"""An endpoint's rows in another table, matched to the participants by id."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.core.errors import DataError, listed
from clash_grf.data.choices import refuse
from clash_grf.data.filters import filtered, meeting
from clash_grf.data.frames import find_column, label_of
from clash_grf.files import origins
from clash_grf.files.attributes import LABELS
from clash_grf.files.distinct import DistinctValues
from clash_grf.files.spellings import folded

_IDS_SHOWN = 5


class MismatchedIds(DataError):
    """Tables that do not fit together, which casts doubt on the whole delivery."""


@dataclass(frozen=True, eq=False)
class Joined:
    """One endpoint's data, with a row for each participant.

    Attributes:
        frame: The participants' columns, and the endpoint's.
        rows: Each row's position among the participants.
        found: Whether each has a row in the endpoint's table, after its filter.
        notes: What a reader must know of the join.
    """

    frame: pd.DataFrame
    rows: Integers
    found: Booleans
    notes: tuple[str, ...] = ()

    def first(self, count: int) -> Joined:
        """The rows of the first `count` participants."""
        kept = int(np.searchsorted(self.rows, count))
        if kept == len(self.rows):
            return self
        frame, index = self.frame.iloc[:kept], self.frame.index
        origins.remember(frame, lambda position: origins.row_name(index, position))
        return replace(
            self, frame=frame, rows=self.rows[:kept], found=self.found[:kept]
        )


class Participants:
    """The table of participants.

    Attributes:
        frame: Its rows that meet the filter.
    """

    def __init__(
        self, table: pd.DataFrame, id: Hashable | None, where: str | None
    ) -> None:
        self._table, self._id = table, id
        self._kept = np.flatnonzero(meeting(table, where))
        self.frame = filtered(table, where)
        if not len(self.frame):
            raise DataError("The participants' table has no rows.")

    def meeting(self, where: str | None) -> Joined:
        """Those who meet an endpoint's own filter."""
        rows = np.flatnonzero(meeting(self.frame, where))
        return Joined(filtered(self.frame, where), rows, np.ones(len(rows), bool))

    def owners(self, table: pd.DataFrame, name: str) -> Integers:
        """The participant of each row, or -1 for one whom the filter leaves out."""
        ids = _ids(table, self._id, f'the table "{name}"')
        strangers = ~ids.isin(self._every_id)
        if strangers.any():
            raise MismatchedIds(
                f'The table "{name}" has ids that the participants\' table lacks: '
                f"{_some(ids[strangers])}. Its own ids are such as "
                f"{listed(self._ids[:2])}. Check that the tables are of one data cut, "
                f'and write "{self._id}" alike.'
            )
        return self._ids.get_indexer(ids)

    def with_row_of(
        self, table: pd.DataFrame, name: str, columns: Iterable[Hashable]
    ) -> Joined:
        """Each participant beside their one row of `table`, or beside empty cells."""
        owner = self.owners(table, name)
        ours = np.flatnonzero(owner >= 0)
        ids = self._ids[owner[ours]]
        if not ids.is_unique:
            raise MismatchedIds(
                f'The table "{name}" has more than one row for these ids: '
                f"{_some(ids[ids.duplicated()])}. Keep one row per participant with "
                "the endpoint's where=, or use FromEvents for a table of events."
            )
        row = np.full(len(self.frame), -1)
        row[owner[ours]] = ours
        added, labels = {}, {}
        for column in columns:
            series = find_column(table, column, f'in the table "{name}"')
            if series.dtype.kind == "b" and (row < 0).any():
                series = series.astype("boolean")
            added[column] = series.array.take(row, allow_fill=True)
            labels[column] = label_of(table, column)
        return self.with_columns(added, row >= 0, labels)

    def with_columns(
        self,
        added: Mapping[Hashable, Any],
        found: Booleans,
        labels: Mapping[Hashable, str | None],
    ) -> Joined:
        """The participants with more columns, which replace any of the same name."""
        frame = with_columns(self.frame, added)
        known = {**self.frame.attrs.get(LABELS, {}), **labels}
        frame.attrs[LABELS] = {name: text for name, text in known.items() if text}
        # A line's number would be that of the wrong file for some of the columns.
        frame.index, id, ids = frame.index.copy(deep=True), self._id, self._ids
        origins.remember(frame, lambda position: f"the row of {id} {ids[position]}")
        return Joined(frame, np.arange(len(frame)), found)

    @cached_property
    def _every_id(self) -> pd.Index:
        return _ids(self._table, self._id, "the participants' table")

    @cached_property
    def _ids(self) -> pd.Index:
        ids = self._every_id[self._kept]
        if not ids.is_unique:
            raise MismatchedIds(
                "The participants' table has more than one row for these ids: "
                f"{_some(ids[ids.duplicated()])}. Keep one row per participant, with "
                "where= if need be."
            )
        return ids


def has_column(frame: pd.DataFrame, name: Hashable) -> bool:
    return folded(name) in map(folded, frame.columns)


def with_columns(frame: pd.DataFrame, added: Mapping[Hashable, Any]) -> pd.DataFrame:
    """A frame that shares `frame`'s data, with columns added or replaced."""
    result, replaced = frame.copy(deep=False), set(map(folded, added))
    result.attrs = dict(frame.attrs)
    for name in dict.fromkeys(frame.columns):
        if folded(name) in replaced:
            del result[name]
    for name, values in added.items():
        result[name] = values
    return result


def _ids(table: pd.DataFrame, id: Hashable, holder: str) -> pd.Index:
    """Ids as text, so that 1015, 1015.0 and "1015" are one participant."""
    try:
        series = find_column(table, id, "id")
        cells = DistinctValues.of(series)
        ids = np.array([*cells.texts, ""], object)[cells.codes]
        refuse(series, ids == "", "is no id: give every row one")
    except DataError as error:
        raise MismatchedIds(f"In {holder}: {error}") from None
    return pd.Index(ids, dtype=object)


def _some(ids: pd.Index) -> str:
    return listed(ids.unique(), _IDS_SHOWN)
