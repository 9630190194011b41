"""Effects as differences of cell means."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.spec import Spec, whole_number
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.learners.base import FEWEST_UNITS, Effects, Learner
from clash_grf.learners.strata.cells import Cells
from clash_grf.learners.strata.sums import SUMS, EqualRows, Units, estimates, units_of

#: The most pairs of a batch and a cell for which running sums are kept.
_LARGEST_TABLE = 2**17
_THIN = (
    f"in cells with fewer than {FEWEST_UNITS} other participants (or clusters) in an "
    "arm, and get no weight. Fewer covariates make larger cells."
)


@dataclass(frozen=True)
class Strata(Spec, Learner):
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
        tau, se, baseline = units.left_out(model.sums)
        baseline += model.centre
        thin = np.count_nonzero(np.isnan(tau))
        notes = (f"{thin:,} of {len(tau):,} rows are {_THIN}",) if thin else ()
        return Effects(tau, se, baseline, notes), model

    def _fit(self, trial: Trial) -> tuple[StrataModel, Units | EqualRows]:
        cells, cell = Cells.of(trial.covariates, self.bins, 2 * FEWEST_UNITS)
        centre = _centre(trial.y)
        units = units_of(trial, cell, centre)
        sums = units.sums(len(cells) + 1)
        sums[:, -1] = 0
        return StrataModel(cells, sums, centre), units

    def in_batches(self, trial: Trial, size: int) -> Effects | None:
        """Every batch's effects from running sums, where cells never change."""
        if trial.cluster is not None or self.bins is not None:
            return None
        cells, cell = Cells.of(trial.covariates, None, 2 * FEWEST_UNITS)
        shape = (SUMS, -(-len(trial) // size), len(cells) + 1)
        if shape[1] * shape[2] > _LARGEST_TABLE:
            return None
        centre = _centre(trial.y[:size])
        slot = np.arange(len(trial)) // size * shape[2] + cell
        sums = units_of(trial, slot, centre).sums(shape[1] * shape[2])
        earlier = np.zeros(shape)
        earlier[:, 1:, :-1] = sums.reshape(shape)[:, :-1, :-1].cumsum(axis=1)
        effects = _looked_up(earlier.reshape(SUMS, -1), slot, centre)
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


def _looked_up(sums: Floats, column: Integers, centre: float) -> Effects:
    table = estimates(sums)
    table[2] += centre
    tau, se, baseline = table.take(column, axis=1)
    notes = (f"Some rows are {_THIN}",) if np.isnan(tau).any() else ()
    return Effects(tau, se, baseline, notes)


def _centre(y: Floats) -> float:
    """A typical outcome, to subtract so that sums of squares keep their digits."""
    first = np.sort(y[:101])
    return float(first[len(first) // 2])
