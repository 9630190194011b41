"""Effects as differences of cell means.

All that is needed of a cell is a few sums over its units of randomisation. So a
unit is left out by subtraction, and a batch is added by addition.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clash_grf.arrays import Floats, Integers
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import FEWEST_UNITS, Effects, arm_weights
from clash_grf.learners.strata_cells import Cells
from clash_grf.spec import Spec, whole_number

#: Units handled at once: few enough that their sums stay in the processor's cache.
_BLOCK = 4096
#: Six sums for each arm, and three for both together: see `_terms`.
_SUMS = 15
_LARGEST_TABLE = 2**17
_THIN = (
    f"in cells with fewer than {FEWEST_UNITS} other participants (or clusters) in an "
    "arm, and get no weight. Fewer covariates make larger cells."
)


@dataclass(frozen=True)
class Strata(Spec):
    """Treated minus control mean, in each combination of discrete covariates.

    It needs no R, and is the fastest learner by far. A missing value is a level of
    its own. Each cell and arm has its own variance. A row gets no weight unless its
    cell has 5 other participants, or clusters, in each arm.

    Args:
        bins: Cut each numeric covariate that has more values than this into so many
            groups of about equal size, without regard to outcomes. By default each
            value is a level, and more than 50 of them are an error.
    """

    bins: int | None = None

    def __post_init__(self) -> None:
        if self.bins is not None:
            self._set("bins", whole_number("Strata's bins", self.bins, least=2))

    def fit(self, trial: Trial, seed: int) -> StrataModel:
        """The cell means of every row of `trial`."""
        return self._fit(trial)[0]

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, StrataModel]:
        """Each row's effect from the rest of its cell, less its own cluster."""
        model, units = self._fit(trial)

        def others(part: slice) -> Floats:
            sums = model.sums.take(units.cell[part], axis=1)
            sums -= units.terms(part)
            return sums

        found = _estimates(others, len(units.cell), model.centre)
        tau, se, baseline = found if units.of_row is None else found[:, units.of_row]
        thin = int(np.isnan(tau).sum())
        notes = (f"{thin:,} of {len(tau):,} rows are {_THIN}",) if thin else ()
        return Effects(tau, se, baseline, notes), model

    def _fit(self, trial: Trial) -> tuple[StrataModel, _Units]:
        cells, cell = Cells.of(trial.covariates, self.bins, 2 * FEWEST_UNITS)
        centre = _centre(trial.y)
        units = _Units.of(trial, cell, centre)
        sums = units.summed(units.cell, len(cells) + 1)
        sums[:, -1] = 0
        return StrataModel(cells, sums, centre), units

    def _progressive(self, trial: Trial, size: int) -> Effects | None:
        """Every batch's effects from running sums, where cells never change."""
        if trial.cluster is not None or self.bins is not None:
            return None
        cells, cell = Cells.of(trial.covariates, None, 2 * FEWEST_UNITS)
        shape = (_SUMS, -(-len(trial) // size), len(cells) + 1)
        if shape[1] * shape[2] > _LARGEST_TABLE:
            return None
        centre = _centre(trial.y[:size])
        slot = np.arange(len(trial)) // size * shape[2] + cell
        sums = _Units.of(trial, cell, centre).summed(slot, shape[1] * shape[2])
        earlier = np.zeros(shape)
        earlier[:, 1:, :-1] = sums.reshape(shape)[:, :-1, :-1].cumsum(axis=1)
        effects = _looked_up(earlier.reshape(_SUMS, -1), slot, centre)
        thin = np.isnan(effects.tau[size:]).any()
        return effects if thin else replace(effects, notes=())


@dataclass(frozen=True, eq=False)
class StrataModel:
    """The sums of each cell, and last a column of zeros for rows in none."""

    cells: Cells
    sums: Floats
    centre: float

    def predict(self, covariates: Covariates) -> Effects:
        """The effect in each row's cell."""
        return _looked_up(self.sums, self.cells.find(covariates), self.centre)


@dataclass(frozen=True, eq=False)
class _Units:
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

    @classmethod
    def of(cls, trial: Trial, cell: Integers, centre: float) -> _Units:
        def of_rows(part: slice) -> Floats:
            y, weight = trial.y[part] - centre, arm_weights(trial, part)
            treated = weight * trial.treated[part]
            control = weight - treated
            return np.array([control, treated, control * y, treated * y, y * 0 + 1, y])

        if trial.cluster is None:
            return cls(cell, of_rows)
        count = int(cell.max()) + 1
        unit, keys = pd.factorize(trial.cluster.astype(np.int64) * count + cell)
        totals = _summed(of_rows, 6, unit, len(keys))
        return cls(keys % count, lambda part: totals[:, part], unit)

    def terms(self, part: slice) -> Floats:
        """What each of these units adds to its cell's sums."""
        return _terms(self.totals(part))

    def summed(self, group: Integers, count: int) -> Floats:
        return _summed(self.terms, _SUMS, group, count)


def _terms(totals: Floats) -> Floats:
    """By arm 1, U, T, UU, UT and TT, of weight U and outcome T; then 1, n and y."""
    weight, total = totals[:2], totals[2:4]
    terms = np.empty((_SUMS, totals.shape[1]))
    terms[:2], terms[2:6], terms[12], terms[13:] = weight > 0, totals[:4], 1, totals[4:]
    np.multiply(weight, weight, out=terms[6:8])
    np.multiply(weight, total, out=terms[8:10])
    np.multiply(total, total, out=terms[10:12])
    return terms


def _from_sums(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """tau, se and the centred baseline, for each column of sums.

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


def _estimates(sums: Callable[[slice], Floats], size: int, centre: float) -> Floats:
    found = np.empty((3, size))
    with np.errstate(divide="ignore", invalid="ignore"):
        for part in _blocks(size, _BLOCK):
            found[0, part], found[1, part], found[2, part] = _from_sums(sums(part))
    found[2] += centre
    return found


def _looked_up(sums: Floats, column: Integers, centre: float) -> Effects:
    table = _estimates(lambda part: sums[:, part], sums.shape[1], centre)
    tau, se, baseline = table.take(column, axis=1)
    notes = (f"Some rows are {_THIN}",) if np.isnan(tau).any() else ()
    return Effects(tau, se, baseline, notes)


def _summed(
    terms: Callable[[slice], Floats], height: int, group: Integers, count: int
) -> Floats:
    sums = np.zeros((height, count))
    for part in _blocks(len(group), _BLOCK):
        # Touching only the groups in the block keeps the time linear in the rows.
        local, present = pd.factorize(group[part])
        sums[:, present] += [np.bincount(local, term) for term in terms(part)]
    return sums


def _blocks(size: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, size, step))


def _centre(y: Floats) -> float:
    """A typical outcome, to subtract so that sums of squares keep their digits."""
    first = np.sort(y[:101])
    return float(first[len(first) // 2])
