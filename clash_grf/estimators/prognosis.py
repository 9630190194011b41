"""The covariates' part of a model's linear predictor, which later fits hold fixed.

These fits must end in finite numbers on any data, with few events and with many or
collinear covariates, so their coefficients are shrunk a little.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import expit

from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.trial import Trial
from clash_grf.estimators.risk_sets import RiskSets, relative_risk
from clash_grf.estimators.terms import Terms, affordable

#: From a linear predictor: the log likelihood, and each row's residual and curvature.
Likelihood = Callable[[Floats], tuple[float, Floats, Floats]]

#: A look's tests share their fits.
_FITTED: WeakKeyDictionary[Trial, dict[Hashable, Floats]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Prognosis:
    """A model of the outcome on what was known before randomisation.

    Attributes:
        link: "identity", "logit", "log" or "cox".
        covariates: Whether the plan's covariates are terms.
        adjust: Further terms, from `trial.extra`.
        strata: For "cox", the columns whose combinations have their own hazard.
    """

    link: str
    covariates: bool
    adjust: Sequence[Hashable] = ()
    strata: Sequence[Hashable] = ()

    def predictor(
        self, trial: Trial, strata: Integers | None = None, beside_arm: bool = False
    ) -> Floats:
        """Each row's linear predictor, without any exposure.

        Args:
            trial: The rows. Their arms are not read, unless `beside_arm`.
            strata: The codes of this model's `strata`.
            beside_arm: Fit the arm too, and then leave its part out. That is the
                offset beside which the arm's own coefficient is not attenuated.
        """
        fitted = _FITTED.setdefault(trial, {})
        if (self, beside_arm) not in fitted:
            fitted[self, beside_arm] = self._fit(trial, strata, beside_arm)
        return fitted[self, beside_arm]

    def _fit(self, trial: Trial, strata: Integers | None, beside_arm: bool) -> Floats:
        known = affordable(trial) if self.covariates else []
        known += [trial.extra[name] for name in self.adjust]
        columns = {column.name: column for column in known}
        if not columns:
            return np.zeros(len(trial))
        arm = object()
        if beside_arm:
            columns[arm] = Covariate(arm, trial.treated)
        terms = Terms(Covariates(tuple(columns.values()), len(trial)))
        if self.link == "identity":
            beta = _least_squares(terms, trial)
        elif self.link == "cox":
            beta = _shrunk(terms, _partial_likelihood(trial, strata))
        else:
            beta = _shrunk(terms, _likelihood(trial, self.link))
        for term, (feature, *_) in enumerate(terms.features, 1):
            if feature.covariate is arm:
                beta[term] = 0.0
        return terms.times(beta)


def _least_squares(terms: Terms, trial: Trial) -> Floats:
    """The root of `X' (y - t X b)`, with `t` the exposure or 1, less the mean.

    The ridge is worth a hundredth of a row for each term, and more as the terms near
    the rows in number, where a plain fit would leave no residuals.
    """
    t = np.ones(len(trial)) if trial.exposure is None else trial.exposure
    if not t.any():
        return np.zeros(terms.count)
    ridge = np.full(terms.count, t.mean() * max(0.01, terms.count**2 / len(t)))
    ridge[0] = 0.0
    centred = trial.y - t * (trial.y.sum() / t.sum())
    return np.linalg.solve(terms.products(t) + np.diag(ridge), terms.sums(centred))


def _likelihood(trial: Trial, link: str) -> Likelihood:
    """The binomial's or the Poisson's, about the mean of all rows."""
    y = trial.y
    t = np.ones(len(y)) if trial.exposure is None else trial.exposure
    rate = (y.sum() + 0.5) / (t.sum() + (link == "logit"))

    def binomial(linear: Floats) -> tuple[float, Floats, Floats]:
        linear = np.clip(linear + np.log(rate / (1 - rate)), -30, 30)
        mean = expit(linear)
        value = dot(y, linear) + np.log(1 - mean).sum()
        return value, y - mean, mean * (1 - mean)

    def poisson(linear: Floats) -> tuple[float, Floats, Floats]:
        mean = rate * t * relative_risk(linear)
        return dot(y, linear) - mean.sum(), y - mean, mean

    return binomial if link == "logit" else poisson


def _partial_likelihood(trial: Trial, strata: Integers | None) -> Likelihood:
    assert trial.event is not None
    events = trial.event.astype(float)
    sets = RiskSets(trial.y, trial.event, np.ones(len(trial)), strata)

    def cox(linear: Floats) -> tuple[float, Floats, Floats]:
        risk = relative_risk(linear)
        total = sets.at_risk(risk)
        expected = risk * sets.while_at_risk(1 / total)
        return dot(events, linear) - np.log(total).sum(), events - expected, expected

    return cox


def _shrunk(terms: Terms, likelihood: Likelihood) -> Floats:
    """The coefficients of greatest likelihood under normal priors.

    With `p` terms, a prior's variance is `1 / p + b^2`, where `b` is a first Newton
    step. Many weak terms together thus move the predictor by about 1, while a strong
    one is hardly shrunk, which would leave some of its imbalance in the test.
    """
    from scipy.optimize import minimize

    start, residual, curvature = likelihood(np.zeros(len(terms.covariates)))
    information = terms.products(curvature)
    ridge = np.full(terms.count, float(terms.count))
    first = np.linalg.solve(information + np.diag(ridge), terms.sums(residual))
    ridge = 1 / (1 / ridge + np.minimum(first * first, 4.0))
    ridge[0] = 0.01
    # In these coordinates a step of 1 is about a standard error.
    scale = np.linalg.inv(np.linalg.cholesky(information + np.diag(ridge))).T

    def loss(point: Floats) -> tuple[float, Floats]:
        beta = scale @ point
        value, residual, _ = likelihood(terms.times(beta))
        gradient = ridge * beta - terms.sums(residual)
        return dot(ridge * beta, beta) / 2 - (value - start), gradient @ scale

    options = {"gtol": 1e-3, "ftol": 1e-13, "maxiter": 100}
    origin = np.zeros(terms.count)
    found = minimize(loss, origin, jac=True, method="L-BFGS-B", options=options)
    return scale @ found.x
