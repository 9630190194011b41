"""Weighted Kaplan-Meier curves, their areas, and each row's influence on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from clash_grf.core.arrays import Booleans, Floats, Integers, dot

#: The gap, as a share of the mean time, within which two times are tied.
TIED = 2.0**-26


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """A step function that is 1 before the first `time`.

    Attributes:
        time: The distinct times of events and censoring, rising.
        survival: The share still free of the event just after each time.
        events: The weight of the events at each time.
        survivors: The weight at risk at each time, less that of its events.
    """

    time: Floats
    survival: Floats
    events: Floats
    survivors: Floats

    @property
    def at_risk(self) -> Floats:
        """The weight at risk just before each time."""
        return self.survivors + self.events

    @property
    def uncensored(self) -> Floats:
        """The chance of not being censored before each time."""
        left, later = self.survivors[:-1], self.at_risk[1:]
        stayed = np.divide(later, left, out=np.ones(len(left)), where=left > 0)
        return np.cumprod(np.append(1.0, stayed))

    def at(self, time: ArrayLike) -> Floats:
        """The curve at these times. It stays level after the last one observed."""
        steps = np.searchsorted(self.time, np.asarray(time, float), side="right")
        return np.append(1.0, self.survival)[steps]

    def restricted_mean(self, horizon: float) -> float:
        """The area under the curve from 0 to `horizon`."""
        before = self.time[:1].min(initial=horizon)
        return float(before) + dot(self.survival, self._widths(horizon))

    def influence(self, horizon: float, step: Integers, event: Booleans) -> Floats:
        """The derivative of the restricted mean by each row's weight.

        With `A(t)` the area from `t` to the horizon, `n` at risk and `d` events, a
        row that ends at `T` has `sum(A d / (n (n - d)), t <= T) - event A / (n - d)`.
        Its weighted sum of squares is Greenwood's variance. `step` is the position
        of each row's `T` in `time`.
        """
        area = np.cumsum((self.survival * self._widths(horizon))[::-1])[::-1]
        loss = _ratio(area, self.survivors)
        expected = np.cumsum(loss * _ratio(self.events, self.at_risk))
        return expected[step] - event * loss[step]

    def _widths(self, horizon: float) -> Floats:
        return np.diff(np.append(np.minimum(self.time, horizon), horizon))


def kaplan_meier(
    time: ArrayLike, event: ArrayLike, weight: ArrayLike | None = None
) -> SurvivalCurve:
    """The weighted Kaplan-Meier curve, `S(t) = prod(1 - d / n)` up to `t`.

    Args:
        time: Each row's follow-up time.
        event: Whether the event was seen at that time.
        weight: Each row's weight, 1 by default. Rows of no weight leave no trace.
    """
    times, seen = np.asarray(time, float), np.asarray(event, bool)
    w = np.ones(len(times)) if weight is None else np.asarray(weight, float)
    kept = w > 0
    grid, step = time_steps(times[kept])
    return curve_on(grid, step, seen[kept], w[kept])


def time_steps(time: Floats) -> tuple[Floats, Integers]:
    """The distinct times, and each row's place among them.

    Times that differ only by rounding count as the earliest of them, as in R's
    `survival::aeqSurv`. Its absolute tolerance is left out: that depends on the unit.
    """
    grid, step = np.unique(time, return_inverse=True)
    if len(grid) < 2:
        return grid, step
    distinct = np.append(True, np.diff(grid) > TIED * np.abs(grid).mean())
    return grid[distinct], (np.cumsum(distinct) - 1)[step]


def curve_on(
    grid: Floats, step: Integers, event: Booleans, weight: Floats
) -> SurvivalCurve:
    """The curve of rows whose times are `grid[step]`, so that curves share a sort."""
    events = np.bincount(step, weight * event, len(grid)).astype(float)
    survivors = np.bincount(step, weight * ~event, len(grid)).astype(float)
    # Added from the end: subtraction would leave rounding error in an empty set.
    survivors[:-1] += np.cumsum((events + survivors)[:0:-1])[::-1]
    at_risk = survivors + events
    kept = np.divide(survivors, at_risk, out=np.ones(len(grid)), where=at_risk > 0)
    return SurvivalCurve(grid, np.cumprod(kept), events, survivors)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
