"""What an estimator is, and the weights that it is given."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Literal

from clash_grf.core.adapter import Adapter
from clash_grf.core.arrays import Floats
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Kind, Trial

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


class Estimator:
    """Stage 2: a weighted comparison of the two arms. Define `evidence`.

    Attributes:
        kinds: The kinds of outcome that it suits; by default all but survival.
        scale: What the estimate is, for a reader: "log odds ratio".
        columns: The names of further columns that it wants in `trial.extra`.
        has_increments: Whether its evidence carries each row's part.
    """

    kinds: ClassVar[tuple[Kind, ...]] = ("continuous", "binary", "count")
    scale: ClassVar[str] = "effect"
    columns: ClassVar[tuple[Hashable, ...]] = ()
    has_increments: ClassVar[bool] = False
    #: The column of times at risk, if outcomes are rates.
    exposure: Hashable | None = None

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The effect, turned so that positive is harm."""
        raise NotImplementedError


class _OwnEstimator(Adapter, Estimator):
    reads = "evidence kinds scale columns has_increments exposure"


def as_estimator(given: object) -> Estimator:
    return given if isinstance(given, Estimator) else _OwnEstimator(given)
