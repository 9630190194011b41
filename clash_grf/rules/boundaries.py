"""From alpha to spend to z bounds, and from the shape of a boundary to its alpha."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from scipy.special import log_ndtr, ndtr

from clash_grf.rules.base import Schedule
from clash_grf.rules.integration import Paths, upper_quantile

#: The alpha that may have been spent by a fraction of the planned end below 1.
Spending = Callable[[float], float]

_START = Paths()


def spending_bounds(
    spending: Spending, schedule: Schedule, alpha: float, floor: float = 0.0
) -> tuple[float, ...]:
    """Each look's z bound, from that look and those before it alone.

    No interim bound is below `floor`; what that saves is left for later looks.
    """
    paths, spent, bounds = _START, 0.0, []
    for time, information in zip(schedule.times, schedule.information, strict=True):
        if time >= 1:
            allowed, least = alpha, 0.0
        else:
            allowed, least = min(spending(time), alpha) if time > 0 else 0.0, floor
        bound = math.inf
        if allowed > spent and information > 0:
            if schedule.correlated:
                paths, bound, spent = _look(paths, information, spent, allowed, least)
            else:
                bound, spent = _bonferroni(spent, allowed, least)
        bounds.append(bound)
    return tuple(bounds)


@lru_cache(maxsize=2048)
def _look(
    paths: Paths, information: float, spent: float, allowed: float, floor: float
) -> tuple[Paths, float, float]:
    """The paths left, the bound and the alpha spent, after one more look.

    `Paths` hash by identity, so schedules that start alike share their first steps.
    """
    chance = allowed - spent
    if paths.bounds and information <= paths.information[-1] * (1 + 1e-12):
        # With no new information the correlation is unknown. Bonferroni's bound holds
        # for any, and later looks take no credit for the paths that stop here.
        return paths, *_bonferroni(spent, allowed, floor)
    if floor and (at_floor := paths.crossing(information, floor)) <= chance:
        return paths.past(information, floor), floor, spent + at_floor
    bound = paths.bound_for(information, chance, spent)
    return paths.past(information, bound), bound, allowed


def _bonferroni(spent: float, allowed: float, floor: float) -> tuple[float, float]:
    """A bound that holds whatever the correlation, and the alpha spent after it."""
    bound = upper_quantile(allowed - spent)
    return (floor, spent + float(ndtr(-floor))) if bound < floor else (bound, allowed)


def alpha_spent(fractions: Sequence[float], bounds: Sequence[float]) -> list[float]:
    """The chance of having crossed by each look, under no effect."""
    paths, total, spent = _START, 0.0, []
    for fraction, bound in zip(fractions, bounds):
        total += paths.crossing(fraction, bound)
        spent.append(total)
        paths = paths.past(fraction, bound)
    return spent


@dataclass(frozen=True)
class Boundary:
    """A boundary of fixed shape, scaled to spend alpha over the planned looks.

    Attributes:
        planned: The planned looks.
        bounds: Their z bounds.
        spent: The alpha spent by each.
        shape: The z bound at any fraction.
    """

    planned: tuple[float, ...]
    bounds: tuple[float, ...]
    spent: tuple[float, ...]
    shape: Callable[[float], float]

    @classmethod
    def calibrated(
        cls,
        shape: Callable[[float, float], float],
        planned: tuple[float, ...],
        alpha: float,
    ) -> Boundary:
        """Solve for the last bound `c` in `shape(c, fraction)`, which rises with it."""
        # On the scale of quantiles the total is nearly linear in `c`, with a slope
        # near 1, so the secant method needs only a few passes over the looks.
        target = last = upper_quantile(alpha)
        before, slope = None, 1.0
        for _ in range(50):
            bounds = tuple(shape(last, fraction) for fraction in planned)
            spent = alpha_spent(planned, bounds)
            miss = upper_quantile(min(spent[-1], 1 - 1e-9)) - target
            if abs(miss) < 1e-7:
                return cls(planned, bounds, tuple(spent), lambda t: shape(last, t))
            if before is not None:
                slope = max((miss - before[1]) / (last - before[0]), 1e-3)
            before = last, miss
            last = max(last - miss / slope, target)
        raise ArithmeticError(f"No boundary was found for the looks {planned}.")

    def follows(self, schedule: Schedule) -> bool:
        """Whether every look so far came when planned, with the planned information."""
        times, information = schedule.times, schedule.information
        if times != self.planned[: len(times)] or min(information) <= 0:
            return False
        if len(times) > 1 and not schedule.correlated:
            return False
        unit = information[0] / times[0]
        return all(math.isclose(i, t * unit) for t, i in zip(times, information))

    def spending(self, time: float) -> float:
        """The spending function that the design implies.

        It passes through the alpha spent at each planned look, and between them
        rises like `t (1 - Phi(bound(t)))`, so that a steep boundary stays steep.
        """
        k = bisect.bisect_left(self.planned, time)
        end = self._log_pace(self.planned[k])
        start = math.exp(self._log_pace(self.planned[k - 1]) - end) if k else 0.0
        share = (math.exp(self._log_pace(time) - end) - start) / (1 - start)
        before = self.spent[k - 1] if k else 0.0
        return before + share * (self.spent[k] - before)

    def _log_pace(self, time: float) -> float:
        bound = max(self.shape(time), self.bounds[-1])
        return math.log(time) + float(log_ndtr(-bound))
