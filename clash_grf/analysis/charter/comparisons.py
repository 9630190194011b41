"""From a trial's tables to each comparison's data."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from clash_grf.analysis.timeline import Snapshot, Timeline
from clash_grf.core.arrays import Integers
from clash_grf.core.errors import DataError, PlanError, did_you_mean, listed
from clash_grf.core.notes import concern
from clash_grf.data.choices import known_levels
from clash_grf.data.cohort import read_cohort
from clash_grf.data.columns import level_code
from clash_grf.data.events import FromEvents
from clash_grf.data.filters import filtered
from clash_grf.data.frames import find_column
from clash_grf.data.joins import (
    Joined,
    MismatchedIds,
    Participants,
    has_column,
    with_columns,
)
from clash_grf.data.schedules import as_time
from clash_grf.data.tables import Tables, read_tables
from clash_grf.protocol.allocation import TreatedArm
from clash_grf.protocol.charter import CharterProtocol, Key
from clash_grf.protocol.protocol import Protocol

T = TypeVar("T")
K = TypeVar("K")

#: Each endpoint's data, or why it has none.
Endpoints = Mapping[str, Joined | Exception]


def attempt(work: Callable[..., T], *arguments: Any) -> T | Exception:
    """What `work` gives or raises: one comparison's fault must hide no other's harm."""
    try:
        return work(*arguments)
    except MismatchedIds:
        raise
    except Exception as error:
        return error


def attempt_each(
    work: Callable[[Any], T], found: Mapping[K, Any]
) -> dict[K, T | Exception]:
    """`work` on each value that is not already a fault."""
    tried: dict[K, Any] = dict(found)
    for key, each in found.items():
        if not isinstance(each, Exception):
            tried[key] = attempt(work, each)
    return tried


def raise_if_all_failed(found: Mapping[Any, Any]) -> None:
    errors = [error for error in found.values() if isinstance(error, Exception)]
    if len(errors) == len(found):
        raise errors[0]


def read_endpoints(
    charter: CharterProtocol, data: Any
) -> tuple[Participants, Endpoints]:
    """The participants, and each endpoint joined to them."""
    tables = read_tables(data, charter.tables)
    people = Participants(tables[charter.table], charter.id, charter.where)
    return people, {
        name: attempt(_joined, charter, name, people, tables)
        for name in charter.endpoints
    }


def _joined(
    charter: CharterProtocol,
    name: str,
    people: Participants,
    tables: Tables,
) -> Joined:
    endpoint, table = charter.endpoints[name], charter.table_of(name)
    if table is None:
        return people.meeting(endpoint.where)
    if isinstance(tables[table], DataError):
        raise tables[table]
    rows = filtered(tables[table], endpoint.where)
    if isinstance(endpoint.outcome, FromEvents):
        return endpoint.outcome.joined(name, people, rows, table)
    plan = charter.plans[name, charter.arms[0].name]
    # The outcome is the endpoint's table's, and all else is first the participants'.
    theirs = [
        column
        for column in plan.columns
        if (column in plan.outcome.columns and has_column(rows, column))
        or not has_column(people.frame, column)
    ]
    if has_column(rows, "PARAM") and not has_column(people.frame, "PARAM"):
        theirs.append("PARAM")  # ADaM's name for what AVAL holds.
    return people.with_row_of(rows, table, theirs)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One endpoint in one arm, on one cut of the data.

    Attributes:
        frame: The data that its plan reads.
        as_of: The day of the cut, where that is not the last contact in `frame`.
        timeline: Where those data stand on the plan's schedule.
        used: The positions, among all participants, of those whom it uses.
        notes: What a reader must know of how `frame` was made.
        at_end: Whether the endpoint is known for as many as the trial planned, in
            all arms together, though this comparison's part may fall short.
    """

    frame: pd.DataFrame
    as_of: Any
    timeline: Timeline
    used: Integers
    notes: tuple[str, ...]
    at_end: bool = False

    @property
    def plan(self) -> Protocol:
        return self.timeline.plan

    def placed(self, snapshot: Snapshot) -> Snapshot:
        """A snapshot of its data, with what only the charter knows of them."""
        fraction = max(snapshot.fraction, 1.0) if self.at_end else snapshot.fraction
        return replace(
            snapshot, notes=(*snapshot.notes, *self.notes), fraction=fraction
        )


def comparisons(
    charter: CharterProtocol, endpoints: Endpoints, as_of: Any = None
) -> dict[Key, Comparison | Exception]:
    """The data of each comparison, or why it has none."""
    undated = {n for (n, _), p in charter.plans.items() if p.outcome.entry is None}
    if as_of is not None:
        as_of = as_time("as_of", as_of)
        if undated:
            raise PlanError(
                "as_of needs entry= on every endpoint's outcome, and there is none on "
                f"{listed(sorted(undated))}."
            )
    found: dict[Key, Comparison | Exception] = {}
    for name, joined in endpoints.items():
        for arm in charter.arms:
            compare = partial(_comparison, charter, name, arm, as_of=as_of)
            found |= attempt_each(compare, {(name, arm.name): joined})
    ready = {key: each for key, each in found.items() if isinstance(each, Comparison)}
    if charter.counts_participants:
        found.update(_marked_at_end(charter, ready))
    elif as_of is None:
        found.update(
            _on_one_day({k: c for k, c in ready.items() if k[0] not in undated})
        )
    return found


def _comparison(
    charter: CharterProtocol, name: str, arm: TreatedArm, joined: Joined, as_of: Any
) -> Comparison:
    plan, frame, notes = charter.plans[name, arm.name], joined.frame, joined.notes
    if not joined.found.any():
        endpoint = charter.endpoints[name]
        meets = "" if endpoint.where is None else f" that meets [{endpoint.where}]"
        table = "" if endpoint.table is None else f' in the table "{endpoint.table}"'
        raise DataError(f"No participant has a row{table}{meets} yet.")
    if arm.renamed:
        frame, absent = _pooled(frame, plan, arm)
        notes = (*notes, *absent)
    cohort = read_cohort(frame, plan.roles)
    used = joined.rows[cohort.trial.position]
    return Comparison(frame, as_of, Timeline(plan, cohort, as_of), used, notes)


def _pooled(
    frame: pd.DataFrame, plan: Protocol, arm: TreatedArm
) -> tuple[pd.DataFrame, list[str]]:
    """`frame` with the arm's levels under its name, and notes on any that it lacks."""
    series = find_column(frame, plan.treatment, "treatment")
    codes, levels = known_levels(series, (*arm.levels, plan.control))
    places = {level: level_code(levels, level) for level in arm.levels}
    if level_code(levels, arm.name) not in (None, *places.values()):
        raise PlanError(
            f'The pooled arm "{arm.name}" has the name of another level of '
            f'"{series.name}": give it a name of its own.'
        )
    absent = [
        f'The arm "{arm.name}" pools "{level}", which is not a level of column '
        f'"{series.name}". {did_you_mean(level, levels)}'
        for level, code in places.items()
        if code is None
    ]
    if len(absent) == len(places):
        raise DataError(absent[0])
    names = [arm.name if k in places.values() else v for k, v in enumerate(levels)]
    recoded = {series.name: np.array([*names, None], object)[codes]}
    return with_columns(frame, recoded), [concern("absent-level", a) for a in absent]


def _marked_at_end(
    charter: CharterProtocol, ready: Mapping[Key, Comparison]
) -> dict[Key, Comparison]:
    """Chance leaves an arm a little short, which must not keep its last look open."""
    assert charter.looks
    known = {
        name: len(counted([c for key, c in ready.items() if key[0] == name]))
        for name in charter.endpoints
    }
    end = charter.looks[-1]
    return {key: replace(c, at_end=known[key[0]] >= end) for key, c in ready.items()}


def counted(some: Collection[Comparison]) -> Integers:
    """The positions of the participants whom any of these comparisons uses."""
    return np.unique(np.concatenate([np.empty(0, int), *(c.used for c in some)]))


def _on_one_day(dated: Mapping[Key, Comparison]) -> dict[Key, Comparison | Exception]:
    """A data cut has one day, which is the last contact in any comparison."""
    days: dict[Key, Any] = {k: c.timeline.snapshot().as_of for k, c in dated.items()}
    moved: dict[Key, Comparison | Exception] = {}
    for key, day in days.items():
        last = max(other for other in days.values() if type(other) is type(day))
        if day < last:
            moved[key] = attempt(_as_of, dated[key], last)
    return moved


def _as_of(comparison: Comparison, day: Any) -> Comparison:
    timeline = Timeline(comparison.plan, comparison.timeline.cohort, day)
    return replace(comparison, as_of=day, timeline=timeline)
