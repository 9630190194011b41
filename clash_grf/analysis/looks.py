"""Taking a look, in the two stages of CLASH, and taking a plan's looks in turn.

Stage 1 estimates each participant's effect without their own outcome, and turns it
into a weight. Stage 2 runs the stopping tests with those weights.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from clash_grf.analysis.checks.every_check import checked
from clash_grf.analysis.harm_tests import harm_tests
from clash_grf.analysis.result import EarlierLook, Replay, Result
from clash_grf.analysis.rule_scale import rule_notes, with_tuned_rules
from clash_grf.analysis.scan_test import scan_test, with_scan
from clash_grf.analysis.stage_one import FEWEST_IN_AN_ARM, StageOne, stage_one, weighted
from clash_grf.analysis.timeline import Snapshot, Timeline
from clash_grf.analysis.versions import versions
from clash_grf.core import progress
from clash_grf.core.errors import DataError
from clash_grf.core.executors import executor_for, ordered_map
from clash_grf.core.notes import in_order
from clash_grf.data.cohort import read_cohort
from clash_grf.data.randomisation import check_arrival_order
from clash_grf.data.survival import ROUNDING
from clash_grf.learners.crossfit.folds import CrossFit, Fitting
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Schedule

#: A fraction of the planned end that is more than an ordinary overrun.
WELL_PAST = 1.1

GO_ON = "The data go on past the last look taken; what came later is not used."
ENDS_EARLY = "The data end before this planned look, so it is taken where they end."

UNKNOWN_EVENTS = (
    "These data do not show how many events the earlier looks had, so the bounds are "
    "ones that hold whatever those counts were. A Monitor, or entry=, gives lower ones."
)


def take_look(
    plan: Protocol, snapshot: Snapshot, fit: CrossFit, earlier: Sequence[EarlierLook]
) -> Result:
    """Stage 2 on the data of `snapshot`, whose Stage 1 is `fit`."""
    trial, schedule = snapshot.trial, schedule_of(snapshot, earlier)
    as_given, plan = plan, with_tuned_rules(plan, trial)
    parts, weights = plan.parts, weighted(plan, trial, fit)
    tests = harm_tests(plan, trial, lambda: fit, weights)
    by_all = tests["pooled"].evidence

    efficacy = group_benefit = futility = None
    if parts.efficacy is not None:
        turned = harm_tests(plan, replace(trial, sign=-trial.sign), lambda: fit)
        efficacy, group_benefit = (
            replace(turned[name], share=share).decide(parts.efficacy, schedule)
            for name, share in (("pooled", 1.0), ("weighted", 0.0))
        )
    if plan.futility is not None:
        futility = plan.futility.advise(by_all, schedule, plan.efficacy)

    decided = {name: test.decide(parts.rule, schedule) for name, test in tests.items()}
    scan = scan_test(plan, snapshot, schedule, plan.seed)
    found = scan.result if scan else None
    decided = with_scan(decided, found)
    notes = [
        *snapshot.notes,
        *fit.effects.notes,
        *(scan.notes if scan else ()),
        *(note for test in tests.values() for note in test.notes),
        *rule_notes(as_given, trial, by_all, schedule),
    ]
    look = Result(
        plan=as_given,
        tests=decided,
        efficacy=efficacy,
        group_benefit=group_benefit,
        futility=futility,
        remarks=in_order(notes),
        versions=versions(parts.learner if plan.covariates else None),
        earlier=tuple(earlier),
        snapshot=snapshot,
        stage_one=StageOne(fit, weights.weight),
        scan=found,
    )
    return checked(look, by_all, schedule)


def schedule_of(snapshot: Snapshot, earlier: Sequence[EarlierLook]) -> Schedule:
    return Schedule(
        (*(look.fraction for look in earlier), snapshot.fraction),
        (*(look.information for look in earlier), snapshot.information),
        snapshot.planned,
        snapshot.correlated,
        snapshot.outlook,
    )


def analyze(
    plan: Protocol, data: Any, as_of: Any, keep: bool, workers: Any, show: bool | None
) -> Result:
    """All of `data` as the nearest planned look."""
    timeline = Timeline(plan, read_cohort(data, plan.roles), as_of)
    return look_now(plan, *as_nearest(timeline), keep, workers, show)


def as_nearest(timeline: Timeline) -> tuple[Snapshot, list[EarlierLook]]:
    """All the data, and the planned looks that count as having come before them."""
    plan = timeline.plan
    earlier = [
        EarlierLook(timeline.fraction(at), timeline.information(at))
        for at in timeline.planned[: timeline.nearest(timeline.reached)]
    ]
    snapshot = timeline.snapshot()
    if earlier and not timeline.recalls_information:
        snapshot = replace(snapshot, correlated=False)
        if not plan.parts.rule.anytime:
            snapshot = replace(snapshot, notes=(*snapshot.notes, UNKNOWN_EVENTS))
    if snapshot.fraction > WELL_PAST:
        again = (
            "These data go well past the planned end. The bound holds only if no "
            "final look was taken before this one."
        )
        snapshot = replace(snapshot, notes=(*snapshot.notes, again))
    return snapshot, earlier


def look_now(
    plan: Protocol,
    snapshot: Snapshot,
    earlier: Sequence[EarlierLook],
    keep: bool,
    workers: Any,
    show: bool | None,
) -> Result:
    """Both stages on one snapshot, after the `earlier` looks."""
    treated, control = snapshot.treated, snapshot.control
    if min(treated.n, control.n) < FEWEST_IN_AN_ARM:
        raise DataError(
            f'Too few rows: column "{plan.treatment}" has {treated.n:,} of '
            f"{treated.name} and {control.n:,} of {control.name} with a known outcome. "
            f"A look needs at least {FEWEST_IN_AN_ARM} in each arm."
        )
    with progress.showing(show), executor_for(workers) as executor:
        fit = stage_one(plan, snapshot.trial, Fitting(plan.seed, keep, executor))
    return take_look(plan, snapshot, fit, earlier)


def replay(
    plan: Protocol,
    data: Any,
    until_stop: bool,
    keep: bool,
    workers: Any,
    show: bool | None,
) -> Replay:
    """Each planned look that `data` reach."""
    snapshots, notes = planned_snapshots(Timeline(plan, read_cohort(data, plan.roles)))
    looks: list[Result] = []
    with progress.showing(show), executor_for(workers) as executor:
        with closing(_fits(plan, snapshots, keep, executor)) as fits:
            steps = progress.bar(zip(snapshots, fits), "Looks", len(snapshots))
            for snapshot, fit in steps:
                earlier = looks[-1].so_far if looks else ()
                looks.append(take_look(plan, snapshot, fit, earlier))
                if until_stop and looks[-1].stop:
                    break
    return Replay(tuple(looks), notes if len(looks) == len(snapshots) else ())


def planned_snapshots(timeline: Timeline) -> tuple[list[Snapshot], tuple[str, ...]]:
    """The data at each planned look that they reach, and notes on what is left over."""
    planned, end = timeline.planned, timeline.reached
    if len(planned) > 1 and timeline.by_rows:
        check_arrival_order(timeline.cohort.trial, "a replay")
    reached = [at for at in planned if timeline.reaches(at)]
    snapshots: list[Snapshot] = []
    for at in reached:
        snapshots.append(timeline.snapshot(at))
        if snapshots[-1].fraction >= 1:  # Tied events can reach the planned end early.
            break
    if reached and end - reached[-1] <= ROUNDING:
        return snapshots, ()
    if not ends_early(planned, len(reached), end) or any(
        s.fraction >= 1 for s in snapshots
    ):
        return snapshots, (GO_ON,)
    last = timeline.snapshot()
    if planned:
        last = replace(last, notes=(*last.notes, ENDS_EARLY))
    return [*snapshots, last], ()


def ends_early(planned: Sequence[float], reached: int, end: float) -> bool:
    """Whether data that have `reached` so many looks make one more where they `end`.

    Data that end nearer to the next planned look than to the last are that look.
    """
    if reached in (0, len(planned)):
        return not reached
    return planned[reached] - end < end - planned[reached - 1]


def _fits(
    plan: Protocol, snapshots: Sequence[Snapshot], keep: bool, executor: Executor | None
) -> Any:
    """Stage 1 of each look. Progressive looks build on each other, so go in turn."""
    trials = (snapshot.trial for snapshot in snapshots)
    fitting = Fitting(plan.seed, keep)
    if plan.method.fixes_weights:
        fitting, executor = Fitting(plan.seed, keep, executor, memory={}), None
    fits: Iterator[CrossFit] = ordered_map(
        partial(stage_one, plan, fitting=fitting), trials, executor
    )
    return fits
