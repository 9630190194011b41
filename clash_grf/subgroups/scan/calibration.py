"""From each family's largest z to one p-value, and to the z that each must pass."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from clash_grf.core.arrays import Floats, Integers

#: Two z that are this close are tied, since draws are summed in single precision.
TIE = 1e-4

#: Enough draws are taken for this many to fall beyond the bound, within these limits.
BEYOND = 50
FEWEST_DRAWS, MOST_DRAWS = 999, 19_999

#: Below this level, too few draws would fall beyond the bound to place it.
LEAST_LEVEL = 4 / (MOST_DRAWS + 1)

#: Draws are taken this many at a time, once there have been as many.
BATCH = 128

#: Rows times draws that may be spent on a decision that is already made, to sharpen
#: a large p-value or the confidence bounds after a crossing.
SPARE_FOR_P, SPARE_FOR_BOUNDS = 5_000_000, 200_000_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """The p-value, the z that each family must pass, and the draws that gave them."""

    p_value: float
    bounds: Floats
    draws: int = 0


@dataclass(frozen=True, eq=False)
class TailBound:
    """`P(z >= t) <= pieces exp(-t^2 / 2)` for a group, summed over a family's groups.

    For any `x`, `exp(x - x^2 / 6) <= 1 + x + x^2 / 3`. So with `A` and `B` the observed
    and the randomised form of `V`, `exp(l U - l^2 (A / 6 + B / 3))` has a mean of at
    most 1. Markov's inequality at `l = t / sqrt(B)` gives the bound wherever
    `A <= 25 B`, and each further factor of 25 that the propensities allow takes one
    more `l`.

    Attributes:
        costs: For each family, the log of `pieces` times its groups over its share.
    """

    costs: Floats

    @classmethod
    def of(cls, counts: Integers, shares: Floats, propensity: Floats) -> TailBound:
        rarest = min(propensity.min(), 1 - propensity.max())
        pieces = max(math.ceil(math.log(1 / rarest - 1, 25)), 1)
        return cls(np.log(pieces * counts * shares.sum() / shares))

    def p_value(self, largest: Floats) -> float:
        return math.exp(min(0.0, *(self.costs - np.maximum(largest, 0) ** 2 / 2)))

    def bounds(self, level: float) -> Floats:
        if level <= 0:
            return np.full(len(self.costs), np.inf)
        return np.sqrt(2 * (self.costs - math.log(level)))


def calibrate(
    largest: Floats,
    shares: Floats,
    level: float,
    tail: TailBound,
    draw: Callable[[int], Floats],
    rows: int | None = None,
) -> Calibration:
    """Test the families' `largest` z at `level`.

    Args:
        largest: Each family's largest z.
        shares: Each family's share of the level.
        level: The chance of a false crossing that this look may spend.
        tail: The bound that serves where draws cannot, or are not needed.
        draw: Gives `largest` again, with a column for each of so many new draws.
        rows: The trial's rows, if more draws are wanted than the decision needs, as
            far as they are cheap. They never change the decision.
    """
    bound = tail.p_value(largest)
    if level < LEAST_LEVEL:
        return Calibration(bound, tail.bounds(level))
    wanted = min(max(math.ceil(BEYOND / level) - 1, FEWEST_DRAWS), MOST_DRAWS)
    # So far inside the level, the draws would cross too.
    plain, sure = bound <= level / 3, tail.bounds(level / 3)
    if plain and (rows is None or rows * wanted > SPARE_FOR_BOUNDS):
        return Calibration(bound, sure)

    maxima = np.column_stack([largest, draw(BATCH // 4)])
    while (taken := maxima.shape[1] - 1) < wanted:
        if not plain and _plainly_large(maxima, shares, level):
            spare = min(SPARE_FOR_P // rows, FEWEST_DRAWS) if rows else 0
            sharper = _with_more(maxima, spare - taken, draw)
            maxima = sharper if p_value_of(sharper, shares) > level else maxima
            break
        maxima = _with_more(maxima, min(taken, wanted - taken), draw)
    p_value = min(p_value_of(maxima, shares), bound if plain else 1.0)
    bounds = np.minimum(_bounds(maxima, shares, level), sure)
    return Calibration(p_value, bounds, maxima.shape[1] - 1)


def p_value_of(maxima: Floats, shares: Floats) -> float:
    """The share of the columns that are at least as strong as the first, the real one.

    Every column is treated alike, which is what makes the test exact.
    """
    statistic = _statistic(maxima, shares)
    return float(np.mean(statistic <= statistic[0]))


def _with_more(maxima: Floats, more: int, draw: Callable[[int], Floats]) -> Floats:
    counts = [min(BATCH, more - done) for done in range(0, more, BATCH)]
    return np.column_stack([maxima, *map(draw, counts)])


def _statistic(maxima: Floats, shares: Floats) -> Floats:
    """For each column, the smallest over families of its rank over the share."""
    ranks = [len(row) - np.searchsorted(np.sort(row), row - TIE) for row in maxima]
    return np.min(ranks / shares[:, None], axis=0)


def _plainly_large(maxima: Floats, shares: Floats, level: float) -> bool:
    """Whether to stop drawing, after Besag and Clifford. That can only avert a stop.

    In every family, more draws have passed the real z than is credible if it crosses.
    """
    taken = maxima.shape[1] - 1
    passed = (maxima[:, 1:] >= maxima[:, :1] - TIE).sum(axis=1)
    if bdtrc(passed - 1, taken, level * shares / shares.max()).max() > 1e-3:
        return False
    return p_value_of(maxima, shares) > max(level, 10 / taken)


def _bounds(maxima: Floats, shares: Floats, level: float) -> Floats:
    """The z beyond which each family's rank would be among the `level` strongest."""
    count = maxima.shape[1]
    allowed = np.count_nonzero(np.arange(1, count + 1) / count <= level)
    too_weak = np.sort(_statistic(maxima, shares))[allowed]
    bounds = np.full(len(shares), np.inf)
    for family, drawn in enumerate(maxima[:, 1:]):
        if rank := np.count_nonzero(np.arange(1, count) / shares[family] < too_weak):
            bounds[family] = np.sort(drawn)[-rank] + TIE
    return bounds
