"""Cross-fitting: which rows' outcomes may shape which rows' weights."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from clash_grf.core import progress
from clash_grf.core.adapter import name_of
from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.executors import ordered_map
from clash_grf.core.spec import Spec, whole_number
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit, Effects, Learner, Model, defines
from clash_grf.learners.crossfit import folds
from clash_grf.learners.crossfit.batches import weigh_in_order
from clash_grf.learners.crossfit.folds import CrossFit, Fitting


@dataclass(frozen=True)
class LeaveOneOut(Spec):
    """Estimate each row's effect from all the other rows, in one fit.

    Forests do this out of bag, and `Strata` and `Linear` in closed form. In a
    cluster-randomised trial the row's whole cluster is left out.
    """

    columns: ClassVar[tuple[Hashable, ...]] = ()

    def check(self, learner: Learner) -> None:
        """Raise a `PlanError` unless `learner` can leave one out."""
        if not defines(learner, "leave_one_out"):
            _check_fits(learner, self)
            raise PlanError(
                f"{name_of(learner)} cannot leave one row out: use "
                "Method(crossfit=KFold(5)), or Progressive(batch) for a sequential "
                "rule."
            )

    def run(self, learner: Learner, trial: Trial, fitting: Fitting) -> CrossFit:
        """Every row's effect, estimated without that row."""
        name = name_of(learner)
        one_cluster = trial.cluster is not None and len(trial) > 0
        if len(trial) < 2 or (one_cluster and not folds.unit_codes(trial).any()):
            raise CannotFit(f"Leaving one out needs at least 2 {_units(trial)}.")
        answer = learner.leave_one_out(trial, fitting.seed)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise PlanError(
                f"{name}.leave_one_out must return a pair: (Effects, a model or None)."
            )
        effects, model = folds.checked(answer[0], len(trial), name), answer[1]
        if trial.kind == "survival":
            effects = replace(effects, baseline=None)
        elif effects.baseline is None or np.isnan(effects.baseline).any():
            effects = folds.with_baseline(effects, _mean_of_others(trial))
        models = (model,) if fitting.keep_models and model is not None else ()
        return CrossFit(effects, np.zeros(len(trial), np.int32), models)


@dataclass(frozen=True)
class KFold(Spec):
    """Estimate each fold's effects from the other folds.

    Args:
        k: The number of folds. They are drawn from the plan's seed, balanced by
            arm, and made of whole clusters in a cluster-randomised trial.
        column: A column that gives each row's fold, to use in place of `k`.
    """

    k: int = 5
    column: Hashable | None = None

    def __post_init__(self) -> None:
        self._set("k", whole_number("KFold's k", self.k, least=2))
        if not isinstance(self.column, Hashable):
            raise PlanError(
                "KFold's column is the name of a column of the data, not "
                f"a {type(self.column).__name__}."
            )

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return () if self.column is None else (self.column,)

    def check(self, learner: Learner) -> None:
        """Raise a `PlanError` unless `learner` can be fitted to some of the rows."""
        _check_fits(learner, self)

    def run(self, learner: Learner, trial: Trial, fitting: Fitting) -> CrossFit:
        """Every row's effect, estimated without that row's fold."""
        if self.column is None:
            fold = _random_folds(trial, self.k, fitting.seed)
        else:
            fold = _given_folds(trial, self.column)
        numbers = range(1, int(fold.max()) + 1)
        task = partial(
            _hold_out, learner, trial, fold, fitting.seed, fitting.keep_models
        )
        fits = ordered_map(task, numbers, fitting.executor)
        whole, models = folds.Assembly(len(trial)), []
        for number, effects, model in progress.bar(fits, "Folds", len(numbers)):
            whole.put(fold == number, effects)
            if model is not None:
                models.append(model)
        effects = whole.effects()
        if trial.kind == "survival":
            effects = replace(effects, baseline=None)
        return CrossFit(effects, fold, tuple(models))


@dataclass(frozen=True)
class Progressive(Spec):
    """Estimate each batch's effects from the rows that arrived before it.

    A row's weight never changes afterwards, which is what makes a sequential rule
    valid at any stopping time. The first batch gets no weight. A cluster belongs to
    the batch in which its first row arrived.

    Args:
        batch: The number of rows in a batch.
    """

    batch: int

    def __post_init__(self) -> None:
        self._set("batch", whole_number("Progressive's batch", self.batch, least=2))

    columns: ClassVar[tuple[Hashable, ...]] = ()

    def check(self, learner: Learner) -> None:
        """Raise a `PlanError` unless `learner` can be fitted to some of the rows."""
        _check_fits(learner, self)

    def run(self, learner: Learner, trial: Trial, fitting: Fitting) -> CrossFit:
        """Every row's effect, estimated from earlier batches alone."""
        return weigh_in_order(learner, trial, self.batch, fitting)


def _check_fits(learner: Learner, scheme: Spec) -> None:
    if defines(learner, "fit"):
        return
    if defines(learner, "leave_one_out"):
        raise PlanError(
            f"{name_of(learner)} cannot be fitted to some of the rows, as "
            f"{name_of(scheme)} needs: use Method(crossfit=LeaveOneOut())."
        )
    raise PlanError(
        f"{learner!r} is not a learner: use one such as CausalForest(), Strata() or "
        "Linear(), or an object with a method fit(trial, seed)."
    )


def _units(trial: Trial) -> str:
    return "participants" if trial.cluster is None else "clusters"


def _mean_of_others(trial: Trial) -> Floats:
    """The mean outcome outside each row's unit of randomisation."""
    total, size = trial.y.sum(), len(trial)
    if trial.cluster is None:
        return (total - trial.y) / (size - 1)
    own = np.bincount(trial.cluster, trial.y)[trial.cluster]
    return (total - own) / (size - np.bincount(trial.cluster)[trial.cluster])


def _random_folds(trial: Trial, k: int, seed: int) -> Integers:
    """Shuffle the units, then deal out one arm after the other."""
    unit = folds.unit_codes(trial)
    sizes = np.bincount(unit)
    if len(sizes) < k:
        raise CannotFit(
            f"{k} folds need at least {k} {_units(trial)}, and there are {len(sizes)}."
        )
    treated = np.bincount(unit, trial.treated) > sizes / 2
    shuffled = np.random.default_rng(seed).permutation(len(sizes))
    dealt = np.concatenate([shuffled[treated[shuffled]], shuffled[~treated[shuffled]]])
    fold = np.empty(len(sizes), np.int32)
    fold[dealt] = np.arange(len(sizes)) % k + 1
    return fold[unit]


def _given_folds(trial: Trial, name: Hashable) -> Integers:
    column = trial.extra[name]
    if column.missing.any():
        raise DataError(
            f'The fold column "{name}" is missing in {column.missing.sum():,} of '
            f"{len(trial):,} rows: give every row a fold."
        )
    labels, fold = np.unique(column.values, return_inverse=True)
    if trial.cluster is not None:
        unit = folds.unit_codes(trial)
        last = np.empty(len(trial), fold.dtype)
        last[unit] = fold
        split = np.flatnonzero(last[unit] != fold)
        if len(split):
            raise DataError(
                f'The fold column "{name}" splits the cluster of row '
                f"{trial.position[split[0]] + 1:,} between folds, so that cluster's "
                "outcomes would shape its own weights: give each cluster one fold."
            )
    if len(labels) < 2:
        raise CannotFit(f'The fold column "{name}" has fewer than 2 folds so far.')
    return fold + 1


def _hold_out(
    learner: Learner, trial: Trial, fold: Integers, seed: int, keep: bool, number: int
) -> tuple[int, Effects, Model | None]:
    held = fold == number
    fitted = folds.fit(learner, trial.take(np.flatnonzero(~held)), seed)
    effects = fitted.predict(trial.covariates.take(np.flatnonzero(held)))
    return number, effects, fitted.model if keep else None
