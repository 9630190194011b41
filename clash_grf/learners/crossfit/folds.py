"""Fit a learner to some rows, predict for others, and check what comes back."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from clash_grf.core.adapter import name_of
from clash_grf.core.arrays import Floats, Integers, Rows
from clash_grf.core.errors import PlanError
from clash_grf.data.covariates import Covariates, Feature
from clash_grf.data.trial import Trial
from clash_grf.learners.base import Effects, Learner, Model


@dataclass(frozen=True, eq=False)
class Fitting:
    """How Stage 1 is run.

    Attributes:
        seed: Seeds the folds, and is given to every fold's learner.
        keep_models: Whether the result holds the fitted models.
        executor: Where folds run, if not in this process.
        memory: Shared by the looks of one replay, to carry finished work forward.
    """

    seed: int
    keep_models: bool = False
    executor: Executor | None = None
    memory: dict[Any, Any] | None = None


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Every row's out-of-sample effect.

    Attributes:
        effects: On the user's scale. `baseline` is finite, or `None` for survival.
        fold: Each row's fold or batch, from 1; 0 under leave-one-out.
        models: The fitted models in order of fold, if they were kept.
        first_batch: Under `Progressive`, how many rows the first batch has so far.
    """

    effects: Effects
    fold: Integers
    models: tuple[Model, ...]
    first_batch: int | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, with what is needed to predict from it after its rows are gone."""

    name: str
    model: Model
    features: tuple[Feature, ...]
    mean: float

    def predict(self, covariates: Covariates) -> Effects:
        """Checked effects for unseen rows, encoded like the training rows."""
        encoded = Covariates(covariates.columns, len(covariates), self.features)
        effects = checked(self.model.predict(encoded), len(covariates), self.name)
        return with_baseline(effects, self.mean)


def fit(learner: Learner, training: Trial, seed: int) -> Fitted:
    """`learner`, fitted to every row of `training`."""
    name = name_of(learner)
    model = learner.fit(training, seed)
    if not callable(getattr(model, "predict", None)):
        raise PlanError(
            f"{name}.fit returned {type(model).__name__}: it must return a model "
            "with a method predict(covariates)."
        )
    features = training.covariates.features
    return Fitted(name, model, features, float(training.y.mean()))


def checked(effects: Any, size: int, name: str) -> Effects:
    """A learner's answer as float arrays of `size` rows, or a `PlanError`."""
    if not isinstance(effects, Effects):
        raise PlanError(
            f"{name} returned {type(effects).__name__}: a learner's predictions "
            "must be Effects(tau, se)."
        )
    tau = _column(effects.tau, "tau", size, name)
    se = _column(effects.se, "se", size, name)
    if (se < 0).any():
        raise PlanError(
            f"{name} returned a negative se ({np.nanmin(se):g}). A standard error is "
            "0 or more; use NaN for a row that should get no weight."
        )
    baseline = effects.baseline
    if baseline is not None:
        baseline = _column(baseline, "baseline", size, name)
    notes = (effects.notes,) if isinstance(effects.notes, str) else effects.notes
    said = (note if isinstance(note, str) else str(note) for note in notes or ())
    return Effects(tau, se, baseline, tuple(dict.fromkeys(said)))


def _column(values: Any, field: str, size: int, name: str) -> Floats:
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise PlanError(
            f"{name} returned a {field} that is not numbers ({error})."
        ) from error
    if column.shape != (size,):
        raise PlanError(
            f"{name} returned {field} with shape {column.shape} for {size:,} rows: "
            f"it must have one number a row, shape ({size},)."
        )
    if np.isinf(column).any():
        raise PlanError(
            f"{name} returned an infinite {field}. Use NaN where there is no estimate."
        )
    return column


def with_baseline(effects: Effects, fallback: Floats | float) -> Effects:
    """`effects`, with `fallback` wherever the learner gave no baseline."""
    own = effects.baseline
    if own is None:
        own = np.full(len(effects.tau), np.nan)
    baseline = np.where(np.isnan(own), fallback, own)
    return Effects(effects.tau, effects.se, baseline, effects.notes)


class Assembly:
    """Effects for a whole trial, filled in fold by fold."""

    def __init__(self, size: int) -> None:
        self.tau, self.se, self.baseline = (np.full(size, np.nan) for _ in range(3))
        self.notes: dict[str, None] = {}

    def put(self, rows: Rows, effects: Effects) -> None:
        self.tau[rows], self.se[rows] = effects.tau, effects.se
        self.baseline[rows] = effects.baseline
        self.notes.update(dict.fromkeys(effects.notes))

    def effects(self) -> Effects:
        return Effects(self.tau, self.se, self.baseline, tuple(self.notes))


def unit_codes(trial: Trial) -> Integers:
    """Each row's unit of randomisation, numbered from 0 with no gaps."""
    if trial.cluster is None:
        return np.arange(len(trial))
    return (np.cumsum(np.bincount(trial.cluster) > 0) - 1)[trial.cluster]
