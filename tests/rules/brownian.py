"""Brownian evidence, and references for it that share no code with the rules."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

from clash_grf.core.evidence import Evidence
from clash_grf.rules import Schedule

QUARTERS = (0.25, 0.5, 0.75, 1.0)


def evidence(z, information=100.0):
    se = information**-0.5
    return Evidence(z * se, se, z, information)


def schedules(times, information=None, planned=QUARTERS):
    """The schedule as it stands at each look."""
    information = times if information is None else information
    return [
        Schedule(tuple(times[:k]), tuple(information[:k]), planned)
        for k in range(1, len(times) + 1)
    ]


def bounds(rule, times, information=None, planned=QUARTERS, alpha=0.05):
    looks = schedules(times, information, planned)
    return np.array([rule.decide(evidence(0), look, alpha).bound for look in looks])


def z_paths(information, runs, seed):
    """Null z statistics at each information, which may come in any order."""
    levels, place = np.unique(information, return_inverse=True)
    steps = np.random.default_rng(seed).normal(size=(runs, len(levels)))
    score = np.cumsum(steps * np.sqrt(np.diff(levels, prepend=0)), axis=1)
    return (score / np.sqrt(np.maximum(levels, 1e-300)))[:, place]


def density(x):
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def first_crossings(information, z_bounds, points=601):
    """Each look's chance of a first crossing, by Simpson's rule on a plain grid."""
    simpson = np.r_[1, np.tile([4, 2], points // 2)[:-1], 1] / 3
    score, mass, before, chances = np.zeros(1), np.ones(1), 0.0, []
    for now, bound in zip(information, z_bounds):
        sd, top = np.sqrt(now - before), bound * np.sqrt(now)
        chances.append(mass @ ndtr((score - top) / sd))
        grid, step = np.linspace(-7 * np.sqrt(now), top, points, retstep=True)
        mass = density((grid[:, None] - score) / sd) @ mass / sd * simpson * step
        score, before = grid, now
    return np.array(chances)


def third_crossing(information, z_bounds):
    """The chance of a first crossing at the third look, however close the looks.

    Given the second statistic, the first and the third are independent.
    """
    (a, b, c), (first, second, third) = information, z_bounds

    def integrand(z):
        stayed = ndtr((first - z * np.sqrt(a / b)) / np.sqrt((b - a) / b))
        crosses = ndtr((z * np.sqrt(b / c) - third) / np.sqrt((c - b) / c))
        return density(z) * stayed * crosses

    near = np.outer([1, -1], 3.0 ** np.arange(-12, 3)).ravel()
    cuts = np.r_[-9, first + near, second + near, second].clip(-9, second)
    cuts = np.unique(cuts.round(12))
    parts = (
        quad(integrand, low, high, epsabs=0, epsrel=1e-7, full_output=True)[0]
        for low, high in zip(cuts, cuts[1:])
    )
    return sum(parts)
