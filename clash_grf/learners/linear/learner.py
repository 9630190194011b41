"""Effects from a regression in which treatment interacts with every covariate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, Rows
from clash_grf.core.spec import Spec
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import FEWEST_UNITS, Effects, Learner
from clash_grf.learners.linear.least_squares import Regression, Sample
from clash_grf.learners.linear.left_out import left_out
from clash_grf.learners.linear.terms import Design, blocks

#: Control, treated, and both together for the baseline.
_ARMS = (0, 1, None)
_UNSUPPORTED = (
    "no weight, as Linear's fit to an arm rests on fewer than "
    f"{FEWEST_UNITS} participants (or clusters) there. Rare levels, extreme values "
    "and too many covariates cause this."
)


@dataclass(frozen=True)
class Linear(Spec, Learner):
    """An effect that is linear in the covariates: one least-squares fit to each arm.

    It needs no R. Standard errors allow for unequal variances and for clusters.
    Collinear covariates are harmless, and a covariate with missing values gains an
    indicator of them. A row gets no weight where the fit to an arm rests on fewer
    than 5 participants, or clusters, as it does for a rare level.
    """

    def fit(self, trial: Trial, seed: int) -> LinearModel:
        """The regressions on every row of `trial`."""
        design = Design.of(trial.covariates)
        fits = (Regression.of(Sample(trial, design, arm)) for arm in _ARMS)
        return LinearModel(design, tuple(fits))

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, LinearModel]:
        """Each row's effect and standard error, as if refitted without its cluster."""
        design, found, fits = Design.of(trial.covariates), _Found(len(trial)), []
        for arm in _ARMS:
            sample = Sample(trial, design, arm)
            fits.append(Regression.of(sample))
            unused = np.ones(len(trial), bool)
            for rows, mean, variance in left_out(sample, fits[-1]):
                found.add(arm, rows, mean, variance)
                unused[rows] = False
            others = np.flatnonzero(unused)
            for part in blocks(len(others), design.width):
                x = design.matrix(trial.covariates, others[part])
                found.add(arm, others[part], *fits[-1].predict(x))
        count = int(np.isnan(found.tau).sum())
        effects = found.effects(f"{count:,} of {len(trial):,} rows get")
        return effects, LinearModel(design, tuple(fits))


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The regressions for control, for treated, and for both together."""

    design: Design
    fits: tuple[Regression, ...]

    def predict(self, covariates: Covariates) -> Effects:
        """The difference between the arms' regressions at each row."""
        found = _Found(len(covariates))
        for part in blocks(len(covariates), self.design.width):
            x = self.design.matrix(covariates, part)
            for arm, fit in zip(_ARMS, self.fits):
                found.add(arm, part, *fit.predict(x))
        return found.effects("Some rows get")


class _Found:
    """Effects, gathered from one regression after another."""

    def __init__(self, size: int) -> None:
        self.tau, self.variance, self.baseline = np.zeros((3, size))

    def add(self, arm: int | None, rows: Rows, mean: Floats, variance: Floats) -> None:
        if arm is None:
            self.baseline[rows] = mean
        else:
            self.tau[rows] += mean if arm else -mean
            self.variance[rows] += variance

    def effects(self, who: str) -> Effects:
        notes = (f"{who} {_UNSUPPORTED}",) if np.isnan(self.tau).any() else ()
        se = np.sqrt(self.variance, out=self.variance)
        return Effects(self.tau, se, self.baseline, notes)
