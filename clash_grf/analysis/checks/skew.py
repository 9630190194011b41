"""Arms whose tails differ so much that a test of means stops falsely.

A sample seldom holds its fair part of a long tail, so its mean and its variance are
usually both too small. Where the arms are skewed alike, that cancels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from clash_grf.analysis.checks.wild_values import how_to_cap
from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.core.notes import Note, concern
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial

#: The skewness of an arm's mean from which a one-sided 5% test is off by about 1%.
SKEWED = 0.1

#: The standard errors by which the arms' L-skewness must differ.
APART = 2.6


@dataclass(frozen=True)
class Shape:
    """An arm's L-skewness, which no shift or scale changes, and its variance a row."""

    skewness: float
    variance: float
    size: int


def unequal_skew(trial: Trial) -> list[Note]:
    """A concern where controls have the longer bad tail, or the treated the good."""
    if trial.kind in ("binary", "survival"):
        return []
    harm = trial.sign * as_rates(trial).y
    harm = harm / (np.abs(harm).max() or 1.0)
    arms = [trial.treated == 0, trial.treated == 1]
    if min(np.ptp(harm[rows]) if rows.any() else 0 for rows in arms) == 0:
        return []
    wider = int(harm[arms[1]].std() > harm[arms[0]].std())
    if _skewness_of_mean(harm[arms[wider]]) * (-1 if wider else 1) < SKEWED:
        return []
    control, treated = (
        l_skewness(harm[rows], None if trial.cluster is None else trial.cluster[rows])
        for rows in arms
    )
    variance = max(control.variance, treated.variance)
    se = math.sqrt(variance / control.size + variance / treated.size)
    if control.skewness - treated.skewness <= APART * se:
        return []
    return [concern("unequal-skew", _said(trial, wider))]


def _skewness_of_mean(values: Floats) -> float:
    centred = values - values.mean()
    return dot(centred * centred, centred) / dot(centred, centred) ** 1.5


def l_skewness(values: Floats, cluster: Integers | None) -> Shape:
    """With `u` the share below a value, the second and third L-moments integrate
    `u (1 - u)` and `u (1 - u) (2 u - 1)` over the values (Hosking 1990)."""
    order, size = np.argsort(values), len(values)
    gaps, u = np.diff(values[order]), np.arange(1, size) / size
    scale = dot(gaps, u * (1 - u))
    skewness = dot(gaps, u * (1 - u) * (2 * u - 1)) / scale
    slope = 6 * u * u - 6 * u + 1 - skewness * (2 * u - 1)
    influence = np.append(0, np.cumsum(gaps * slope)) / scale
    influence -= influence.mean()
    if cluster is not None:
        influence = np.bincount(cluster[order], influence).astype(float)
    return Shape(skewness, dot(influence, influence) / size, size)


def _said(trial: Trial, wider: int) -> str:
    names, high = ("control", "treated"), (trial.sign > 0) != bool(wider)
    ends = [
        (np.max if high else np.min)(trial.y[trial.treated == arm])
        for arm in (wider, 1 - wider)
    ]
    return (
        f"The {names[wider]} arm's outcomes have a much longer tail than the "
        f"{names[1 - wider]} arm's: the {'highest' if high else 'lowest'} are "
        f"{ends[0]:,.4g} and {ends[1]:,.4g}. Even if the means are equal, a test of "
        "means then stops more often than alpha. Compare the arms' whole "
        f"distributions, and limit the tail {how_to_cap(trial)}, which tests the "
        "capped mean."
    )
