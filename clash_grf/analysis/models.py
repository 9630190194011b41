"""Questions put to a look's fitted models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.analysis.result import Result
from clash_grf.core.adapter import name_of
from clash_grf.core.errors import PlanError
from clash_grf.data import columns
from clash_grf.data.conditions import measured
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.frames import as_frame, find_column
from clash_grf.learners.crossfit import folds
from clash_grf.learners.forest import diagnostics
from clash_grf.learners.weights import harm_probability

_KEEP = "Take the look with keep_forests=True"


def predict(look: Result, data: Any) -> pd.DataFrame:
    """The effect for new participants, from the models that the look kept."""
    name = name_of(look.plan.learner)
    if not look.stage_one.fit.models:
        raise PlanError(
            f"This look holds no fitted model of {name} to predict from. {_KEEP}, "
            "under LeaveOneOut() or KFold(5), with a learner that fits one."
        )
    trial, frame = look.snapshot.trial, as_frame(data, look.plan.covariates)
    new = tuple(_read_like(known, frame) for known in trial.covariates)
    answers = [
        folds.checked(
            model.predict(Covariates(new, len(frame), training.features)),
            len(frame),
            name,
        )
        for model, training in _with_training_rows(look)
    ]
    tau = trial.sign * np.mean([answer.tau for answer in answers], axis=0)
    se = np.mean([answer.se for answer in answers], axis=0)
    chance = harm_probability(tau, se, look.plan.delta)
    return pd.DataFrame({"tau": tau, "se": se, "harm_probability": chance}, frame.index)


def _with_training_rows(look: Result) -> list[tuple[Any, Covariates]]:
    """The models that answer, each with the rows that set its encoding."""
    fit, covariates = look.stage_one.fit, look.snapshot.trial.covariates
    batch = look.plan.method.batch
    if batch is not None:
        last = fit.fold[~np.isnan(fit.effects.tau)].max(initial=0) or fit.fold.max()
        return [(fit.models[-1], covariates.take(slice((int(last) - 1) * batch)))]
    if not fit.fold.any():
        return [(fit.models[0], covariates)]
    return [(m, covariates.take(fit.fold != k)) for k, m in enumerate(fit.models, 1)]


def _read_like(known: Covariate, frame: pd.DataFrame) -> Covariate:
    """A column of the trial's kind, which a few new rows might not show alone."""
    series = find_column(frame, known.name, "covariate")
    if known.levels is None:
        return Covariate(known.name, measured(series))
    codes, names = columns.labels(series)
    levels = list(known.levels)
    places = {level.casefold(): code for code, level in enumerate(levels)}
    for name in names:
        if places.setdefault(name.casefold(), len(levels)) == len(levels):
            levels.append(name)
    table = np.array([*(places[name.casefold()] for name in names), -1])
    return Covariate(known.name, table[codes], tuple(levels), known.ordered)


def variable_importance(
    look: Result, decay_exponent: float, max_depth: int
) -> pd.DataFrame:
    """How often grf splits on each feature near the root, averaged over the forests."""
    tables = [
        diagnostics.variable_importance(
            forest, decay_exponent=decay_exponent, max_depth=max_depth
        )
        for forest in _forests(look)
    ]
    mean = pd.concat(tables).groupby(level=0, sort=False).sum() / len(tables)
    return mean.sort_values("importance", ascending=False, kind="stable")


def _forests(look: Result) -> tuple[Any, ...]:
    if not look.forests:
        raise PlanError(
            f"This look holds no grf forest. {_KEEP} and a forest as its learner."
        )
    return look.forests


def by_forest(
    look: Result, table: Callable[..., pd.DataFrame], **given: Any
) -> pd.DataFrame:
    """One of grf's summaries, with a block of rows for each forest."""
    tables = {k: table(forest, **given) for k, forest in enumerate(_forests(look))}
    return tables[0] if len(tables) == 1 else pd.concat(tables, names=["forest"])
