"""Rules that are set for a size of effect, which may be the plan's `delta`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import number
from clash_grf.rules.base import Rule, Tuning
from clash_grf.rules.decisions import AtLevel

Size = float | Literal["delta"]


def checked_size(name: str, value: Any) -> Size:
    if not isinstance(value, str):
        return number(name, value, above=0)
    if value != "delta":
        raise PlanError(f'{name} must be a number above 0, or "delta", not {value!r}.')
    return "delta"


def as_number(size: Size, evidence: Evidence) -> float:
    """`size`, once a look has settled it. With no signal any value will do."""
    if size != "delta":
        return size
    if evidence.has_signal:
        raise PlanError(
            'Only a plan knows what "delta" is: pass this rule to a Plan, or give it '
            "a number."
        )
    return 1.0


@dataclass(frozen=True)
class WithPrior(AtLevel):
    """A rule with a normal prior on the effect, whose spread is the size expected."""

    variance: Size = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("variance", checked_size("variance", self.variance))

    @property
    def follows_delta(self) -> bool:
        return self.variance == "delta"

    def tuning(self) -> Tuning | None:
        if self.variance == "delta":
            return None
        return Tuning("variance", math.sqrt(self.variance))

    def tuned_to(self, effect: float) -> Rule:
        return replace(self, variance=min(max(effect, 1e-150), 1e150) ** 2)


@dataclass(frozen=True)
class WithEffect(AtLevel):
    """A rule that tests for one stated harm."""

    effect: Size | None = None

    @property
    def follows_delta(self) -> bool:
        return self.effect == "delta"

    def tuning(self) -> Tuning | None:
        if self.effect is None or self.effect == "delta":
            return None
        return Tuning("effect", self.effect)

    def tuned_to(self, effect: float) -> Rule:
        return replace(self, effect=effect)
