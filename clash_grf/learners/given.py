"""Effects that were computed elsewhere, as Stage 1."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.spec import Spec, column_name
from clash_grf.data.trial import Trial
from clash_grf.learners.base import Effects, Learner

_UNCHECKED = (
    "Stage 1's effects were computed elsewhere. The test holds only if no row's "
    "outcome, nor its cluster's, helped to compute its own values; nothing here can "
    "check that."
)


@dataclass(frozen=True)
class GivenEffects(Spec, Learner):
    """Effects and standard errors that you computed, as columns of the data.

    You answer for their being out of sample: if a row's outcome, or its cluster's,
    helped to compute its own values, the trial stops falsely far more often than
    alpha. Use it under `LeaveOneOut`, however the values were cross-fitted.

    Args:
        tau: The column of effects: treated minus control, in the outcome's own
            units and direction. For a time to event, the time gained before it.
            A row that lacks this or `se` gets no weight.
        se: The column of their standard errors.
        baseline: The column of expected outcomes, both arms together. By default
            the other rows' mean. It is not used for a time to event.
    """

    tau: Hashable
    se: Hashable
    baseline: Hashable | None = None

    kinds: ClassVar[tuple[str, ...]] = ("continuous", "binary", "count", "survival")

    def __post_init__(self) -> None:
        column_name("GivenEffects' tau", self.tau)
        column_name("GivenEffects' se", self.se)
        if self.baseline is not None:
            column_name("GivenEffects' baseline", self.baseline)
        if len(set(self.columns)) < len(self.columns):
            raise PlanError("GivenEffects names one column twice: give each its own.")

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """The columns of the data that it reads."""
        return tuple(c for c in (self.tau, self.se, self.baseline) if c is not None)

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, None]:
        """The given values."""
        tau, se, *baseline = (_values(trial, name) for name in self.columns)
        if (se < 0).any():
            row = int((se < 0).argmax())
            raise DataError(
                f'column "{self.se}" has {se[row]:g} in row '
                f"{trial.position[row] + 1:,}, but a standard error cannot be "
                "negative. Leave the cell empty to give the row no weight."
            )
        return Effects(tau, se, baseline[0] if baseline else None, (_UNCHECKED,)), None


def _values(trial: Trial, name: Hashable) -> Floats:
    column = trial.extra[name]
    if column.levels is not None:
        raise DataError(f'column "{name}" holds labels: GivenEffects needs numbers.')
    if np.ptp(trial.y) and np.array_equal(column.values, trial.y):
        raise DataError(
            f'column "{name}" is the outcome, which must not shape its own weight: '
            "give GivenEffects values estimated without it."
        )
    return column.values
