"""Each test's statistic and bound at every look: past, present and planned."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import EarlierLook, Result
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.evidence import Evidence
from clash_grf.report.wording import tests_run
from clash_grf.rules.base import Schedule
from clash_grf.rules.group_sequential import Integrated
from clash_grf.subgroups.scan.scanner import level_at

#: Each look to come costs an integration, so of more than this none is drawn.
_MOST_TO_COME = 60
#: The scan stops drawing once its p-value is plainly large, and 1 has no z.
_LARGEST_P = 0.95


@dataclass(frozen=True, eq=False)
class Course:
    """One test over the looks. The scan's p-values and levels are given as z.

    Attributes:
        statistic: NaN where the look was not taken, or had no signal.
        bound: NaN where it is not known, and infinite where no alpha can be spent.
        crossed: Where the test stopped the trial.
    """

    statistic: Floats
    bound: Floats
    crossed: Booleans
    binding: bool


def whole_schedule(look: Result) -> list[EarlierLook]:
    """The looks so far, and the planned ones after the nearest to this.

    Their information is projected from this look's, in proportion.
    """
    planned, now = look.snapshot.planned, look.so_far[-1]
    if look.final or not now.fraction or not now.information:
        return list(look.so_far)
    nearest = min(planned, key=lambda at: abs(at - now.fraction))
    later = [at for at in planned if at > max(nearest, now.fraction) or at >= 1]
    later = later if len(later) <= _MOST_TO_COME else []
    rate = now.information / now.fraction
    return [*look.so_far, *(EarlierLook(at, at * rate) for at in later)]


def courses(look: Result, looks: list[EarlierLook]) -> dict[str, Course]:
    """Each test that the plan runs, over the `looks` of `whole_schedule`."""
    found = {}
    for name, now in tests_run(look.plan, look.tests).items():
        taken = [each.tests.get(name) for each in looks]
        statistic, bound = np.array([_pair(name, test) for test in taken]).T
        # After a restart, or under a user's own rule, the rest cannot be worked out.
        again = _planned_bound(look, looks[: look.number], name)
        if math.isclose(again, bound[look.number - 1], rel_tol=1e-6):
            for k in (k for k, test in enumerate(taken) if test is None):
                bound[k] = _planned_bound(look, looks[: k + 1], name)
        crossed = np.array([bool(t and t.crossed and t.binding) for t in taken])
        found[name] = Course(statistic, bound, crossed, now.binding)
    return found


def _pair(name: str, test: StoppingTest | None) -> tuple[float, float]:
    if test is None:
        return math.nan, math.nan
    statistic, bound = test.statistic, test.bound
    if name == "scan":
        statistic = _z(min(max(test.details["p_value"], 1e-300), _LARGEST_P))
        bound = _z(test.details["level"])
    return (
        math.nan if test.estimate is None and not test.crossed else statistic
    ), bound


def _planned_bound(look: Result, looks: list[EarlierLook], name: str) -> float:
    """A test's bound at the last of `looks`."""
    rule, now, snapshot = look.plan.parts.rule, look.tests[name], look.snapshot
    if not isinstance(rule, Integrated):
        return _pair(name, now)[1] if rule.anytime else math.nan
    schedule = Schedule(
        tuple(each.fraction for each in looks),
        tuple(each.information for each in looks),
        snapshot.planned,
        snapshot.correlated,
    )
    if name == "scan":
        return _z(level_at(rule, schedule, now.alpha))
    return rule.decide(Evidence(None, None, 0.0, 0.0), schedule, now.alpha).bound


def _z(tail: float) -> float:
    return -float(ndtri(tail))
