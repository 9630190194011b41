"""The treatment's coefficient in a weighted generalised linear model."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import Spec, column_names
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.design import (
    adjusting_terms,
    exposure_of,
    independent_terms,
    missing_notes,
)
from clash_grf.estimators.families import FAMILIES, Family, family_named
from clash_grf.estimators.glm_fit import Fit, arm_means, fit_arms, fit_terms
from clash_grf.estimators.guards import (
    NoSignal,
    guarded,
    noted,
    require_events,
    require_residuals,
    require_variation,
    unfitted,
)
from clash_grf.estimators.offset_fit import OffsetModel
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals, mean_residuals
from clash_grf.estimators.score import (
    balanced_weight,
    fixed_rows,
    score_test,
    with_coefficient,
)
from clash_grf.estimators.sums import by_arm
from clash_grf.estimators.wald import residual_variance, wald_test


@dataclass(frozen=True)
class GLM(Spec, Estimator):
    """The treatment's coefficient in a weighted generalised linear model.

    Args:
        family: "logistic" (or "binomial"), "poisson", "negative-binomial" or
            "gaussian". The negative binomial's dispersion is estimated.
        exposure: For the two count families, a column of positive times at risk,
            whose logarithm is the offset.
        adjust: Columns measured before randomisation to add as terms. Text and
            categories become indicators, and rows with missing values are kept.
    """

    family: str
    exposure: Hashable | None = None
    adjust: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        family = family_named(self.family)
        self._set("family", family.name)
        self._set("adjust", column_names("adjust", self.adjust))
        if self.exposure is None:
            return
        if not isinstance(self.exposure, Hashable):
            raise PlanError("exposure takes the name of one column.")
        if family.link != "log":
            raise PlanError(
                f'the {family.name} family takes no exposure: use "poisson" or '
                '"negative-binomial", or remove exposure=.'
            )

    @property
    def kinds(self) -> tuple[Kind, ...]:  # type: ignore[override]
        """The outcome kinds that the family suits."""
        return FAMILIES[self.family].kinds

    @property
    def scale(self) -> str:  # type: ignore[override]
        """What the estimate is, such as "log odds ratio"."""
        return FAMILIES[self.family].scale

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """The further columns that the model reads."""
        exposure = () if self.exposure is None else (self.exposure,)
        return tuple(dict.fromkeys(exposure + self.adjust))

    def evidence(self, trial: Trial, weighting: Weighting) -> Evidence:
        """The coefficient, turned so that positive is harm."""
        model = _Model(
            FAMILIES[self.family],
            adjusting_terms(trial, self.adjust),
            None if self.exposure is None else exposure_of(trial, self.exposure),
        )
        found = guarded(model.test, trial, weighting)
        return noted(found, missing_notes(trial, self.adjust))

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """The score residuals of the model with no treatment term."""
        family, ones = FAMILIES[self.family], np.ones(len(trial))
        prognosis = Prognosis(family.link, adjusted, self.adjust)
        if family.link == "identity":
            return mean_residuals(trial, prognosis)
        require_variation(trial.y)
        t = ones if self.exposure is None else exposure_of(trial, self.exposure)
        offset = prognosis.predictor(trial) + np.log(t)
        fit = OffsetModel(family, trial.y, offset, ones).null_fit()
        value = trial.sign * fit.residual
        return Residuals(value, fit.information, t / fit.excess, family.scale)


@dataclass(frozen=True, eq=False)
class _Model:
    family: Family
    terms: Floats
    exposure: Floats | None

    def test(self, trial: Trial, weighting: Weighting) -> Evidence:
        y, w = trial.y, weighting.weight
        notes: tuple[str, ...] = ()
        if self.family.link != "identity":
            notes += require_events(y, trial, weighting, bad=trial.sign > 0)
        if self.family.link == "logit":
            spared = "rows without the event"
            notes += require_events(1 - y, trial, weighting, trial.sign < 0, spared)
        require_variation(y)
        design = None
        if self.terms.size or self.exposure is not None:
            terms = independent_terms(self.terms, trial.treated, w)
            design = np.column_stack([np.ones(len(y)), terms, trial.treated])
        test = self._score if weighting.variance == "calibrated" else self._wald
        return noted(test(design, trial, weighting), notes)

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
            require_residuals(squares / w.sum(), np.abs(trial.y).max(), estimate)
            terms = 2 if design is None else design.shape[1]
            spread, df = residual_variance(squares, trial, weighting, terms)
            variance *= spread
        found = wald_test(
            estimate, variance, lambda: w * fit.residual * lever, trial, weighting, df
        )
        if self.family.name == "poisson" and trial.cluster is None:
            return noted(found, _overdispersion(fit, w))
        return found

    def _score(
        self, design: Floats | None, trial: Trial, weighting: Weighting
    ) -> Evidence:
        y, w = trial.y, weighting.weight
        balanced = balanced_weight(trial, w)
        if design is None:
            linear = self.family.linear(arm_means(y, trial.treated, balanced))
            coefficient = float(linear[1] - linear[0])
        else:
            coefficient = self._fit_with_arm(design, trial, balanced)[0].coefficient

        slope = None
        if weighting.first_batch is not None:
            residual = self._predictable_residual(trial, weighting)
        else:
            if design is None:
                # A dispersion would scale the score and its slope alike.
                mean = np.full(1, dot(w, y) / w.sum())
                residual, slope = y - mean, float(w.sum() * self.family.slope(mean)[0])
            else:
                null = self._fit(design[:, :-1], trial, w)
                residual, slope = null.residual, dot(w, null.information)
            mean_square = dot(w * residual, residual) / w.sum()
            require_residuals(mean_square, dot(w, np.abs(y)) / w.sum(), 0.0)
        test = score_test(trial.sign * residual, trial, weighting, slope)
        return with_coefficient(test, trial.sign * coefficient, weighting)

    def _predictable_residual(self, trial: Trial, weighting: Weighting) -> Floats:
        """`(y - m) / g`, which no later row changes.

        `g` is the link's slope at the first batch's mean, which puts the score on
        the coefficient's scale. The baseline knows no exposure, so with one `m` is
        the exposure times the rate in all earlier rows.
        """
        assert weighting.first_batch is not None and weighting.baseline is not None
        y, expected = trial.y, weighting.baseline
        first = fixed_rows(y, weighting.first_batch)
        if self.exposure is not None:
            rate = np.cumsum(y) / np.cumsum(self.exposure)
            latest = np.maximum(np.arange(len(y)), first.stop) - 1
            expected = self.exposure * rate[latest]
        return (y - expected) / self.family.slope(y[first].mean(keepdims=True))

    def _fit(self, design: Floats, trial: Trial, weight: Floats) -> Fit:
        exposure = self.exposure
        offset = np.zeros(len(trial)) if exposure is None else np.log(exposure)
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
        try:
            fit = self._fit(design, trial, weight)
        except NoSignal as reason:
            raise unfitted(str(reason), trial.sign * (means[1] - means[0])) from None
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
            raise unfitted(
                "the arm and the adjusting columns separate the outcomes, so the "
                "model has no finite estimate",
                trial.sign * fit.coefficient,
            )
        return fit, own / information


def _overdispersion(fit: Fit, weight: Floats) -> tuple[str, ...]:
    ratio = dot(weight * fit.residual, fit.residual) / dot(weight, fit.information)
    if not ratio > 1.5:
        return ()
    return (
        f"the counts vary {ratio:.1f} times as much as a Poisson model allows, so z "
        'is overstated: use GLM("negative-binomial") or the calibrated variance',
    )
