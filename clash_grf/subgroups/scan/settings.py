"""The scan's settings, which are part of the plan."""

from __future__ import annotations

from dataclasses import dataclass

from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, number, whole_number

#: The most conditions that a group can have.
DEEPEST = 3


@dataclass(frozen=True)
class Scan(Spec):
    """A test of every simple group, whose bound comes from drawing the arms again.

    Args:
        share: The scan's share of alpha: above 0, and up to 1.
        depth: The most covariates that define a group: 1, 2 or 3.
        smallest: The fewest participants in a group.
    """

    share: float = 0.75
    depth: int = 3
    smallest: int = 20

    def __post_init__(self) -> None:
        self._set("share", number("share", self.share))
        if not 0 < self.share <= 1:
            raise PlanError(
                f"share must be above 0 and at most 1, not {self.share:g}: it is the "
                "scan's part of alpha, such as 0.75."
            )
        self._set("depth", whole_number("depth", self.depth))
        if self.depth > DEEPEST:
            raise PlanError(
                f"depth must be 1, 2 or 3, not {self.depth}: groups of more conditions "
                "are too many to search, and are left to the weighted test."
            )
        self._set("smallest", whole_number("smallest", self.smallest))
