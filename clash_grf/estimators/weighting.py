"""The weights that an estimator is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from clash_grf.core.arrays import Floats

Variance = Literal["calibrated", "frequency", "kish"]


@dataclass(frozen=True, eq=False)
class Weighting:
    """All that Stage 2 knows of Stage 1.

    Attributes:
        weight: `w`, between 0 and 1; all ones for the pooled test.
        variance: How the weights enter the variance.
        baseline: `m`, an out-of-sample estimate of each row's `y`, always finite.
            It is `None` for survival.
        dependence: `phi(a)`; `None` where the weights depend on no later outcome.
        first_batch: Under `Progressive`, the number of rows in the first batch,
            which fix the scale of the score.
        adjusted: Whether the score's residuals must allow for the covariates.
    """

    weight: Floats
    variance: Variance
    baseline: Floats | None = None
    dependence: Floats | None = None
    first_batch: int | None = None
    adjusted: bool = False
