"""The log hazard ratio of a weighted Cox model."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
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
    Unfitted,
    guarded,
    noted,
)
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals, martingale_residuals
from clash_grf.estimators.risk_sets import (
    RiskSets,
    RowParts,
    relative_risk,
    two_arm_fit,
)
from clash_grf.estimators.score import balanced_weight, contrast, score_test
from clash_grf.estimators.sparse import (
    model_score_test,
    one_row,
    one_sided,
    wald_is_falling,
    with_log_ratio,
)
from clash_grf.estimators.wald import wald_test


@dataclass(frozen=True)
class Cox(Spec, Estimator):
    """The log hazard ratio of a weighted Cox model, with Efron's ties.

    It uses all follow-up, whatever the horizon. With `adjust` or `strata` it needs
    lifelines (`pip install "clash-grf[survival]"`), unless the method is `adjusted`.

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
        prognosis = Prognosis("cox", weighting.adjusted, self.adjust, self.strata)
        terms = adjusting_terms(trial, self.adjust)
        model = _Model(terms, stratum_codes(trial, self.strata), prognosis)
        if self.columns and not weighting.adjusted:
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
    prognosis: Prognosis

    def test(self, trial: Trial, weighting: Weighting) -> Evidence:
        assert trial.event is not None
        w, events, terms = weighting.weight, trial.event.astype(float), self.terms
        separated = one_sided(events, trial, w)
        if terms.size or self.strata is not None:
            terms = independent_terms(terms, trial.treated, w, self.strata)
        sets = RiskSets(trial.y, trial.event, w, self.strata)
        if separated or weighting.adjusted:
            return self._beside_prognosis(sets, trial, weighting, firth=separated)
        try:
            if weighting.variance == "calibrated":
                return self._score(sets, terms, trial, weighting)
            found = self._wald(sets, terms, trial, weighting)
        except Unfitted:
            return self._beside_prognosis(sets, trial, weighting, firth=True)
        if not wald_is_falling(found, events, trial, weighting):
            return found
        score = self._beside_prognosis(sets, trial, weighting, firth=True)
        return score if score.z > found.z else found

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
        fit = self._fit(self._balanced(sets, trial), terms, trial)
        risk = np.ones(len(trial))
        if terms.size:
            betas = fit_with_lifelines(trial, terms, sets.weight, self.strata)[0]
            risk = relative_risk(terms @ betas)
        test = _log_rank(RowParts(sets, risk, trial.treated), trial, weighting)
        coefficient = -trial.sign * fit.coefficient
        return with_log_ratio(test, coefficient, weighting, 1 / fit.variance)

    def _beside_prognosis(
        self, sets: RiskSets, trial: Trial, weighting: Weighting, firth: bool
    ) -> Evidence:
        """The score test and the coefficient, with every other term's part held."""
        blind, risk = (
            relative_risk(self.prognosis.predictor(trial, self.strata, beside_arm))
            for beside_arm in (False, True)
        )
        fit = partial(two_arm_fit, self._balanced(sets, trial), trial.treated, risk)
        beta, information = fit()
        if math.isnan(beta):
            raise NoSignal("no event happened while both arms had someone at risk")
        if firth := firth or math.isinf(beta):
            beta, information = fit(one_row(weighting))
        test = _log_rank(RowParts(sets, blind, trial.treated), trial, weighting)
        return with_log_ratio(test, -trial.sign * beta, weighting, information, firth)

    def _balanced(self, sets: RiskSets, trial: Trial) -> RiskSets:
        balanced = balanced_weight(trial, sets.weight)
        if balanced is sets.weight:
            return sets
        return RiskSets(trial.y, sets.event, balanced, self.strata)

    def _fit(self, sets: RiskSets, terms: Floats, trial: Trial) -> _Fit:
        treated, w = trial.treated, sets.weight
        beta, information = two_arm_fit(sets, treated)
        if not math.isfinite(beta):
            raise Unfitted("the partial likelihood has no maximum")
        if not terms.size and self.strata is None:
            risk = np.where(treated == 1, math.exp(beta), 1.0)
            return _Fit(beta, 1 / information, risk, treated / information)

        design = np.column_stack([terms, treated])
        betas, covariance = fit_with_lifelines(trial, design, w, self.strata)
        risk, lever = relative_risk(design @ betas), design @ covariance[:, -1]
        variance = float(covariance[-1, -1])
        # lifelines can return a fit that it gave up on. At a true maximum the
        # next Newton step is nil, and separation leaves next to no information.
        step = dot(w, RowParts(sets, risk, lever).score)
        if not (abs(step) < 1e-4 and 0 < variance * information < 1e6):
            raise Unfitted(NO_CONVERGENCE)
        return _Fit(float(betas[-1]) + step, variance, risk, lever)


def _log_rank(null: RowParts, trial: Trial, weighting: Weighting) -> Evidence:
    """The score test of the arm, from the model without it."""
    if weighting.variance != "calibrated":
        score = -trial.sign * null.score
        return model_score_test(score, null.information, trial, weighting)
    lever = weighting.weight * contrast(trial.treated, trial.propensity)
    residual = -trial.sign * null.martingale
    return score_test(residual, trial, weighting, dot(lever, null.drift))
