"""Simulated trials under a charter: when each comparison stops, and when any does."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.analysis.charter.comparisons import Endpoints, read_endpoints
from clash_grf.analysis.charter.looks import in_turn, planned_cuts
from clash_grf.analysis.charter.result import CharterReplay
from clash_grf.charter import Charter
from clash_grf.core.arrays import Integers
from clash_grf.core.errors import DataError, PlanError
from clash_grf.data import columns
from clash_grf.data.frames import find_column
from clash_grf.data.joins import Joined, has_column, with_columns
from clash_grf.data.tables import read_tables
from clash_grf.protocol.allocation import Allocation
from clash_grf.protocol.charter import Key, with_plans
from clash_grf.protocol.protocol import LARGEST_SEED
from clash_grf.simulation.one_run import RunResult
from clash_grf.simulation.pilot import PilotScenario, Units

#: The name under which results have the charter as a whole.
ANY = "any comparison"

#: Draws a trial's endpoints, from its size and a generator.
Source = Callable[[Any, np.random.Generator], Endpoints]


def names_of(charter: Charter) -> list[str]:
    """What a run's results are of, in their order."""
    return [ANY, *(f"{endpoint} in {arm}" for endpoint, arm in charter.plans)]


def source_of(scenario: Any, charter: Charter, size: int | None) -> Source:
    if isinstance(scenario, PilotScenario):
        return _Pilot(scenario, charter, size)
    if not callable(scenario) or isinstance(scenario, type):
        raise PlanError(
            "A charter's endpoints vary together, so its scenario is a PilotScenario, "
            "or a function (size, rng) that returns its tables (--pilot)."
        )
    if size is None:
        raise PlanError("Say how many participants a trial has with size= (--size).")
    return _Generated(scenario, charter)


@dataclass(frozen=True, eq=False)
class CharterCase:
    """A scenario under a charter."""

    source: Source
    charter: Charter
    size: int | None
    seed: int

    def _draw(self, run: int) -> tuple[Endpoints, int]:
        rng = np.random.default_rng([self.seed, run])
        seed = int(rng.integers(LARGEST_SEED))
        return self.source(self.size, rng), seed

    def fingerprint(self) -> str:
        """Of the first run's data, by which a results file knows the scenario."""
        digest = hashlib.sha256()
        for name, joined in self._draw(0)[0].items():
            if isinstance(joined, Joined):
                frame = joined.frame
                read = self.charter.plans[name, self.charter.arms[0].name].columns
                for column in (c for c in read if has_column(frame, c)):
                    cells = find_column(frame, column, "in the charter")
                    text = cells.to_csv(index=False, float_format="%.9g")
                    digest.update(" ".join(text.split()).encode(errors="replace"))
        return digest.hexdigest()

    def run(self, run: int) -> list[RunResult]:
        """How the run ends for the charter, and for each comparison on its own."""
        try:
            endpoints, seed = self._draw(run)
            charter = with_plans(self.charter, lambda plan: replace(plan, seed=seed))
            cuts = planned_cuts(charter, endpoints)[0]
            history = CharterReplay(tuple(in_turn(charter, cuts, False, None)))
        except Exception as error:
            return [f"{type(error).__name__}: {error}"] * len(names_of(self.charter))
        each = [_ending(history, key) for key in charter.plans]
        first = min(history.first_stops.values(), default=0)
        failed = [ending for ending in each if isinstance(ending, str)]
        if failed and not first:
            return [failed[0], *each]
        seen = history.looks[first - 1].analysed.values()
        return [[first, _participants(seen), None], *each]


def _ending(history: CharterReplay, key: Key) -> RunResult:
    stopped = history.first_stops.get(key, 0)
    result = history.looks[stopped - 1]
    looks = [r.analysed[key] for r in (*history.looks, result) if key in r.analysed]
    if not looks:
        return str(result.looks[key].concerns[0])
    return [stopped, looks[-1].n, None]


def _participants(looks: Any) -> int:
    rows = [look.snapshot.index[look.snapshot.trial.position] for look in looks]
    return len(rows[0].append(rows[1:]).unique())


@dataclass(frozen=True)
class _Generated:
    function: Callable[[int, np.random.Generator], Any]
    charter: Charter

    def __call__(self, size: int, rng: np.random.Generator) -> Endpoints:
        return read_endpoints(self.charter, self.function(size, rng))[1]


class _Pilot:
    """Real participants, each with all of their endpoints, randomised afresh."""

    def __init__(
        self, scenario: PilotScenario, charter: Charter, size: int | None
    ) -> None:
        if scenario.effect or scenario.others or scenario.group is not None:
            raise PlanError(
                "A charter's endpoints have different units, so no effect can be "
                "planted in its pilot data. For power, simulate one of charter.plans, "
                "or write a function (size, rng) that returns the tables."
            )
        tables = read_tables(scenario.data, charter.tables)
        # A pilot need not have arms of its own.
        tables[charter.table] = with_columns(
            tables[charter.table], {charter.treatment: 0}
        )
        people, endpoints = read_endpoints(charter, tables)
        self._charter, self._people = charter, people.frame
        self._endpoints: dict[str, Joined] = {}
        for name, joined in endpoints.items():
            if isinstance(joined, Exception):
                raise joined
            self._endpoints[name] = joined
        self._units = Units(self._people, charter.cluster)
        if size is not None and size > len(self._people):
            short = f"The pilot has {len(self._people):,} rows for a trial of {size:,}"
            if charter.cluster is not None:
                raise DataError(f"{short}, and its clusters cannot be repeated.")
            warnings.warn(
                f"{short}, so rows are repeated, and their covariates shuffled.",
                stacklevel=2,
            )

    def __call__(self, size: int | None, rng: np.random.Generator) -> Endpoints:
        charter, count = self._charter, len(self._people)
        rows, unit = self._units.sample(size or count, rng)
        drawn: dict[Any, Any] = {charter.treatment: self._arms(rows, unit, rng)}
        for name, values in (
            (charter.id, np.arange(len(rows))),
            (charter.cluster, unit),
        ):
            if name is not None:
                drawn[name] = values
        if len(rows) > count:  # A learner would memorise repeated rows.
            donors = rng.integers(count, size=len(rows))
            for plan in charter.plans.values():
                for name in plan.covariates:
                    if has_column(self._people, name) and name not in drawn:
                        series = find_column(self._people, name, "covariate")
                        drawn[name] = series.array[donors]
        return {
            name: self._resampled(joined, rows, drawn)
            for name, joined in self._endpoints.items()
        }

    def _resampled(
        self, joined: Joined, rows: Integers, drawn: dict[Any, Any]
    ) -> Joined:
        place = np.full(len(self._people), -1)
        place[joined.rows] = np.arange(len(joined.rows))
        kept = np.flatnonzero(place[rows] >= 0)
        frame = joined.frame.take(place[rows[kept]])
        frame.index = pd.Index(kept)
        frame = with_columns(frame, {name: v[kept] for name, v in drawn.items()})
        return Joined(frame, kept, joined.found[place[rows[kept]]])

    def _arms(self, rows: Integers, unit: Integers, rng: np.random.Generator) -> Any:
        charter, arms = self._charter, self._charter.arms
        if len(arms) > 1:
            parts = Allocation(charter.allocation, charter.control, arms).parts
            chances = np.array([*parts.values()]) / sum(parts.values())
            return rng.choice(np.array([*parts], object), unit[-1] + 1, p=chances)[unit]
        chance: Any = charter.first_plan.propensity
        if isinstance(chance, str):
            chance = columns.numbers(find_column(self._people, chance, "propensity"))[
                rows
            ]
        treated = rng.random(unit[-1] + 1)[unit] < chance
        if charter.control is None and not arms[0].levels:
            return treated
        control = "control" if charter.control is None else charter.control
        on = rng.choice(np.array(arms[0].levels or [arms[0].name], object), len(rows))
        return np.where(treated, on, np.array(control, object))
