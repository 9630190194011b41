"""The GLM families: their links, score residuals and information."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.errors import PlanError, did_you_mean
from clash_grf.data.trial import Kind
from clash_grf.estimators.guards import NoSignal


@dataclass(frozen=True)
class Family:
    """A distribution with its usual link: "identity", "logit" or "log"."""

    name: str
    link: str
    scale: str
    kinds: tuple[Kind, ...]
    aliases: tuple[str, ...] = ()

    @property
    def dispersed(self) -> bool:
        """Whether its variance is `mu + alpha mu^2`, with `alpha` to be estimated."""
        return self.name == "negative-binomial"

    def linear(self, mean: Floats) -> Floats:
        if self.link == "identity":
            return mean
        return np.log(mean / (1 - mean) if self.link == "logit" else mean)

    def slope(self, mean: Floats) -> Floats:
        """The derivative of the mean by the linear predictor."""
        if self.link == "identity":
            return np.ones_like(mean)
        return mean * (1 - mean) if self.link == "logit" else mean

    def in_statsmodels(self, alpha: float) -> Any:
        from statsmodels.genmod import families

        if alpha > 0:
            return families.NegativeBinomial(alpha=alpha)
        by_link = {"identity": families.Gaussian, "logit": families.Binomial}
        return by_link.get(self.link, families.Poisson)()


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "logistic", "logit", "log odds ratio", ("binary",), ("binomial", "logit")
        ),
        Family("poisson", "log", "log rate ratio", ("count", "binary")),
        Family(
            "negative-binomial",
            "log",
            "log rate ratio",
            ("count",),
            ("negativebinomial", "negbin", "negbinomial", "nbinom", "nb", "nb2"),
        ),
        Family(
            "gaussian",
            "identity",
            "difference in means",
            ("continuous", "binary", "count"),
            ("normal", "linear"),
        ),
    )
}


def family_named(name: object) -> Family:
    """The family with this name or alias, whatever its case and separators."""
    letters = (
        "".join(filter(str.isalnum, name.lower())) if isinstance(name, str) else ""
    )
    for family in FAMILIES.values():
        if letters == family.name or letters in family.aliases:
            return family
    raise PlanError(f"family cannot be {name!r}. {did_you_mean(name, FAMILIES)}")


def dispersion(y: Floats, mean: Floats, weight: Floats) -> float:
    """The negative binomial's `alpha` of greatest likelihood, given the means.

    With `k = 1 / alpha` it is the root of
    `sum(w (digamma(y + k) - digamma(k) - log(1 + mu / k) + (mu - y) / (mu + k)))`,
    and 0, the Poisson, where the counts vary no more than a Poisson's.
    """
    from scipy.optimize import brentq
    from scipy.special import digamma

    def score(log_k: float) -> float:
        k = math.exp(log_k)
        terms = digamma(y + k) - digamma(k) - np.log1p(mean / k)
        return dot(weight, terms + (mean - y) / (mean + k))

    excess = dot(weight, np.square(y - mean) - y)
    if not excess > 0:
        return 0.0
    # Past this the variance is a Poisson's to five digits.
    poisson = math.log(1e5 * max(1.0, dot(weight, mean) / weight.sum()))
    # The search rises from the moment estimate, since rounding decides the score's
    # sign at a `k` that is far too large.
    low, high = -30.0, min(math.log(dot(weight, mean * mean) / excess), poisson)
    while score(high) >= 0:
        if high >= poisson:
            return 0.0
        high += 1
    if not score(low) > 0 > score(high):
        raise NoSignal("the negative binomial's dispersion could not be estimated")
    return math.exp(-brentq(score, low, high, xtol=1e-10))
