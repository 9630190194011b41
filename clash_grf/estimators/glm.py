"""The treatment's coefficient in a weighted generalised linear model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import Spec, column_names
from clash_grf.data.trial import Kind, Trial
from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.design import adjusting_terms, exposure_of, missing_notes
from clash_grf.estimators.families import FAMILIES, family_named
from clash_grf.estimators.glm_tests import Model
from clash_grf.estimators.guards import guarded, noted, require_variation
from clash_grf.estimators.offset_fit import OffsetModel
from clash_grf.estimators.prognosis import Prognosis
from clash_grf.estimators.residuals import Residuals, mean_residuals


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
        family = FAMILIES[self.family]
        model = Model(
            family,
            adjusting_terms(trial, self.adjust),
            None if self.exposure is None else exposure_of(trial, self.exposure),
            Prognosis(family.link, weighting.adjusted, self.adjust),
        )
        found = guarded(model.test, trial, weighting)
        return noted(found, missing_notes(trial, self.adjust))

    def residuals(self, trial: Trial, adjusted: bool) -> Residuals:
        """The score residuals of the model with no treatment term.

        Counts take the Poisson's. The negative binomial's discount those at high risk,
        so their sum over a group would not measure its mean harm.
        """
        family, ones = FAMILIES[self.family], np.ones(len(trial))
        family = FAMILIES["poisson"] if family.dispersed else family
        prognosis = Prognosis(family.link, adjusted, self.adjust)
        if family.link == "identity":
            return mean_residuals(trial, prognosis)
        t = ones if self.exposure is None else exposure_of(trial, self.exposure)
        require_variation(trial.y / t)
        offset = prognosis.predictor(trial) + np.log(t)
        fit = OffsetModel(family, trial.y, offset, ones).null_fit()
        value = trial.sign * fit.residual
        return Residuals(value, fit.information, t, family.scale)
