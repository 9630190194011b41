"""Taking a plan's looks on one data set: the present one, or all of them in turn."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from clash_grf.analysis.result import Look, Moment
from clash_grf.analysis.stages import FEWEST_IN_AN_ARM, stage_one, take_look
from clash_grf.analysis.timeline import Snapshot, Timeline
from clash_grf.core import progress
from clash_grf.core.errors import DataError
from clash_grf.core.executors import executor_for, ordered_map
from clash_grf.data.cohort import read_cohort
from clash_grf.data.randomisation import check_arrival_order
from clash_grf.data.survival import ROUNDING
from clash_grf.learners.crossfit.schemes import CrossFit, Fitting
from clash_grf.report import looks_plot, page, text

if TYPE_CHECKING:
    from clash_grf.plan import Plan

#: A fraction of the planned end that is more than an ordinary overrun.
WELL_PAST = 1.1


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A trial's looks in order.

    Attributes:
        looks: The looks.
        notes: What a reader must know of the replay as a whole.
    """

    looks: tuple[Look, ...]
    notes: tuple[str, ...] = ()

    @property
    def stopped_at(self) -> int | None:
        """The number of participants at the first look that crossed, or `None`."""
        return next((look.n for look in self.looks if look.stop), None)

    def to_frame(self) -> pd.DataFrame:
        """One row a look: both statistics, their bounds and the verdict."""
        rows = [
            {
                "look": look.number,
                "n": look.n,
                "events": look.events,
                "as_of": look.as_of,
                "estimate": look.estimate,
                "statistic": look.statistic,
                "bound": look.bound,
                "pooled_estimate": look.pooled.estimate,
                "pooled_statistic": look.pooled.statistic,
                "pooled_bound": look.pooled.bound,
                "stop": look.stop,
            }
            for look in self.looks
        ]
        unused = [name for name in ("events", "as_of") if rows[0][name] is None]
        frame = pd.DataFrame(rows).drop(columns=unused).set_index("look")
        if isinstance(rows[0]["as_of"], datetime.date):
            frame["as_of"] = pd.to_datetime(frame["as_of"])
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The looks as JSON-ready values."""
        looks = [look.to_dict() for look in self.looks]
        return {"stopped_at": self.stopped_at, "looks": looks, "notes": [*self.notes]}

    def plot(self, ax: Any = None) -> Any:
        """Draw both statistics against their bounds over the looks.

        Args:
            ax: The matplotlib axes to draw on and return; new ones by default.
        """
        return looks_plot.plot(self.looks[-1], ax)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write one self-contained page for a board, and return its path.

        It describes the harmed group as of the latest look that crossed.
        """
        return page.history_to_html(self, path)

    def _repr_html_(self) -> str:
        return page.history_fragment(self)

    def __repr__(self) -> str:
        return text.history_summary(self)


def analyze(
    plan: Plan, data: Any, as_of: Any, keep: bool, workers: Any, show: bool | None
) -> Look:
    """All of `data` as the nearest planned look."""
    timeline = Timeline(plan, read_cohort(data, plan), as_of)
    earlier = [
        Moment(timeline.fraction(at), timeline.information(at))
        for at in timeline.planned[: timeline.nearest(timeline.reached)]
    ]
    snapshot = timeline.snapshot()
    if snapshot.time > WELL_PAST:
        again = (
            "These data go well past the planned end. The bound holds only if no "
            "final look was taken before this one."
        )
        snapshot = replace(snapshot, notes=(*snapshot.notes, again))
    return look_now(plan, snapshot, earlier, keep, workers, show)


def look_now(
    plan: Plan,
    snapshot: Snapshot,
    earlier: Sequence[Moment],
    keep: bool,
    workers: Any,
    show: bool | None,
) -> Look:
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
    plan: Plan, data: Any, until_stop: bool, keep: bool, workers: Any, show: bool | None
) -> History:
    """Each planned look that `data` reach."""
    snapshots, notes = planned_snapshots(Timeline(plan, read_cohort(data, plan)))
    looks: list[Look] = []
    with progress.showing(show), executor_for(workers) as executor:
        with closing(_fits(plan, snapshots, keep, executor)) as fits:
            steps = progress.bar(zip(snapshots, fits), "Looks", len(snapshots))
            for snapshot, fit in steps:
                earlier = [look._moment for look in looks]
                looks.append(take_look(plan, snapshot, fit, earlier))
                if until_stop and looks[-1].stop:
                    break
    return History(tuple(looks), notes if len(looks) == len(snapshots) else ())


def planned_snapshots(timeline: Timeline) -> tuple[list[Snapshot], tuple[str, ...]]:
    """The data at each planned look that they reach, and notes on what is left over.

    Data that end nearer to the next planned look than to the last are that look.
    """
    planned, end = timeline.planned, timeline.reached
    if len(planned) > 1 and timeline.plan.looks_by == "participants":
        check_arrival_order(timeline.cohort.trial, "a replay")
    reached = [at for at in planned if at <= end + ROUNDING]
    snapshots: list[Snapshot] = []
    for at in reached:
        snapshots.append(timeline.snapshot(at))
        if snapshots[-1].time >= 1:  # Tied events can reach the planned end early.
            break
    if reached and end - reached[-1] <= ROUNDING:
        return snapshots, ()
    if reached and (
        snapshots[-1].time >= 1 or planned[len(reached)] - end >= end - reached[-1]
    ):
        left = "The data go on past the last look taken; what came later is not used."
        return snapshots, (left,)
    last = timeline.snapshot()
    if planned:
        short = "The data end before this planned look, so it is taken where they end."
        last = replace(last, notes=(*last.notes, short))
    return [*snapshots, last], ()


def _fits(
    plan: Plan, snapshots: Sequence[Snapshot], keep: bool, executor: Executor | None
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
