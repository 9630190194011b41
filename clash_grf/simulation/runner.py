"""Running a study: every scenario, many times, on any executor."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.charter import Charter
from clash_grf.core.adapter import name_of
from clash_grf.core.errors import PlanError
from clash_grf.core.executors import executor_for, ordered_map
from clash_grf.core.progress import bar, showing
from clash_grf.core.spec import settings, whole_number
from clash_grf.learners.base import with_threads
from clash_grf.plan import Plan
from clash_grf.protocol.charter import with_plans
from clash_grf.r.runtime import RWarning
from clash_grf.simulation import store
from clash_grf.simulation.charter import CharterCase, names_of, source_of
from clash_grf.simulation.comparators import Comparator, comparators, labelled
from clash_grf.simulation.draws import Generated, Synthetic
from clash_grf.simulation.one_run import Case
from clash_grf.simulation.pilot import Pilot, PilotScenario
from clash_grf.simulation.populations import Population
from clash_grf.simulation.summary import summarise

#: Quick runs are sent to workers in batches that take about this long.
BATCH_SECONDS = 0.25

_COMPARED = ("plan", "pooled")


def simulate(
    plan: Plan | Charter,
    scenarios: Any,
    *,
    runs: int = 1000,
    compare: Any = _COMPARED,
    rules: Any = None,
    size: int | None = None,
    seed: int | None = None,
    workers: Any = None,
    path: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A plan's operating characteristics for harm.

    Args:
        plan: The design to try. A `Charter` takes a `PilotScenario` with no effect, or
            a function that returns its tables. Its methods are `"any comparison"` and
            each comparison, and it takes no `compare` or `rules`.
        scenarios: One, a list, or a dict from labels. Each is a `Scenario`, a
            `GroupScenario`, a `PilotScenario`, or a function `(size, rng)` that
            returns a frame with the plan's columns and, if known, a boolean `harmed`.
        runs: Trials simulated for each scenario.
        compare: What monitors the same draws: a list, or a dict from labels. Each is
            `"plan"`, `"scan"`, `"default"`, `"paper"`, `"pooled"`, `"oracle"`,
            `"bonferroni"`, `"subtle"`, a `Method`, a `SUBTLE`, or a `Plan` that differs
            in `delta`, learner, estimator, method or rule.
        rules: Rules to try with each of those, in place of the plan's.
        size: Participants in a trial, where the plan's looks do not count them.
        seed: The plan's by default. Results depend on it alone, not on `workers`.
        workers: A number of processes, by default one a core; a
            `concurrent.futures` executor; or a Dask client.
        path: A file that results are saved to as they come, and resumed from.
        progress: Whether to show progress; by default only on a terminal.

    Returns:
        A row for each scenario, method, rule and look. `stop_here` is the chance of
        stopping at that look and `stopped` by it, with the 95% Monte Carlo interval
        `low` to `high`. `expected_size` and `expected_harmed_treated` are for the
        whole trial. `failed` of the `runs` ended in an error, the commonest of which
        is `error`: they count as not stopping, except in `high`.
    """
    if not isinstance(plan, Plan | Charter):
        raise PlanError(f"simulate takes a Plan first, not {type(plan).__name__}.")
    runs = whole_number("runs", runs)
    seed = plan.seed if seed is None else whole_number("seed", seed, least=0)
    if workers is None:
        workers = min(_cores(), runs)
    named = labelled(scenarios, "scenarios", _label)
    if isinstance(plan, Plan):
        compared = comparators(plan, compare, rules)
        study, cases = _study(plan, named, compared, _size(plan, size), seed, workers)
    elif rules is None and compare in (_COMPARED, "plan", ["plan"], ("plan",)):
        study, cases = _charter_study(plan, named, size, seed, workers)
    else:
        raise PlanError("A charter is simulated as it is: leave out compare and rules.")
    wanted = [(index, run) for run in range(runs) for index in range(len(cases))]
    saving: Any = store.opened(Path(path), study) if path else nullcontext(({}, None))
    with saving as (results, file), showing(progress):
        left = [key for key in wanted if key not in results]
        with executor_for(workers if left else None) as executor:
            with closing(_results(cases, left, executor)) as finished:
                for key, found in bar(finished, "Runs", len(left)):
                    results[key] = found
                    if file is not None:
                        store.append(file, {key: found})
    return _reported(study, {key: results[key] for key in wanted})


def _study(
    plan: Plan,
    named: dict[str, Any],
    compared: Sequence[Comparator],
    size: int,
    seed: int,
    workers: Any,
) -> tuple[dict[str, Any], Sequence[Any]]:
    """The study as its results file describes it, and a case for each scenario."""
    running = compared if workers == 1 else _on_one_thread(compared)
    cases = [_case(scenario, running, size, seed) for scenario in named.values()]
    study = {
        "seed": seed,
        "size": size,
        "looks": settings(plan.looks or [size]),
        "scenarios": [
            _described(*pair, case) for pair, case in zip(named.items(), cases)
        ],
        "contenders": [settings(c) | {"type": "Contender"} for c in compared],
    }
    return study, cases


def _charter_study(
    charter: Charter, named: dict[str, Any], size: int | None, seed: int, workers: Any
) -> tuple[dict[str, Any], Sequence[Any]]:
    if size is None and charter.looks and charter.counts_participants:
        size = charter.looks[-1]
    size = None if size is None else whole_number("size", size)
    running = charter
    if workers != 1:
        running = with_plans(
            charter, lambda plan: replace(plan, learner=with_threads(plan.learner, 1))
        )
    cases = [
        CharterCase(source_of(scenario, charter, size), running, size, seed)
        for scenario in named.values()
    ]
    rule = name_of(charter.rule)
    study = {
        "seed": seed,
        "size": size,
        "looks": settings(charter.looks or [size]),
        "scenarios": [
            {"label": label, "effect": None, "fingerprint": case.fingerprint()}
            for label, case in zip(named, cases)
        ],
        "contenders": [{"method": name, "rule": rule} for name in names_of(charter)],
        "charter": settings(charter),
    }
    return study, cases


def read_simulation(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The frame that `simulate` returns, from the runs saved in `path` so far."""
    study, results, _ = store.load(Path(path))
    return _reported(study, results)


def _reported(study: dict[str, Any], results: store.Results) -> pd.DataFrame:
    errors = [e for found in results.values() for e in found if isinstance(e, str)]
    if errors:
        warnings.warn(
            f"{len(errors):,} simulated analyses failed; see the failed and error "
            f"columns. The first: {errors[0]}",
            stacklevel=3,
        )
    return summarise(study, results)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _size(plan: Plan, size: int | None) -> int:
    if size is not None:
        return whole_number("size", size)
    if not plan.looks or plan.looks_by != "participants":
        raise PlanError(
            "The plan's looks do not count participants: say how many a trial has "
            "with size= (--size)."
        )
    return plan.looks[-1]


def _label(scenario: Any) -> str:
    if not isinstance(scenario, (Population, PilotScenario)):
        return getattr(scenario, "__name__", type(scenario).__name__)
    fields = sorted(dataclasses.fields(scenario), key=lambda field: bool(field.kw_only))
    given = [
        f"{field.name}={value:g}"
        if isinstance(value, float)
        else f"{field.name}={value}"
        for field in fields
        if isinstance(value := getattr(scenario, field.name), (int, float, str, tuple))
        and field.name != "data"
        and (value != field.default or field.name == "effect")
    ]
    return ", ".join(given)


def _on_one_thread(compared: Sequence[Comparator]) -> tuple[Comparator, ...]:
    """The comparators with single-threaded forests, since workers fill the cores."""
    # Comparators that share a learner must go on sharing it, and so its fits.
    learners = {id(c.plan.learner): with_threads(c.plan.learner, 1) for c in compared}
    return tuple(
        replace(c, plan=replace(c.plan, learner=learners[id(c.plan.learner)]))
        for c in compared
    )


def _case(scenario: Any, compared: Sequence[Comparator], size: int, seed: int) -> Case:
    source: Any
    if isinstance(scenario, Population):
        source = Synthetic(scenario)
    elif isinstance(scenario, PilotScenario):
        source = Pilot(scenario, compared[0].plan)
        source.check_size(compared[0].plan, size)
    elif callable(scenario) and not isinstance(scenario, type):
        source = Generated(scenario)
    else:
        raise PlanError(
            f"{scenario!r} is not a scenario: pass Scenario(...), GroupScenario(...), "
            "PilotScenario(...) or a function (size, rng) that returns a frame."
        )
    adapted = tuple(replace(c, plan=source.adapt(c.plan)) for c in compared)
    return Case(source, adapted, size, seed)


def _described(label: str, scenario: Any, case: Case) -> dict[str, Any]:
    """A scenario for the results file. The user's own are known by what they draw."""
    effect = getattr(scenario, "effect", getattr(scenario, "effects", None))
    described = {
        "label": label,
        "effect": max(effect) if isinstance(effect, tuple) else effect,
    }
    if isinstance(scenario, Population):
        case.draw(0)  # Impossible settings should fail now, not in every run.
        return described | {"settings": settings(scenario)}
    try:
        frame = case.draw(0)[0].frame
    except Exception:
        if isinstance(scenario, PilotScenario):
            raise
        return described | {"fingerprint": None}  # The run will report it.
    text = frame.to_csv(index=False, float_format="%.9g", lineterminator="\n")
    return described | {"fingerprint": hashlib.sha256(text.encode()).hexdigest()}


def _results(cases: Sequence[Case], keys: list[tuple[int, int]], executor: Any) -> Any:
    """Each key with its results, from batches sized by how long the last one took."""
    pending, count = iter(keys), 1

    def batches() -> Iterator[list[tuple[int, int]]]:
        while batch := list(itertools.islice(pending, count)):
            yield batch

    ahead = 1 if executor is None else 64
    done = ordered_map(partial(_run_batch, cases), batches(), executor, ahead)
    with closing(done):  # type: ignore[type-var]
        for results, seconds in done:
            count = max(int(BATCH_SECONDS * len(results) / (seconds + 1e-6)), 1)
            yield from results.items()


def _run_batch(
    cases: Sequence[Case], keys: list[tuple[int, int]]
) -> tuple[store.Results, float]:
    started = time.perf_counter()
    with showing(False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RWarning)
        results = {(index, run): cases[index].run(run) for index, run in keys}
    return results, time.perf_counter() - started
