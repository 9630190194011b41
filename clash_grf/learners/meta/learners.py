"""Effects from any scikit-learn regressor, with bootstrap standard errors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from clash_grf.core.adapter import name_of
from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.spec import Spec, whole_number
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import (
    FEWEST_UNITS,
    CannotFit,
    Effects,
    Learner,
    arm_weights,
)
from clash_grf.learners.crossfit.folds import unit_codes
from clash_grf.learners.meta import regressors
from clash_grf.learners.meta.regressors import Fit


@dataclass(frozen=True)
class _MetaLearner(Spec, Learner):
    regressor: Any
    resamples: int = 50

    def __post_init__(self) -> None:
        regressors.check(self.regressor, name_of(self))
        self._set("resamples", whole_number("resamples", self.resamples, least=10))

    def fit(self, trial: Trial, seed: int) -> MetaModel:
        """Fit to every row of `trial`, and again to each resample of its units."""
        treated, unit = trial.treated > 0, unit_codes(trial)
        if min(len(np.unique(unit[arm])) for arm in (treated, ~treated)) < FEWEST_UNITS:
            raise CannotFit(
                f"an arm has fewer than {FEWEST_UNITS} participants (or clusters) to "
                "resample"
            )
        imputer = regressors.imputer()
        x = imputer.fit_transform(trial.covariates.matrix())
        weight, rng = arm_weights(trial), np.random.default_rng(seed)
        fit = regressors.fitter(self.regressor, rng)
        fits = tuple(
            self._train(fit, x[rows], trial.y[rows], treated[rows], weight[rows])
            for rows in _samples(unit, treated, self.resamples, rng)
        )
        return MetaModel(self, imputer, fits, float(trial.propensity.mean()))

    def _train(
        self, fit: Fit, x: Floats, y: Floats, treated: Booleans, weight: Floats
    ) -> list[Any]:
        """The fitted regressors for one sample: by default, one for each arm."""
        return [fit(x[arm], y[arm], weight[arm]) for arm in (~treated, treated)]

    def _outcomes(self, fitted: list[Any], x: Floats) -> list[Floats]:
        """The expected outcome under control, and under treatment."""
        return [regressors.predict(regressor, x) for regressor in fitted[:2]]

    def _effect(self, fitted: list[Any], x: Floats, share: float) -> Floats:
        control, treated = self._outcomes(fitted, x)
        return treated - control


@dataclass(frozen=True)
class SLearner(_MetaLearner):
    """One regressor for both arms, with the arm as its last feature.

    The regressor must be able to find interactions, as trees can: a linear one gives
    everybody the same effect.

    Args:
        regressor: An unfitted scikit-learn regressor or pipeline. It is copied for
            each fit, and any `random_state` left at `None` follows the plan's seed.
        resamples: Bootstrap resamples for the standard error, of whole clusters
            where there are any. Each is a further fit.
    """

    def _train(
        self, fit: Fit, x: Floats, y: Floats, treated: Booleans, weight: Floats
    ) -> list[Any]:
        return [fit(np.column_stack([x, treated]), y, weight)]

    def _outcomes(self, fitted: list[Any], x: Floats) -> list[Floats]:
        arms = (np.column_stack([x, np.full(len(x), arm)]) for arm in (0.0, 1.0))
        return [regressors.predict(fitted[0], rows) for rows in arms]


@dataclass(frozen=True)
class TLearner(_MetaLearner):
    """One regressor for each arm; the effect is their difference.

    It takes the arguments of `SLearner`.
    """


@dataclass(frozen=True)
class XLearner(_MetaLearner):
    """A `TLearner`, then a regression in each arm of the effects that it imputes.

    The two are mixed so that the larger arm's outcome model counts for more, which
    suits unequal allocation. It takes the arguments of `SLearner`.
    """

    def _train(
        self, fit: Fit, x: Floats, y: Floats, treated: Booleans, weight: Floats
    ) -> list[Any]:
        fitted = super()._train(fit, x, y, treated, weight)
        for arm, other, sign in ((~treated, fitted[1], -1), (treated, fitted[0], 1)):
            imputed = sign * (y[arm] - regressors.predict(other, x[arm]))
            fitted.append(fit(x[arm], imputed, weight[arm]))
        return fitted

    def _effect(self, fitted: list[Any], x: Floats, share: float) -> Floats:
        in_control, in_treated = (regressors.predict(r, x) for r in fitted[2:])
        return share * in_control + (1 - share) * in_treated


@dataclass(frozen=True, eq=False)
class MetaModel:
    """The regressors fitted to all the rows, then those of each resample."""

    learner: _MetaLearner
    imputer: Any
    fits: tuple[list[Any], ...]
    share: float

    def predict(self, covariates: Covariates) -> Effects:
        """The effect from all the rows, and its standard deviation over resamples."""
        x = self.imputer.transform(covariates.matrix())
        effects = (self.learner._effect(fitted, x, self.share) for fitted in self.fits)
        tau, count = next(effects), len(self.fits) - 1
        total, squares = np.zeros((2, len(x)))
        for effect in effects:
            total += effect - tau
            squares += (effect - tau) ** 2
        se = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        control, treated = self.learner._outcomes(self.fits[0], x)
        return Effects(tau, se, control + self.share * (treated - control))


def _samples(
    unit: Integers, treated: Booleans, resamples: int, rng: np.random.Generator
) -> Iterator[Integers]:
    """Every row, then resamples of whole units that keep each arm's number."""
    rows = np.arange(len(unit))
    yield rows
    arms = (np.bincount(unit, treated) > 0) + 2 * (np.bincount(unit, ~treated) > 0)
    groups = [np.flatnonzero(arms == kind) for kind in np.unique(arms)]
    for _ in range(resamples):
        drawn = np.concatenate([rng.choice(group, len(group)) for group in groups])
        yield np.repeat(rows, np.bincount(drawn, minlength=len(arms))[unit])
