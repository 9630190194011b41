"""How rarely randomisation alone would leave the arms as unequal as they are."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx, expit, logit

from clash_grf.core.arrays import Floats, dot
from clash_grf.data.trial import Trial

#: The Berry-Esseen constant for unequal summands (Shevtsova 2010).
BERRY_ESSEEN = 0.56

#: Beyond this tilt, every unit that matters is in the arm that its score favours.
STEEPEST = 200.0


def imbalance(scores: Floats, trial: Trial, studentised: bool = False) -> float:
    """At most the chance that new arms give as large a `sum(score (D - e))`.

    Args:
        scores: One for each row, made without looking at the arms.
        trial: The rows. Clusters that hold one arm each are drawn whole.
        studentised: Whether to allow for a larger variance in the smaller arm, which
            is no difference in means.
    """
    treated, chance = trial.treated, trial.propensity
    if trial.cluster is not None:
        _, first, unit = np.unique(
            trial.cluster, return_index=True, return_inverse=True
        )
        if (treated == treated[first][unit]).all():
            scores = np.bincount(unit, scores).astype(float)
            treated, chance = treated[first], chance[first]
    if not scores.any():
        return 1.0
    scores = scores / np.abs(scores).max()
    terms = scores * (treated - chance)
    total = float(terms.sum())
    if studentised:
        randomised = dot(scores * scores, chance * (1 - chance))
        total *= min(math.sqrt(randomised / dot(terms, terms)), 1.0)
    return tail_bound(scores, chance, total)


def tail_bound(scores: Floats, chance: Floats, total: float) -> float:
    """A bound on `P(S >= total)`, for `S = sum(a (D - e))` with independent arms `D`.

    It holds for any number of units, any propensities `e` and any scores `a`. With `K`
    the log of `E exp(t S)`, and the arms tilted by `t` until `S` has the mean `total`,

        P(S >= total) = exp(K - t total) E_t[exp(-t (S - total)); S >= total].

    The first factor is Chernoff's bound. The second is its value for a normal `S`,
    plus at most twice the Berry-Esseen error.
    """
    odds = logit(chance)

    def short_of_total(tilt: float) -> float:
        return total - dot(scores, expit(odds + tilt * scores) - chance)

    if total <= 0 or short_of_total(0.0) <= 0:
        return 1.0
    centred = short_of_total(STEEPEST) < -1e-9
    tilt = brentq(short_of_total, 0.0, STEEPEST) if centred else STEEPEST
    tilted = odds + tilt * scores
    cumulant = np.logaddexp(0, tilted) + np.log1p(-chance) - tilt * scores * chance
    chernoff = math.exp(min(cumulant.sum() - tilt * total, 0.0))
    if not centred:
        return chernoff
    q = expit(tilted)
    variances = scores * scores * q * (1 - q)
    spread = math.sqrt(variances.sum())
    third = dot(variances, np.abs(scores) * (q * q + (1 - q) ** 2)) / spread**3
    normal = erfcx(tilt * spread / math.sqrt(2)) / 2
    return chernoff * min(normal + 2 * BERRY_ESSEEN * third, 1.0)
