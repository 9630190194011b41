"""Stage 1: each participant's effect without their own outcome, and its weight."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from clash_grf.core.arrays import Floats
from clash_grf.core.notes import warning
from clash_grf.core.printing import capital
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Weighting
from clash_grf.learners.base import CannotFit, Effects
from clash_grf.learners.crossfit.folds import CrossFit, Fitting
from clash_grf.learners.no_covariates import NoCovariates
from clash_grf.learners.restricted_time import as_restricted_time
from clash_grf.learners.weights import normal_density, standardised_harm
from clash_grf.protocol.protocol import Protocol

#: With fewer in an arm there is nothing for Stage 1 to learn from.
FEWEST_IN_AN_ARM = 10


def cross_fit(plan: Protocol, trial: Trial, fitting: Fitting) -> CrossFit:
    """Each row's effect and standard error, or `CannotFit`."""
    learner = plan.parts.learner if plan.covariates else NoCovariates()
    if trial.kind == "survival" and "survival" not in learner.kinds:
        trial = as_restricted_time(trial)
    return plan.method.crossfit.run(
        learner, as_rates(trial, plan.method.batch), fitting
    )


def stage_one(plan: Protocol, trial: Trial, fitting: Fitting) -> CrossFit:
    """`cross_fit`, with every effect unknown where the learner cannot fit."""
    try:
        treated = int(trial.treated.sum())
        if min(treated, len(trial) - treated) < FEWEST_IN_AN_ARM:
            raise CannotFit(f"An arm has fewer than {FEWEST_IN_AN_ARM} participants.")
        return cross_fit(plan, trial, fitting)
    except CannotFit as reason:
        unknown = np.full(len(trial), np.nan)
        mean = np.full(len(trial), as_rates(trial).y.mean())
        note = warning(
            "no-stage-one",
            "Stage 1 could not run, so this look has no weighted test. "
            f"{capital(str(reason).rstrip('.'))}.",
        )
        fold = np.zeros(len(trial), np.int32)
        return CrossFit(
            Effects(unknown, unknown, mean, (note,)), fold, (), plan.method.batch
        )


def weighted(plan: Protocol, trial: Trial, fit: CrossFit) -> Weighting:
    """`w = Phi(a)`, where `a = (tau - delta) / se - margin` and `tau` is harm."""
    effects, method = fit.effects, plan.method
    a = standardised_harm(trial.sign * effects.tau, effects.se, plan.delta)
    a -= method.margin
    depends = method.variance == "calibrated" and not method.fixes_weights
    dependence = normal_density(a) if depends else None
    return replace(pooled(plan, trial, fit), weight=ndtr(a), dependence=dependence)


def pooled(plan: Protocol, trial: Trial, fit: CrossFit) -> Weighting:
    """Equal weights."""
    baseline = None if trial.kind == "survival" else fit.effects.baseline
    ones = np.broadcast_to(1.0, len(trial))
    return Weighting(
        ones,
        plan.method.variance,
        baseline,
        None,
        fit.first_batch,
        plan.method.adjusted,
    )


@dataclass(frozen=True, eq=False)
class StageOne:
    """What Stage 1 found at a look."""

    fit: CrossFit
    weight: Floats


@dataclass(frozen=True, eq=False)
class Refitted:
    """Stage 1 of a recorded look. A record holds no rows, so it runs when wanted."""

    plan: Protocol
    trial: Trial
    number: int
    z: float

    @cached_property
    def fit(self) -> CrossFit:
        plan, trial = self.plan, self.trial
        fit = stage_one(plan, trial, Fitting(plan.seed, True))
        z = plan.parts.estimator.evidence(trial, weighted(plan, trial, fit)).z
        if not math.isclose(z, self.z, rel_tol=1e-6, abs_tol=1e-9):
            warnings.warn(
                f"Look {self.number}'s weights were computed again, and give z = "
                f"{z:.4g} where {self.z:.4g} was recorded: the order of the rows or "
                "the software has changed. The recorded result stands.",
                stacklevel=2,
            )
        return fit

    @cached_property
    def weight(self) -> Floats:
        return weighted(self.plan, self.trial, self.fit).weight
