"""What every rule shares: its alpha, and the step from a z bound to a decision."""

from __future__ import annotations

import math
from dataclasses import dataclass

from clash_grf.evidence import Evidence
from clash_grf.rules.base import Decision
from clash_grf.spec import Spec, number

_LARGEST = 1e300


@dataclass(frozen=True)
class AtLevel(Spec):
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


def decision(
    evidence: Evidence,
    statistic: float,
    bound: float,
    z_bound: float,
    details: dict[str, float | str | None] | None = None,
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
