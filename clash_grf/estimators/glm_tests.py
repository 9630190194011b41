"""The Wald and score tests of the arm in a generalised linear model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Trial
from clash_grf.estimators.design import independent_terms
from clash_grf.estimators.families import Family
from clash_grf.estimators.glm_fit import Fit, arm_means, fit_arms, fit_terms
from clash_grf.estimators.guards import (
    Unfitted,
    noted,
    only_rounding,
    require_residuals,
    require_variation,
)
from clash_grf.estimators.offset_fit import OffsetModel
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.score import (
    balanced_weight,
    fixed_rows,
    score_test,
    with_coefficient,
)
from clash_grf.estimators.sparse import (
    constant_arms_test,
    model_score_test,
    one_row,
    one_sided,
    wald_is_falling,
    with_log_ratio,
)
from clash_grf.estimators.sums import by_arm
from clash_grf.estimators.wald import residual_variance, wald_test
from clash_grf.estimators.weighting import Weighting


@dataclass(frozen=True, eq=False)
class Model:
    family: Family
    terms: Floats
    exposure: Floats | None
    prognosis: Prognosis

    def test(self, trial: Trial, weighting: Weighting) -> Evidence:
        y, w, link = trial.y, weighting.weight, self.family.link
        separated = link != "identity" and one_sided(y, trial, w)
        if link == "logit":
            separated |= one_sided(1 - y, trial, w, "rows without the event")
        require_variation(y if self.exposure is None else y / self.exposure)
        design = None
        if self.terms.size or self.exposure is not None:
            terms = independent_terms(self.terms, trial.treated, w)
            design = np.column_stack([np.ones(len(y)), terms, trial.treated])
        if separated or weighting.adjusted:
            return self._beside_prognosis(trial, weighting, firth=separated)
        try:
            if weighting.variance == "calibrated":
                return self._score(design, trial, weighting)
            found = self._wald(design, trial, weighting)
        except Unfitted:
            return self._beside_prognosis(trial, weighting, firth=True)
        if link == "identity" or not wald_is_falling(found, y, trial, weighting):
            return found
        score = self._beside_prognosis(trial, weighting, firth=True)
        return score if score.z > found.z else found

    def _wald(
        self, design: Floats | None, trial: Trial, weighting: Weighting
    ) -> Evidence:
        """With `l` the levers, the variance is `sum(w i l^2)`, or `sum(w^2 i l^2)`."""
        w = weighting.weight
        fit, lever = self._fit_with_arm(design, trial, w)
        estimate = trial.sign * fit.coefficient
        counted = w if weighting.variance == "frequency" else w * w
        variance, df = dot(counted * fit.information, lever * lever), math.inf
        if self.family.link == "identity":
            squares = dot(w * fit.residual, fit.residual)
            if only_rounding(squares / w.sum(), size := np.abs(trial.y).max()):
                return constant_arms_test(estimate, trial, weighting, size)
            terms = 2 if design is None else design.shape[1]
            spread, df = residual_variance(squares, trial, weighting, terms)
            variance *= spread
        found = wald_test(
            estimate, variance, lambda: w * fit.residual * lever, trial, weighting, df
        )
        return noted(found, self._overdispersion(fit, trial, w))

    def _score(
        self, design: Floats | None, trial: Trial, weighting: Weighting
    ) -> Evidence:
        y, w = trial.y, weighting.weight
        balanced = balanced_weight(trial, w)
        if design is None:
            means = arm_means(y, trial.treated, balanced)
            coefficient = float(np.diff(self.family.linear(means))[0])
            totals = by_arm(balanced, trial.treated) * self.family.slope(means)
            variance = float((1 / totals).sum())
        elif self.family.name == "poisson" and not self.terms.size:
            return self._beside_prognosis(trial, weighting, firth=False)
        else:
            fit, lever = self._fit_with_arm(design, trial, balanced)
            coefficient = fit.coefficient
            variance = dot(balanced * fit.information, lever * lever)

        def null_fit() -> Fit:
            if design is not None:
                return self._fit(design[:, :-1], trial, w)
            # A dispersion would scale the score and its slope alike.
            mean = np.broadcast_to(dot(w, y) / w.sum(), len(y))
            return Fit.of(self.family, 0.0, y, mean, 0.0)

        test = self._calibrated(null_fit, trial, weighting)
        if self.family.link == "identity":
            return with_coefficient(test, trial.sign * coefficient, weighting)
        return with_log_ratio(test, trial.sign * coefficient, weighting, 1 / variance)

    def _beside_prognosis(
        self, trial: Trial, weighting: Weighting, firth: bool
    ) -> Evidence:
        """The score test and the coefficient, with every other term's part held."""
        w, treated = weighting.weight, trial.treated
        balanced = balanced_weight(trial, w)

        def model(weight: Floats, beside_arm: bool) -> OffsetModel:
            offset = self.prognosis.predictor(trial, beside_arm=beside_arm)
            return OffsetModel(self.family, trial.y, offset + self._offset(), weight)

        fit = model(balanced, True).arm_fit(treated, firth * one_row(weighting))
        if weighting.variance == "calibrated":
            test = self._calibrated(model(w, False).null_fit, trial, weighting)
        else:
            null = model(w, False).null_fit()
            own = treated - np.average(treated, weights=w * null.information)
            score, information = (
                trial.sign * null.residual * own,
                null.information * own**2,
            )
            test = model_score_test(score, information, trial, weighting)
            test = noted(test, self._overdispersion(fit, trial, w))
        if self.family.link == "identity":
            return with_coefficient(test, trial.sign * fit.coefficient, weighting)
        fitted = 1 / (1 / by_arm(balanced * fit.information, treated)).sum()
        coefficient = trial.sign * fit.coefficient
        return with_log_ratio(test, coefficient, weighting, fitted, firth)

    def _calibrated(
        self, null_fit: Callable[[], Fit], trial: Trial, weighting: Weighting
    ) -> Evidence:
        if weighting.first_batch is not None:
            residual = self._predictable_residual(trial, weighting)
            return score_test(trial.sign * residual, trial, weighting)
        w, null = weighting.weight, null_fit()
        size = dot(w, np.abs(trial.y) / null.excess) / w.sum()
        require_residuals(dot(w * null.residual, null.residual) / w.sum(), size)
        slope = dot(w, null.information)
        return score_test(trial.sign * null.residual, trial, weighting, slope)

    def _predictable_residual(self, trial: Trial, weighting: Weighting) -> Floats:
        """`(y - m) / g`, which no later row changes.

        `g` is the link's slope at the first batch's mean, which puts the score on
        the coefficient's scale. With an exposure, `m` is the exposure times a rate:
        Stage 1's if the method is adjusted, and otherwise that in all earlier rows.
        """
        assert weighting.first_batch is not None and weighting.baseline is not None
        y, expected = trial.y, weighting.baseline
        first = fixed_rows(y, weighting.first_batch)
        if self.exposure is not None and weighting.adjusted:
            expected = self.exposure * expected
        elif self.exposure is not None:
            rate = np.cumsum(y) / np.cumsum(self.exposure)
            latest = np.maximum(np.arange(len(y)), first.stop) - 1
            expected = self.exposure * rate[latest]
        return (y - expected) / self.family.slope(y[first].mean(keepdims=True))

    def _offset(self) -> Floats | float:
        return 0.0 if self.exposure is None else np.log(self.exposure)

    def _fit(self, design: Floats, trial: Trial, weight: Floats) -> Fit:
        offset = np.zeros(len(trial)) + self._offset()
        return fit_terms(self.family, trial.y, design, offset, weight)

    def _fit_with_arm(
        self, design: Floats | None, trial: Trial, weight: Floats
    ) -> tuple[Fit, Floats]:
        """The fit, and each row's lever `x' (X' W X)^-1 e` on the arm's coefficient."""
        treated = trial.treated
        if design is None:
            fit = fit_arms(self.family, trial.y, treated, weight)
            totals = by_arm(weight * fit.information, treated)
            return fit, np.where(treated == 1, 1 / totals[1], -1 / totals[0])
        means = arm_means(trial.y, treated, weight)
        fit = self._fit(design, trial, weight)
        # The lever is the part of the arm that the other terms do not explain.
        others, root = design[:, :-1], np.sqrt(weight * fit.information)
        explained = np.linalg.lstsq(others * root[:, None], treated * root, rcond=None)
        own = treated - others @ explained[0]
        information = dot(root * own, root * own)
        unadjusted = (
            1 / (1 / (by_arm(weight, treated) * self.family.slope(means))).sum()
        )
        if self.family.link != "identity" and (
            abs(fit.coefficient) > 15 or information < 1e-9 * unadjusted
        ):
            raise Unfitted("the arm and the adjusting columns separate the outcomes")
        return fit, own / information

    def _overdispersion(self, fit: Fit, trial: Trial, w: Floats) -> tuple[str, ...]:
        if self.family.name != "poisson" or trial.cluster is not None:
            return ()
        ratio = dot(w * fit.residual, fit.residual) / dot(w, fit.information)
        if not ratio > 1.5:
            return ()
        return (
            f"the counts vary {ratio:.1f} times as much as a Poisson model allows, so "
            'z is overstated: use GLM("negative-binomial") or the calibrated variance',
        )
