"""Taking a charter's look, and taking its looks in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from clash_grf.analysis import looks
from clash_grf.analysis.charter.comparisons import (
    Comparison,
    Endpoints,
    attempt,
    attempt_each,
    comparisons,
    counted,
    raise_if_all_failed,
    read_endpoints,
)
from clash_grf.analysis.charter.result import CharterReplay, CharterResult, NotAnalysed
from clash_grf.analysis.result import Result
from clash_grf.analysis.timeline import Snapshot
from clash_grf.core import progress
from clash_grf.core.executors import executor_for, ordered_map
from clash_grf.data.joins import Joined
from clash_grf.data.randomisation import check_arrival_order
from clash_grf.protocol.charter import CharterProtocol, Key

#: A look that has yet to be told where its folds run, and whether to show progress.
Task = Callable[[Any, bool | None], Result]

#: Each comparison's data at one look, or why it has none.
Snapshots = Mapping[Key, Snapshot | Exception]


def run(
    tasks: Mapping[Key, Task], executor: Executor | None
) -> dict[Key, Result | Exception]:
    """Comparisons side by side. A lone one has the workers for its folds."""
    if len(tasks) == 1:
        shown = progress.shown()
        return {key: attempt(task, executor, shown) for key, task in tasks.items()}
    done = ordered_map(_run_one, tasks.values(), executor)
    return dict(zip(tasks, progress.bar(done, "Comparisons", len(tasks)), strict=True))


def _run_one(task: Task) -> Result | Exception:
    return attempt(task, None, False)


def analyze(
    charter: CharterProtocol,
    data: Any,
    as_of: Any,
    keep: bool,
    workers: Any,
    show: bool | None,
) -> CharterResult:
    """All of `data`, with each comparison as its nearest planned look."""
    ready = comparisons(charter, read_endpoints(charter, data)[1], as_of)
    planned = attempt_each(partial(_as_nearest, keep=keep), ready)
    tasks = {k: task for k, task in planned.items() if not isinstance(task, Exception)}
    with progress.showing(show), executor_for(workers) as executor:
        found: dict[Key, Any] = {**planned, **run(tasks, executor)}
    raise_if_all_failed(found)
    number = max(look.number for look in found.values() if isinstance(look, Result))
    return CharterResult(charter, number, {k: or_review(v) for k, v in found.items()})


def _as_nearest(comparison: Comparison, keep: bool) -> Task:
    snapshot, earlier = looks.as_nearest(comparison.timeline)
    snapshot = comparison.placed(snapshot)
    return partial(looks.look_now, comparison.plan, snapshot, earlier, keep)


def or_review(
    found: Result | NotAnalysed | Exception, crossed_before: bool = False
) -> Result | NotAnalysed:
    look = NotAnalysed.because(found) if isinstance(found, Exception) else found
    if crossed_before and isinstance(look, NotAnalysed):
        return look.after_crossing()
    return look


def replay(
    charter: CharterProtocol,
    data: Any,
    until_stop: bool,
    keep: bool,
    workers: Any,
    show: bool | None,
) -> CharterReplay:
    """Each planned look that `data` reach."""
    cuts, notes = planned_cuts(charter, read_endpoints(charter, data)[1])
    results: list[CharterResult] = []
    with progress.showing(show), executor_for(workers) as executor:
        for result in in_turn(charter, cuts, keep, executor):
            results.append(result)
            if until_stop and result.stop:
                break
    return CharterReplay(tuple(results), notes if len(results) == len(cuts) else ())


def in_turn(
    charter: CharterProtocol,
    cuts: list[Snapshots],
    keep: bool,
    executor: Executor | None,
) -> Iterator[CharterResult]:
    """The looks that a monitor would take on these cuts."""
    latest: dict[Key, Result] = {}
    for number, cut in enumerate(cuts, 1):
        found: dict[Key, Any] = dict(cut)
        tasks: dict[Key, Task] = {}
        unchanged = []
        for key, snapshot in cut.items():
            before, plan = latest.get(key), charter.plans[key]
            if isinstance(snapshot, Exception):
                continue
            if before is not None and _nothing_new(before, snapshot):
                found[key] = before
                unchanged.append(key)
            elif before is not None and before.final:
                found[key] = NotAnalysed.finished()
            else:
                earlier = before.so_far if before else ()
                tasks[key] = partial(looks.look_now, plan, snapshot, earlier, keep)
        found |= run(tasks, executor)
        latest |= {key: look for key, look in found.items() if isinstance(look, Result)}
        if number == len(cuts) and not latest:
            raise_if_all_failed(found)
        crossed = [k for k, look in latest.items() if look.stop or look.crossed_earlier]
        shown = {key: or_review(look, key in crossed) for key, look in found.items()}
        yield CharterResult(charter, number, shown, tuple(unchanged))


def _nothing_new(before: Result, snapshot: Snapshot) -> bool:
    if snapshot.fraction >= 1 and not before.final:
        return False
    then, now = before.snapshot.trial, snapshot.trial
    same = np.array_equal(then.y, now.y)
    return same and before.snapshot.information == snapshot.information


def planned_cuts(
    charter: CharterProtocol, endpoints: Endpoints
) -> tuple[list[Snapshots], tuple[str, ...]]:
    """The data at each planned look that they reach, and notes on what is left over."""
    whole = comparisons(charter, endpoints)
    raise_if_all_failed(whole)
    if charter.counts_participants:
        return _by_participants(charter, endpoints, whole)
    series: dict[Key, Any] = {}
    notes: list[str] = []
    for key, found in attempt_each(_own_looks, whole).items():
        series[key], left = ([found], ()) if isinstance(found, Exception) else found
        notes += left
    cuts: list[Snapshots] = [
        {key: each[min(look, len(each) - 1)] for key, each in series.items()}
        for look in range(max(map(len, series.values())))
    ]
    return cuts, tuple(dict.fromkeys(notes))


def _own_looks(comparison: Comparison) -> tuple[list[Snapshot], tuple[str, ...]]:
    snapshots, notes = looks.planned_snapshots(comparison.timeline)
    return [comparison.placed(snapshot) for snapshot in snapshots], notes


def _by_participants(
    charter: CharterProtocol,
    endpoints: Endpoints,
    whole: Mapping[Key, Comparison | Exception],
) -> tuple[list[Snapshots], tuple[str, ...]]:
    """Every comparison is cut after the same participant, as a real data cut is."""
    assert charter.looks
    ready = [each for each in whole.values() if isinstance(each, Comparison)]
    if len(charter.looks) > 1:
        for each in ready:
            check_arrival_order(each.timeline.cohort.trial, "a replay")
    everyone = counted(ready)
    sizes = [size for size in charter.looks if size <= len(everyone)]
    ends_early = looks.ends_early(charter.looks, len(sizes), len(everyone))
    cuts: list[Snapshots] = []
    for size in [*sizes, len(everyone)] if ends_early else sizes:
        count = int(everyone[int(size) - 1]) + 1
        first = attempt_each(partial(Joined.first, count=count), endpoints)
        cuts.append(attempt_each(_snapshot, comparisons(charter, first)))
    if ends_early:
        return cuts, (f"Look {len(cuts)}: {looks.ENDS_EARLY}",)
    return cuts, (looks.GO_ON,) if sizes[-1] < len(everyone) else ()


def _snapshot(comparison: Comparison) -> Snapshot:
    return comparison.placed(comparison.timeline.snapshot())
