"""What a learner is: the protocol that built-in and users' learners share.

A learner needs only `fit`. It may also have:

- `leave_one_out(trial, seed) -> (Effects, Model | None)`, for `LeaveOneOut`;
- `kinds`, the outcome kinds that it can fit (every kind but survival if absent);
- `columns`, names of further columns that it wants in `trial.extra`.

A model that wraps a grf forest has it as `forest`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from clash_grf.core.arrays import Floats, Rows
from clash_grf.core.errors import ClashError
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial

#: An arm's mean that rests on fewer participants, or clusters, gives no weight.
FEWEST_UNITS = 5
#: What a learner without `kinds` can fit.
PLAIN_KINDS = ("continuous", "binary", "count")


class CannotFit(ClashError):
    """These rows cannot support Stage 1 yet, so the look has the pooled test alone."""


@dataclass(frozen=True, eq=False)
class Effects:
    """A learner's answer for some rows.

    Attributes:
        tau: Treated minus control, on the scale of the outcome as the user gave it.
        se: Its standard error. A row with NaN here or in `tau` gets no weight.
        baseline: The expected outcome, both arms together, estimated without the
            row itself. Where it is `None` or NaN, the training rows' mean is used.
        notes: Anything that a reader of the look must know.
    """

    tau: Floats
    se: Floats
    baseline: Floats | None = None
    notes: tuple[str, ...] = ()


class Model(Protocol):
    """A fitted learner."""

    def predict(self, covariates: Covariates) -> Effects:
        """Effects for rows that the model has not seen, encoded like its own."""


class Learner(Protocol):
    """Any estimator of heterogeneous effects with standard errors."""

    def fit(self, trial: Trial, seed: int) -> Model:
        """Fit to every row of `trial`."""


def arm_weights(trial: Trial, rows: Rows = slice(None)) -> Floats:
    """One over each row's chance of the arm that it got, for fits within an arm.

    They make both arms stand for the same people when the propensity varies. Within
    an arm only ratios matter, so they are scaled to be 1 while it does not.
    """
    chance, first = trial.propensity[rows], trial.propensity[0]
    return np.where(trial.treated[rows] > 0, first / chance, (1 - first) / (1 - chance))
