"""Choose a few of many covariates, from the training rows alone."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.special import log_ndtr

from clash_grf.core.adapter import name_of
from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, one_of, whole_number
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import (
    Effects,
    Learner,
    as_learner,
    defines,
    forest_of,
    with_threads,
)
from clash_grf.learners.crossfit import folds
from clash_grf.learners.crossfit.schemes import KFold
from clash_grf.learners.forest.diagnostics import variable_importance
from clash_grf.learners.forest.learners import (
    CausalForest,
    CausalSurvivalForest,
    Forest,
)
from clash_grf.learners.restricted_time import as_restricted_time
from clash_grf.r import labels

_PILOT_TREES = 500


@dataclass(frozen=True)
class Screened(Spec, Learner):
    """A learner that sees only the covariates most likely to change the effect.

    They are chosen afresh inside each training fold, so no row's outcome helps to
    choose the covariates for its own weight. That rules out `LeaveOneOut`: use
    `Method(crossfit=KFold(5))`, or `Progressive`.

    Args:
        learner: The learner to fit to the covariates that are kept.
        keep: How many to keep. A text covariate counts once.
        by: `"interaction"` ranks covariates by a robust test for a trend in the
            effect, and needs no R. `"importance"` ranks them by a pilot forest's
            splits, which also finds effects that rise and fall. The pilot has the
            settings of `learner` if that is a forest, and otherwise 500 trees.
    """

    learner: Learner
    keep: int = 10
    by: Literal["interaction", "importance"] = "interaction"

    def __post_init__(self) -> None:
        if defines(self._inner, "leave_one_out") and not defines(self._inner, "fit"):
            raise PlanError(
                f"{name_of(self.learner)} is already fitted, so there is nothing "
                "to screen: use it without Screened."
            )
        KFold().check(self._inner)
        self._set("keep", whole_number("Screened's keep", self.keep))
        one_of("Screened's by", self.by, ("interaction", "importance"))

    @property
    def kinds(self) -> tuple[str, ...]:  # type: ignore[override]
        """The kinds of outcome that its learner can fit."""
        return self._inner.kinds

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """Further columns of the data that its learner reads."""
        return self._inner.columns

    @property
    def uses_grf(self) -> bool:  # type: ignore[override]
        return self.by == "importance" or self._inner.uses_grf

    @property
    def survival_probability(self) -> bool:  # type: ignore[override]
        return self._inner.survival_probability

    @property
    def _inner(self) -> Learner:
        return as_learner(self.learner)

    def with_threads(self, threads: int) -> Learner:
        return replace(self, learner=with_threads(self.learner, threads))

    def fit(self, trial: Trial, seed: int) -> ScreenedModel:
        """Screen on the rows of `trial`, and fit the learner to the same rows."""
        names = [column.name for column in trial.covariates]
        if len(names) > self.keep:
            if self.by == "interaction":
                importance = _interactions(trial)
            else:
                importance = _importances(self._pilot(trial), trial, seed)
            best = set(sorted(names, key=lambda name: -importance[name])[: self.keep])
            names = [name for name in names if name in best]
        narrow = replace(trial, covariates=trial.covariates.select(names))
        return ScreenedModel(tuple(names), folds.fit(self._inner, narrow, seed))

    def _pilot(self, trial: Trial) -> Forest:
        if isinstance(self.learner, Forest):
            return self.learner
        forest = CausalSurvivalForest if trial.kind == "survival" else CausalForest
        return forest(_PILOT_TREES)


@dataclass(frozen=True, eq=False)
class ScreenedModel:
    """The covariates that were kept, and the learner's fit to them."""

    kept: tuple[Hashable, ...]
    fitted: folds.Fitted

    @property
    def forest(self) -> Any:
        """The grf forest on the kept covariates, or `None` for other learners."""
        return forest_of(self.fitted.model)

    def predict(self, covariates: Covariates) -> Effects:
        """Effects for new rows, from their kept covariates."""
        return self.fitted.predict(covariates.select(self.kept))


def _importances(pilot: Forest, trial: Trial, seed: int) -> dict[Hashable, float]:
    """Each covariate's share of a pilot forest's splits, over all its features."""
    features = trial.covariates.features
    found = variable_importance(pilot.fit(trial, seed).forest)["importance"].fillna(0)
    by_label = found.groupby(level=0).max().to_dict()
    importance = {column.name: 0.0 for column in trial.covariates}
    for feature, label in zip(features, labels.texts(f.name for f in features)):
        importance[feature.covariate] += by_label[label]
    return importance


def _interactions(trial: Trial) -> dict[Hashable, float]:
    """`-log p` for each covariate's best column, times its number of columns.

    A column `x` has `z = sum(s) / sqrt(sum(s^2))`, where `s` is a unit's sum of
    `x psi`, and `psi` is a row's effect score. Both are centred.
    """
    if trial.kind == "survival":
        trial = as_restricted_time(trial)
    chance = trial.propensity
    psi = (trial.y - trial.y.mean()) * (trial.treated - chance) / (chance - chance**2)
    psi -= psi.mean()
    sizes: dict[Hashable, list[float]] = {c.name: [] for c in trial.covariates}
    for name, x in _centred_columns(trial.covariates):
        s = x * psi if trial.cluster is None else np.bincount(trial.cluster, x * psi)
        sizes[name].append(abs(s.sum()) / (np.sqrt(s @ s) or np.inf))
    return {
        name: -log_ndtr(-max(z)) - np.log(len(z)) if z else -np.inf
        for name, z in sizes.items()
    }


def _centred_columns(covariates: Covariates) -> Iterator[tuple[Hashable, Floats]]:
    """Each feature that varies, and each indicator of being missing that does."""
    for feature in covariates.features:
        x = feature.of(covariates[feature.covariate])
        known = x[~np.isnan(x)]
        if len(known) and np.ptp(known):
            yield feature.covariate, np.where(np.isnan(x), 0, x - known.mean())
    for column in covariates:
        missing = column.missing
        if missing.any() and not missing.all():
            yield column.name, missing - missing.mean()
