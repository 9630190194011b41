"""The log hazard ratio of a weighted Cox model."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import Spec, column_names
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.cox_lifelines import fit_with_lifelines, require_lifelines
from clash_grf.estimators.design import (
    adjusting_terms,
    independent_terms,
    missing_notes,
    stratum_codes,
)
from clash_grf.estimators.guards import (
    NO_CONVERGENCE,
    NoSignal,
    guarded,
    noted,
    require_events,
    unfitted,
)
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals, martingale_residuals
from clash_grf.estimators.risk_sets import (
    RiskSets,
    RowParts,
    relative_risk,
    two_arm_fit,
)
from clash_grf.estimators.score import (
    balanced_weight,
    contrast,
    score_test,
    with_coefficient,
)
from clash_grf.estimators.wald import wald_test


@dataclass(frozen=True)
class Cox(Spec, Estimator):
    """The log hazard ratio of a weighted Cox model, with Efron's ties.

    It uses all follow-up, whatever the horizon. With `adjust` or `strata` it needs
    lifelines: `pip install "clash-grf[survival]"`.

    Args:
        adjust: Columns measured before randomisation to add as terms. Text and
            categories become indicators, and rows with missing values are kept.
        strata: Columns whose combinations each have their own baseline hazard.
    """

    adjust: tuple[Hashable, ...] = ()
    strata: tuple[Hashable, ...] = ()

    kinds: ClassVar[tuple[Kind, ...]] = ("survival",)
    scale: ClassVar[str] = "log hazard ratio"

    def __post_init__(self) -> None:
        self._set("adjust", column_names("adjust", self.adjust))
        self._set("strata", column_names("strata", self.strata))
        for name in self.adjust:
            if name in self.strata:
                raise PlanError(f'"{name}" is in both adjust and strata: choose one.')

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """The further columns that the model reads."""
        return self.adjust + self.strata

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The log hazard ratio, turned so that positive is harm."""
        terms = adjusting_terms(trial, self.adjust)
        model = _Model(terms, stratum_codes(trial, self.strata))
        if self.columns:
            require_lifelines()
        found = guarded(model.test, trial, weighting)
        return noted(found, missing_notes(trial, self.columns))

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """The martingale residuals of the model with no treatment term."""
        prognosis = Prognosis("cox", adjusted, self.adjust, self.strata)
        return martingale_residuals(trial, prognosis, stratum_codes(trial, self.strata))


@dataclass(frozen=True, eq=False)
class _Fit:
    """`lever` is `x' I^-1 e`, the one term whose score moves the arm's coefficient."""

    coefficient: float
    variance: float
    risk: Floats
    lever: Floats


@dataclass(frozen=True, eq=False)
class _Model:
    terms: Floats
    strata: Integers | None

    def test(self, trial: Trial, weighting: Weighting) -> Evidence:
        assert trial.event is not None
        w = weighting.weight
        events = trial.event.astype(float)
        notes = require_events(events, trial, weighting, bad=trial.sign < 0)
        terms = self.terms
        if terms.size or self.strata is not None:
            terms = independent_terms(terms, trial.treated, w, self.strata)
        sets = RiskSets(trial.y, trial.event, w, self.strata)
        test = self._score if weighting.variance == "calibrated" else self._wald
        return noted(test(sets, terms, trial, weighting), notes)

    def _wald(
        self, sets: RiskSets, terms: Floats, trial: Trial, weighting: Weighting
    ) -> Evidence:
        w, fit = weighting.weight, self._fit(sets, terms, trial)
        variance = fit.variance
        if weighting.variance == "kish":
            variance = dot(w * w, RowParts(sets, fit.risk, fit.lever).information)

        def influence() -> Floats:
            return w * RowParts(sets, fit.risk, fit.lever).score

        estimate = -trial.sign * fit.coefficient
        return wald_test(estimate, variance, influence, trial, weighting)

    def _score(
        self, sets: RiskSets, terms: Floats, trial: Trial, weighting: Weighting
    ) -> Evidence:
        w, balanced_sets = weighting.weight, sets
        balanced = balanced_weight(trial, w)
        if balanced is not w:
            balanced_sets = RiskSets(trial.y, sets.event, balanced, self.strata)
        fit = self._fit(balanced_sets, terms, trial)
        risk = np.ones(len(trial))
        if terms.size:
            risk = relative_risk(
                terms @ fit_with_lifelines(trial, terms, w, self.strata)[0]
            )
        null = RowParts(sets, risk, trial.treated)
        slope = dot(w * contrast(trial.treated, trial.propensity), null.drift)
        test = score_test(-trial.sign * null.martingale, trial, weighting, slope)
        return with_coefficient(test, -trial.sign * fit.coefficient, weighting)

    def _fit(self, sets: RiskSets, terms: Floats, trial: Trial) -> _Fit:
        treated, w = trial.treated, sets.weight
        beta, information = two_arm_fit(sets, treated)
        if math.isnan(beta):
            raise NoSignal("no event happened while both arms had someone at risk")
        if math.isinf(beta):
            raise unfitted(
                "one arm's events all came after the other's follow-up had ended "
                "(separation), so the model has no finite estimate",
                -trial.sign * beta,
            )
        if not terms.size and self.strata is None:
            risk = np.where(treated == 1, math.exp(beta), 1.0)
            return _Fit(beta, 1 / information, risk, treated / information)

        design = np.column_stack([terms, treated])
        try:
            betas, covariance = fit_with_lifelines(trial, design, w, self.strata)
            risk, lever = relative_risk(design @ betas), design @ covariance[:, -1]
            variance = float(covariance[-1, -1])
            # lifelines can return a fit that it gave up on. At a true maximum the
            # next Newton step is nil, and separation leaves next to no information.
            step = dot(w, RowParts(sets, risk, lever).score)
            if not (abs(step) < 1e-4 and 0 < variance * information < 1e6):
                raise NoSignal(NO_CONVERGENCE)
        except NoSignal as reason:
            raise unfitted(str(reason), -trial.sign * beta) from None
        return _Fit(float(betas[-1]) + step, variance, risk, lever)
