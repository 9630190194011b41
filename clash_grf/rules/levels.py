"""A rule's boundary as a level for each look, for a test that is not one z."""

from __future__ import annotations

import math
from functools import lru_cache

from scipy.special import ndtr

from clash_grf.core.evidence import Evidence
from clash_grf.rules.base import Rule, Schedule
from clash_grf.rules.integration import Paths


def z_bound(rule: Rule, schedule: Schedule, alpha: float, se: float = 1.0) -> float:
    """The z at which an estimate with this `se` crosses; infinite if none does.

    It is the distance from an estimate of 0 down to the rule's confidence bound.
    """
    lower = rule.decide(Evidence(0.0, se, 0.0, se**-2), schedule, alpha).lower_bound
    return math.inf if lower is None else -lower / se


def alpha_added(rule: Rule, schedule: Schedule, alpha: float) -> float:
    """What a group-sequential rule at `alpha` has spent since the look before.

    These add up to at most `alpha`, so tests at them hold by the union bound, however
    they are correlated.
    """
    if not schedule.correlated:  # The rule's bounds are then Bonferroni's already.
        return float(ndtr(-z_bound(rule, schedule, alpha)))
    return _added(rule, schedule, alpha)[1]


@lru_cache(maxsize=1024)
def _added(rule: Rule, schedule: Schedule, alpha: float) -> tuple[Paths, float]:
    """The paths left after the last look, and the chance of first crossing there."""
    paths, information = Paths(), schedule.information[-1]
    if len(schedule.times) > 1:
        times, earlier = schedule.times[:-1], schedule.information[:-1]
        paths, _ = _added(rule, Schedule(times, earlier, schedule.planned), alpha)
    bound = z_bound(rule, schedule, alpha)
    if paths.bounds and information <= paths.information[-1] * (1 + 1e-12):
        # With no new information, the rule charges the look its whole nominal level.
        return paths, float(ndtr(-bound))
    return paths.past(information, bound), paths.crossing(information, bound)
