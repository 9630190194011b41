"""What a learner is."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from clash_grf.core.adapter import Adapter, name_of
from clash_grf.core.arrays import Floats, Rows
from clash_grf.core.errors import ClashError, PlanError
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial

#: An arm's mean that rests on fewer participants, or clusters, gives no weight.
FEWEST_UNITS = 5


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


class Learner:
    """Stage 1: an estimator of each participant's effect, with a standard error.

    Define `fit`, or `leave_one_out`, or both.

    Attributes:
        kinds: The kinds of outcome that it can fit; by default all but survival.
        columns: The names of further columns that it wants in `trial.extra`.
    """

    kinds: ClassVar[tuple[str, ...]] = ("continuous", "binary", "count")
    columns: ClassVar[tuple[Hashable, ...]] = ()
    #: Whether a look records the versions of R and grf.
    uses_grf: ClassVar[bool] = False
    #: Whether its effect on a time to event is a probability, and not a time.
    survival_probability: ClassVar[bool] = False

    def fit(self, trial: Trial, seed: int) -> Model:
        """Fit to every row of `trial`, for `KFold` and `Progressive`."""
        raise NotImplementedError

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, Model | None]:
        """Each row's effect without that row, and any model, for `LeaveOneOut`."""
        raise NotImplementedError

    def in_batches(self, trial: Trial, size: int) -> Effects | None:
        """Every batch's effects under `Progressive`, where they have a closed form."""
        return None

    def with_threads(self, threads: int) -> Learner:
        """The same learner, held to so many threads."""
        return self


class _OwnLearner(Adapter, Learner):
    reads = "fit leave_one_out kinds columns"

    def __init__(self, own: object) -> None:
        super().__init__(own)
        inner = getattr(own, "learner", None)
        if isinstance(inner, Learner):
            vars(self)["uses_grf"] = inner.uses_grf
        target = getattr(inner or own, "target", None)
        vars(self)["survival_probability"] = target == "survival_probability"


def as_learner(given: object) -> Learner:
    """`given` with the defaults of `Learner`, or a `PlanError` if it is not one."""
    if isinstance(given, Learner):
        return given
    if isinstance(given, type):
        name = given.__name__
        raise PlanError(f"The learner is the class {name}: pass {name}() instead.")
    if hasattr(given, "get_params") and hasattr(given, "predict"):
        if not hasattr(given, "leave_one_out"):
            raise PlanError(
                f"{name_of(given)} predicts outcomes, not effects: wrap it, as in "
                f"TLearner({name_of(given)}())."
            )
    return _OwnLearner(given)


def defines(learner: Learner, method: Literal["fit", "leave_one_out"]) -> bool:
    """Whether a learner has its own `method`."""
    own = getattr(learner, method)
    return callable(own) and own != getattr(Learner, method).__get__(learner)


def with_threads(given: Learner, threads: int) -> Learner:
    """A plan's learner on so many threads. One that derives from nothing is kept."""
    return given.with_threads(threads) if isinstance(given, Learner) else given


def forest_of(model: Model) -> Any:
    """The grf forest that a model wraps, or `None`."""
    return getattr(model, "forest", None)


def arm_weights(trial: Trial, rows: Rows = slice(None)) -> Floats:
    """One over each row's chance of the arm that it got, for fits within an arm.

    They make both arms stand for the same people when the propensity varies. Within
    an arm only ratios matter, so they are scaled to be 1 while it does not.
    """
    chance, first = trial.propensity[rows], trial.propensity[0]
    return np.where(trial.treated[rows] > 0, first / chance, (1 - first) / (1 - chance))
