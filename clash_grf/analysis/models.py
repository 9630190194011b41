"""Questions put to a look's fitted models. Each function is a method of `Look`."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import PlanError
from clash_grf.data import columns
from clash_grf.data.conditions import measured
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.frames import as_frame, find_column
from clash_grf.learners.crossfit import folds
from clash_grf.learners.forest import diagnostics
from clash_grf.learners.weights import harm_weights
from clash_grf.report import for_r as export

if TYPE_CHECKING:
    from clash_grf.analysis.result import Look

_KEEP = "Take the look with keep_forests=True"


def predict(look: Look, data: Any) -> pd.DataFrame:
    """The effect for new participants, from the models that the look kept.

    Under `KFold` the folds' effects and standard errors are averaged, which errs
    towards a larger standard error. Under `Progressive` the last model answers. For
    the look's own participants use `rows`, which leaves out their own outcomes.

    Args:
        data: A frame, or the path of a data file, with the plan's covariates.

    Returns:
        `tau` (positive for harm), `se` and `harm_probability`, on the data's index.
        They are NaN where the learner has no answer.
    """
    name = folds.name_of(look.plan.learner)
    if not look._fit.models:
        raise PlanError(
            f"This look holds no fitted model of {name} to predict from. {_KEEP}, "
            "under LeaveOneOut() or KFold(5), with a learner that fits one."
        )
    trial, frame = look._snapshot.trial, as_frame(data, look.plan.covariates)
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
    chance = np.where(
        np.isnan(tau + se), np.nan, harm_weights(tau, se, look.plan.delta)
    )
    return pd.DataFrame({"tau": tau, "se": se, "harm_probability": chance}, frame.index)


def _with_training_rows(look: Look) -> list[tuple[Any, Covariates]]:
    """The models that answer, each with the rows that set its encoding."""
    fit, covariates = look._fit, look._snapshot.trial.covariates
    batch = getattr(look.plan.method.crossfit, "batch", None)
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
    look: Look, *, decay_exponent: float = 2, max_depth: int = 4
) -> pd.DataFrame:
    """How often grf splits on each feature near the root, averaged over the forests.

    Args:
        decay_exponent: How fast a split counts for less with its depth.
        max_depth: The deepest split that counts.

    Returns:
        The column `importance`, which sums to one, by feature and largest first.
    """
    tables = [
        diagnostics.variable_importance(
            forest, decay_exponent=decay_exponent, max_depth=max_depth
        )
        for forest in _forests(look)
    ]
    mean = pd.concat(tables).groupby(level=0, sort=False).sum() / len(tables)
    return mean.sort_values("importance", ascending=False, kind="stable")


def calibration_test(look: Look, *, vcov_type: str = "HC3") -> pd.DataFrame:
    """grf's `test_calibration`: are the predicted effects right, and do they vary?

    Its p-values are one-sided, and make no allowance for repeated looks.

    Args:
        vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

    Returns:
        `estimate`, `se`, `t` and `p_value` for the terms `mean` and `differential`,
        whose estimates should be near 1. Several forests give a block of rows each.
    """
    return _each(look, diagnostics.calibration_test, vcov_type=vcov_type)


def best_linear_projection(
    look: Look, covariates: Sequence[Hashable] | None = None, *, vcov_type: str = "HC3"
) -> pd.DataFrame:
    """grf's doubly robust linear regression of the effect on covariates.

    As in grf, the effect is treated minus control: it is not turned so that positive
    is harm.

    Args:
        covariates: Those to regress on, all by default.
        vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

    Returns:
        `estimate`, `se`, `t` and two-sided `p_value`, by term. Several forests give
        a block of rows each.
    """
    project = diagnostics.best_linear_projection
    return _each(look, project, covariates=covariates, vcov_type=vcov_type)


def save_for_r(look: Look, path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Save the data, weights and forests for R, with a script that recomputes them.

    Args:
        path: The `.rds` file to write. It holds participants' data. The script goes
            beside it, under the same name with `.R`.

    Returns:
        The paths of the two files.
    """
    return export.save_for_r(look, path)


def _forests(look: Look) -> tuple[Any, ...]:
    if not look.forests:
        raise PlanError(
            f"This look holds no grf forest. {_KEEP} and a forest as its learner."
        )
    return look.forests


def _each(look: Look, table: Callable[..., pd.DataFrame], **given: Any) -> pd.DataFrame:
    tables = {k: table(forest, **given) for k, forest in enumerate(_forests(look))}
    return tables[0] if len(tables) == 1 else pd.concat(tables, names=["forest"])
