"""The Wald test of an ordinary weighted fit, under `frequency` and `kish`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import NoSignal, clusters_of
from clash_grf.estimators.sums import Clusters, by_arm
from clash_grf.estimators.weighting import Weighting


def z_of_t(t: float, df: float) -> float:
    """The normal quantile with the tail area that `t` has on `df` degrees."""
    if math.isinf(df):
        return t
    from scipy.special import ndtri, stdtr

    tail = stdtr(df, -abs(t))
    if tail > 1e-300:
        return math.copysign(float(ndtri(tail)), t)
    # The tail underflows near z = 37, where Wallace's (1959) bound is close.
    return math.copysign(math.sqrt((df - 0.5) * math.log1p(t * t / df)), t)


def residual_variance(
    squares: float, trial: Trial, weighting: Weighting, terms: int = 2
) -> tuple[float, float]:
    """`s^2` and its degrees of freedom, from the weighted sum of squared residuals.

    Under `frequency` it is `squares / (sum(w) - terms)`. Under `kish` each term
    costs `sum(w^2) / sum(w)` of weight and not 1, so that scale does not matter.
    """
    w = weighting.weight
    totals = by_arm(w, trial.treated)
    cost = np.ones(2)
    if weighting.variance == "kish":
        cost = by_arm(w * w, trial.treated) / totals
    df = float((totals / cost).sum()) - terms
    left = float(totals.sum() - terms * cost.mean())
    if df < 1 or left <= 0:
        raise NoSignal("there is too little weight to estimate a variance")
    return squares / left, df


def cluster_variance(influence: Floats, clusters: Clusters) -> tuple[float, float]:
    """The cluster-robust variance `sum(u^2 / (1 - h))`, and its degrees of freedom.

    `u` is a cluster's summed influence and `h` its share of its arm's weight, which
    for a difference in means is Bell and McCaffrey's CR2. The degrees of freedom
    are Welch's, on the effective number of clusters in each arm.
    """
    sums = clusters.sums(influence)
    share = np.maximum(*(weight / weight.sum() for weight in clusters.weight))
    count = clusters.effective
    df = (1 / count).sum() ** 2 / (1 / (count**2 * (count - 1))).sum()
    return dot(sums, sums / (1 - share)), float(df)


def wald_test(
    estimate: float,
    variance: float,
    influence: Callable[[], Floats],
    trial: Trial,
    weighting: Weighting,
    df: float = math.inf,
) -> Evidence:
    """`estimate / se`, as a normal quantile.

    Args:
        estimate: The effect, positive for harm.
        variance: Its variance if rows are independent.
        influence: Gives each row's weighted part in the estimate's error. It is
            called only for clusters, whose variance then replaces `variance`.
        trial: The rows.
        weighting: Their weights.
        df: The degrees of freedom of `variance`.
    """
    w = weighting.weight
    clusters = clusters_of(trial, w)
    if clusters is not None:
        independent = variance
        variance, df = cluster_variance(influence(), clusters)
        if variance < 1e-16 * independent:
            raise NoSignal("the clusters of each arm have no variance")
        if weighting.variance == "frequency":
            # A robust variance ignores the weights' scale, as `kish` does, and
            # would lose the slack that makes `frequency` safe with fitted weights.
            variance *= float(w.sum()) / dot(w, w)
    if variance <= 0:
        raise NoSignal("the outcomes of the rows that carry weight have no variance")
    se = math.sqrt(variance)
    return Evidence(float(estimate), se, z_of_t(estimate / se, df), 1 / float(variance))
