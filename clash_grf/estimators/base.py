"""What an estimator is, and the weights that it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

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
    """

    weight: Floats
    variance: Variance
    baseline: Floats | None = None
    dependence: Floats | None = None
    first_batch: int | None = None


class Estimator(Protocol):
    """A weighted comparison of the two arms.

    It may also have `columns`, names of further columns that it wants in
    `trial.extra`, and `has_increments = True` if its evidence carries them.
    """

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The outcome kinds that it suits."""

    @property
    def scale(self) -> str:
        """What the estimate is, for a reader: "log odds ratio"."""

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The effect, turned so that positive is harm."""
