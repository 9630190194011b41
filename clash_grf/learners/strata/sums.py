"""A cell's effect from a few sums over its units of randomisation.

So a unit is left out by subtraction, and a batch is added by addition. Estimates are
three rows: tau, se, and the baseline less the outcomes' `centre`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.learners.base import FEWEST_UNITS, arm_weights

#: Six sums for each arm, and three for both together: see `_terms`.
SUMS = 15
#: Units handled at once: few enough that their sums stay in the processor's cache.
_BLOCK = 8192

Estimates = tuple[Floats, Floats, Floats]


def units_of(trial: Trial, cell: Integers, centre: float) -> Units | EqualRows:
    """The units of `trial`, whose rows are in the given cells."""

    def of_rows(part: slice) -> Floats:
        y, weight = trial.y[part] - centre, arm_weights(trial, part)
        treated = weight * trial.treated[part]
        control = weight - treated
        return np.array([control, treated, control * y, treated * y, y * 0 + 1, y])

    if trial.cluster is not None:
        count = int(cell.max()) + 1
        unit, keys = pd.factorize(trial.cluster.astype(np.int64) * count + cell)
        totals = _summed(of_rows, 6, unit, len(keys))
        return Units(keys % count, lambda part: totals[:, part], unit)
    if (trial.propensity != trial.propensity[0]).any():
        return Units(cell, of_rows)
    return EqualRows(2 * cell + (trial.treated > 0), trial.y - centre)


def estimates(sums: Floats) -> Floats:
    """The estimates of each cell."""
    return _in_blocks(lambda part: _from_sums(sums[:, part]), sums.shape[1])


@dataclass(frozen=True, eq=False)
class Units:
    """Rows, or where there are clusters, the part of each cluster in each cell.

    Attributes:
        cell: Each unit's cell.
        totals: For some units: the weight of control and of treated rows, their
            weighted outcomes, the number of rows, and their plain outcomes.
        of_row: Each row's unit, unless the rows are the units.
    """

    cell: Integers
    totals: Callable[[slice], Floats]
    of_row: Integers | None = None

    def sums(self, cells: int) -> Floats:
        """A column for each cell."""
        return _summed(lambda part: _terms(self.totals(part)), SUMS, self.cell, cells)

    def left_out(self, sums: Floats) -> Floats:
        """Each row's estimates, from its cell's sums less its unit's part in them."""

        def estimate(part: slice) -> Estimates:
            others = sums.take(self.cell[part], axis=1)
            others -= _terms(self.totals(part))
            return _from_sums(others)

        found = _in_blocks(estimate, len(self.cell))
        return found if self.of_row is None else found.take(self.of_row, axis=1)


@dataclass(frozen=True, eq=False)
class EqualRows:
    """`Units` in a third of the time, for rows that all have the same propensity.

    Attributes:
        slot: Twice each row's cell, plus 1 if it is treated.
        y: The centred outcomes.
    """

    slot: Integers
    y: Floats

    def sums(self, cells: int) -> Floats:
        """A column for each cell."""
        k, t, tt = (
            np.bincount(self.slot, term, 2 * cells).reshape(cells, 2).T
            for term in (None, self.y, self.y * self.y)
        )
        return np.concatenate([k, k, t, k, t, tt, [k.sum(0), k.sum(0), t.sum(0)]])

    def left_out(self, sums: Floats) -> Floats:
        """A row `d` from a mean of `k` takes `d^2 k / (k - 1)` from its squares."""
        k, t, tt = (sums[row : row + 2].T for row in (0, 4, 10))
        both = k + k[:, ::-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            mean, level = t / k, (t + t[:, ::-1]) / both
            squares = tt - t * mean
            whole = (tt + tt[:, ::-1] - both * level**2) / (both - 2)
            enough = np.minimum(k - 1, k[:, ::-1]) >= FEWEST_UNITS
            own, other = np.where(enough, 1 / (k - 1), np.nan), 1 / k[:, ::-1]
            shared = own**2 + other**2
            table = [
                mean,
                level,
                np.where(enough, mean[:, 1:] - mean[:, :1], np.nan),
                own * [1, -1],
                squares * own**2 + squares[:, ::-1] * other**2 + whole * shared,
                k * own**3,
                both / (both - 1) / (both - 2) * shared,
                np.where(both > 2 * FEWEST_UNITS, 1 / (both - 1), np.nan),
            ]
        columns = np.reshape(table, (len(table), -1))

        def estimate(part: slice) -> Estimates:
            mean, level, tau, slope, variance, in_arm, in_cell, pull = columns
            slot, y = self.slot[part], self.y[part]
            d, e = y - mean[slot], y - level[slot]
            left = variance[slot] - in_arm[slot] * d * d - in_cell[slot] * e * e
            se = np.sqrt(np.maximum(left, 0))
            return tau[slot] + slope[slot] * d, se, level[slot] - pull[slot] * e

        return _in_blocks(estimate, len(self.y))


def _terms(totals: Floats) -> Floats:
    """By arm 1, U, T, UU, UT and TT, of weight U and outcome T; then 1, n and y."""
    weight, total = totals[:2], totals[2:4]
    terms = np.empty((SUMS, totals.shape[1]))
    terms[:2], terms[2:6], terms[12], terms[13:] = weight > 0, totals[:4], 1, totals[4:]
    np.multiply(weight, weight, out=terms[6:8])
    np.multiply(weight, total, out=terms[8:10])
    np.multiply(total, total, out=terms[10:12])
    return terms


def _from_sums(sums: Floats) -> Estimates:
    """The estimates from each column of sums.

    A mean's variance is `s^2 / k` for `k` equal units. One of the `k` parts of `s^2`
    is the variance of the whole cell, so that an arm with no events yet is not
    taken as certain.
    """
    k, u, t, uu, ut, tt = sums[:12].reshape(6, 2, -1)
    units, rows, total = sums[12:]
    mean = t / u
    tau = mean[1] - mean[0]
    squares = np.maximum(tt - mean * (2 * ut - mean * uu), 0)
    within, both = k * squares / uu, k[0] + k[1]
    whole = (within[0] + within[1] + k[0] * k[1] / both * tau * tau) / (both - 1)
    u2 = u * u
    variance = ((k - 1) * squares / (u2 - uu) + whole * uu / u2) / k
    se = np.sqrt(variance[0] + variance[1])
    thin = np.minimum(k[0], k[1]) < FEWEST_UNITS
    tau[thin] = se[thin] = np.nan
    # The mean of a few rows would add more noise to the test than it removes.
    return tau, se, np.where(units < 2 * FEWEST_UNITS, np.nan, total / rows)


def _in_blocks(estimate: Callable[[slice], Estimates], size: int) -> Floats:
    found = np.empty((3, size))
    with np.errstate(divide="ignore", invalid="ignore"):
        for part in _blocks(size):
            found[0, part], found[1, part], found[2, part] = estimate(part)
    return found


def _summed(
    terms: Callable[[slice], Floats], height: int, group: Integers, count: int
) -> Floats:
    sums = np.zeros((height, count))
    for part in _blocks(len(group)):
        if count <= _BLOCK:
            sums += [np.bincount(group[part], term, count) for term in terms(part)]
        else:  # Touching only the block's own groups keeps the time linear.
            local, present = pd.factorize(group[part])
            sums[:, present] += [np.bincount(local, term) for term in terms(part)]
    return sums


def _blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, size, _BLOCK))
