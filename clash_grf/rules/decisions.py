"""What every rule shares: its alpha, and the step from a z bound to a decision."""

from __future__ import annotations

import math
from dataclasses import dataclass

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence, Increments
from clash_grf.core.spec import Spec, number
from clash_grf.rules.base import Decision, Rule, Schedule

Details = dict[str, float | str | None]

_LARGEST = 1e300


@dataclass(frozen=True)
class AtLevel(Spec, Rule):
    """A rule with a one-sided level. Below a half, every z bound is positive."""

    alpha: float = 0.05

    def __post_init__(self) -> None:
        self._set("alpha", number("alpha", self.alpha, above=0, below=0.5))


def finite(value: float) -> float:
    """`value`, held within 1e300 either way."""
    return max(-_LARGEST, min(float(value), _LARGEST))


def capped_exp(value: float) -> float:
    """`exp(value)`, held at 1e300."""
    return math.exp(value) if value < math.log(_LARGEST) else _LARGEST


def within_range(evidence: Evidence) -> tuple[float, float]:
    """`z` and `I`, held where their squares and products stay finite and `I > 0`."""
    z = max(-1e100, min(float(evidence.z), 1e100))
    return z, max(1e-100, min(float(evidence.information), 1e100))


def decision(
    evidence: Evidence,
    statistic: float,
    bound: float,
    z_bound: float,
    details: Details | None = None,
) -> Decision:
    """The decision of a rule whose `bound` is reached where `z` is `z_bound`.

    The repeated confidence bound is `estimate - z_bound se`.
    """
    crossed = bool(evidence.has_signal and evidence.z > 0 and evidence.z >= z_bound)
    lower = None
    if evidence.has_signal and z_bound < math.inf:
        if evidence.estimate is not None and evidence.se is not None:
            lower = finite(evidence.estimate - z_bound * evidence.se)
            # A score or t test's `z` is not quite `estimate / se`, and the limit must
            # not claim a harm that the test has not found.
            lower = lower if crossed else min(lower, 0.0)
    return Decision(finite(statistic), bound, crossed, lower, details or {})


def least_z(rule: Rule, schedule: Schedule, information: float, alpha: float) -> float:
    """The least `z` that crosses, by bisection, so that any rule will do."""
    se = 1 / math.sqrt(information)

    def crosses(z: float) -> bool:
        evidence = Evidence(z * se, se, z, information)
        return rule.decide(evidence, schedule, alpha).crossed

    low, high = 0.0, 4.0
    while not crosses(high):
        if high > 1e6:
            return math.inf
        low, high = high, 2 * high
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if crosses(middle) else (middle, high)
    return high


def increments_of(evidence: Evidence, rule: str) -> Increments | None:
    """Each row's part, which only evidence with no signal may lack."""
    if evidence.increments is None and evidence.has_signal:
        raise PlanError(
            f"{rule} reads each row's part in the evidence, and this analysis has "
            "none: use MeanDifference without clusters, or a rule such as MixtureSPRT."
        )
    return evidence.increments


def precision(evidence: Evidence) -> float:
    """`1 / se^2`. Under fixed weights the information is on another scale."""
    assert evidence.se is not None
    return max(1e-50, min(evidence.se, 1e50)) ** -2


def checked_prior_weight(value: object) -> float:
    """A prior's worth as a share of the planned trial."""
    weight = number("prior_weight", value)
    if not 0 <= weight <= 100:
        raise PlanError(
            f"prior_weight must be from 0 (a flat prior) to 100, not {weight:g}: it is "
            "the prior's worth as a share of the planned trial, such as 0.25."
        )
    return weight


def describe_prior(weight: float) -> str:
    """A prior of this weight, for a reader."""
    if weight == 0:
        return "flat"
    return f"normal about no effect, worth {100 * weight:g}% of the planned trial"
