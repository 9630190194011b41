"""Stage 1 of a plan with no covariates, where the pooled test stands alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import Effects, Learner


@dataclass(frozen=True)
class NoCovariates(Learner):
    """Knows nobody's own effect. Cross-fitting then supplies the other rows' mean."""

    kinds = (*Learner.kinds, "survival")

    def fit(self, trial: Trial, seed: int) -> NoCovariates:
        return self

    def predict(self, covariates: Covariates) -> Effects:
        unknown = np.full(len(covariates), np.nan)
        return Effects(unknown, unknown)

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, None]:
        return self.predict(trial.covariates), None
