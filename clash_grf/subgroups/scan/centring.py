"""Each group's residuals about its own rate, where time at risk can differ by arm.

A fit to the covariates misses some groups' rates. If the treatment changes time at
risk, such a group's residuals then differ by arm with no harm at all, by the product of
the two. Its own rate is found without the arms, so the draws stay exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats
from clash_grf.subgroups.scan.sums import GroupSums


@dataclass(frozen=True, eq=False)
class Centring:
    """In each group, `r` gives way to `r - level along`, whose sum there is 0.

    Attributes:
        along: Each row's time at risk, scaled to the size of the residuals.
        level: One for each group.
    """

    along: NDArray[Any]
    level: NDArray[Any]

    @classmethod
    def of(cls, sums: GroupSums, residual: Floats, at_risk: Floats) -> Centring:
        along = at_risk * (np.abs(residual).max() / (at_risk.max() or 1.0))
        total = sums.of(along)
        return cls(along, sums.of(residual) / np.where(total > 0, total, np.inf))

    def squares(
        self, plain: NDArray[Any], mixed: NDArray[Any], own: NDArray[Any]
    ) -> NDArray[Any]:
        """A sum of squares, from those of `r r`, `r along` and `along along`."""
        return plain - 2 * self.level * mixed + self.level**2 * own
