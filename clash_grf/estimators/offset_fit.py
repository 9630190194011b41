"""GLMs whose only unknown is an intercept, beside an offset that is held fixed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from clash_grf.core.arrays import Floats, dot
from clash_grf.estimators.families import Family, dispersion
from clash_grf.estimators.glm_fit import Fit
from clash_grf.estimators.risk_sets import relative_risk
from clash_grf.estimators.roots import falling_root


@dataclass(frozen=True, eq=False)
class OffsetModel:
    """Weighted outcomes `y` whose linear predictor is `offset` plus a constant."""

    family: Family
    y: Floats
    offset: Floats
    weight: Floats

    def mean(self, intercept: float | Floats) -> Floats:
        linear = self.offset + intercept
        if self.family.link == "identity":
            return linear
        return expit(linear) if self.family.link == "logit" else relative_risk(linear)

    def intercept(self, alpha: float = 0.0, firth: float = 0.0) -> float:
        """The root of `sum(w (y - mu) / (1 + alpha mu))`.

        With `firth`, the weight of one row, it has Firth's correction, which for
        equal offsets adds half a row with the event and half a row without.
        """
        y, w, link = self.y, self.weight, self.family.link
        if link == "identity":
            return dot(w, y - self.offset) / float(w.sum())
        seen = dot(w, y) + firth / 2
        start = float(np.log(seen / dot(w, relative_risk(self.offset))))
        if link == "log" and not alpha:
            return start

        def score(intercept: float) -> tuple[float, float]:
            mean = self.mean(intercept)
            fit = Fit.of(self.family, 0.0, y, mean, alpha)
            parts = w * fit.information
            information = float(parts.sum()) or 1e-300
            turn = 1 - 2 * dot(parts, mean) / information if link == "logit" else 1.0
            return dot(w, fit.residual) + firth * turn / 2, information

        return falling_root(score, start, start - 30, start + 30)[0]

    def null_fit(self) -> Fit:
        """The fit with one intercept for both arms."""
        mean, alpha = self.mean(self.intercept()), 0.0
        if self.family.dispersed:
            alpha = dispersion(self.y, mean, self.weight)
            mean = self.mean(self.intercept(alpha))
        return Fit.of(self.family, 0.0, self.y, mean, alpha)

    def arm_fit(self, treated: Floats, firth: float = 0.0) -> Fit:
        """The fit with an intercept for each arm, whose difference is the effect."""
        arms = [
            OffsetModel(self.family, self.y[rows], self.offset[rows], self.weight[rows])
            for rows in (treated == 0, treated == 1)
        ]

        def fitted(alpha: float) -> tuple[float, Floats]:
            control, exposed = (arm.intercept(alpha, firth) for arm in arms)
            return exposed - control, self.mean(np.where(treated, exposed, control))

        alpha = 0.0
        effect, mean = fitted(alpha)
        if self.family.dispersed:
            alpha = dispersion(self.y, mean, self.weight)
            effect, mean = fitted(alpha)
        return Fit.of(self.family, effect, self.y, mean, alpha)
