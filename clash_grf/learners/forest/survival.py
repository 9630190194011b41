"""What the follow-up so far must hold before a survival forest means anything."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import PlanError
from clash_grf.learners.base import CannotFit

#: The share of the survivors that may be censored on the horizon before it matters.
#: grf corrects for a few as for any censoring, and its own numbers then stand.
_FEW = 0.1


def past_horizon(time: Floats, event: Booleans, horizon: float, rmst: bool) -> Floats:
    """Times from which grf sees that whoever is censored on the horizon survived it."""
    on = np.isclose(time, horizon, rtol=1e-9, atol=0)
    time, survived = np.where(on, horizon, time), on & ~event
    if rmst or survived.sum() <= _FEW * np.count_nonzero(time > horizon):
        return time
    return np.where(survived, np.nextafter(horizon, np.inf), time)


def check_follow_up(time: Floats, event: Booleans, horizon: float, rmst: bool) -> None:
    """Raise `CannotFit` where grf would refuse, or would answer with nonsense."""
    if not event.any():
        raise CannotFit("no event has been seen yet")
    longest = time.max()
    # grf counts a survivor only from a time strictly past the horizon.
    if longest < horizon or (longest == horizon and not rmst):
        raise CannotFit(
            f"nobody has been followed beyond the horizon of {horizon:g} "
            f"(the longest follow-up is {longest:g})"
        )
    first = time[event].min()
    if first > horizon or (first == horizon and rmst):
        raise CannotFit(
            f"no event came before the horizon of {horizon:g} "
            f"(the first is at {first:g})"
        )
    if len(np.unique(np.minimum(time, horizon) if rmst else time)) <= 2:
        raise CannotFit("there are only two or fewer distinct follow-up times")


def time_grid(
    grid: int | tuple[float, ...] | None, time: Floats, horizon: float, rmst: bool
) -> Floats | None:
    """grf's `failure.times`, from a number of points or the user's own times."""
    if grid is None:
        return None
    points = np.linspace(0, horizon, grid) if isinstance(grid, int) else np.array(grid)
    if points[0] > time.min():
        raise PlanError(
            f"failure_times starts at {points[0]:g}, after the shortest follow-up "
            f"of {time.min():g}: start it at 0."
        )
    if points[-1] < horizon:
        raise PlanError(
            f"failure_times ends at {points[-1]:g}, so grf would move later events "
            f"to that time: extend it to the horizon of {horizon:g}."
        )
    # grf moves each time down to the grid. Without a point just past the horizon,
    # some later events would count as having happened by then.
    after = points[points > horizon].min(initial=np.inf)
    if rmst or not ((horizon < time) & (time < after)).any():
        return points
    return np.union1d(points, np.nextafter(horizon, np.inf))
