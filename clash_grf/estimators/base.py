"""What an estimator is."""

from __future__ import annotations

from collections.abc import Hashable
from typing import ClassVar

from clash_grf.core.adapter import Adapter
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import (
    Residuals,
    martingale_residuals,
    mean_residuals,
)
from clash_grf.estimators.weighting import Variance, Weighting

__all__ = ["Estimator", "Variance", "Weighting", "as_estimator"]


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

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """Each row's residual from a fit that sees neither the arms nor Stage 1.

        By default they are those of a difference in means, or of the log-rank test
        for a time to event, and their `scale` says so. Adjusted residuals of a time
        to event read the arms only to make up for censoring that differs by arm.

        Args:
            trial: The rows.
            adjusted: Whether the fit allows for the plan's covariates.

        Raises:
            NoSignal: The outcomes do not vary.
        """
        if trial.kind == "survival":
            return martingale_residuals(trial, Prognosis("cox", adjusted))
        return mean_residuals(trial, Prognosis("identity", adjusted))


class _OwnEstimator(Adapter, Estimator):
    reads = "evidence residuals kinds scale columns has_increments exposure"


def as_estimator(given: object) -> Estimator:
    return given if isinstance(given, Estimator) else _OwnEstimator(given)
