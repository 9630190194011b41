"""One look's groups and their scores: all that the scan's decision starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.subgroups.scan.calibration import TailBound
from clash_grf.subgroups.scan.families import families_of
from clash_grf.subgroups.scan.scores import Scores
from clash_grf.subgroups.scan.settings import Scan
from clash_grf.subgroups.scan.sums import GroupSums
from clash_grf.subgroups.scan.tails import has_heavy_tails

#: A group with fewer events than this could cross only by an imbalance of its arms.
FEWEST_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Searched:
    """The groups of one look.

    Attributes:
        trial: The rows.
        scores: The score statistic of every group on the families' grids.
        groups: The numbers of those that are searched, in order. Everyone is 0.
        floored: Whether the variances have the floor for heavy tails.
        remarks: A sentence on each family that had to be cut down.
    """

    trial: Trial
    scores: Scores
    groups: Integers
    floored: bool
    remarks: tuple[str, ...]

    @classmethod
    def of(
        cls, scan: Scan, trial: Trial, residual: Floats, first: int | None = None
    ) -> Searched:
        """With `first`, that many rows fix the groups."""
        families, remarks = families_of(trial.covariates, scan.depth, first)
        sums = GroupSums(families, len(trial))
        floored = has_heavy_tails(trial, residual)
        scores = Scores(sums, residual, trial, floored)
        events = sums.of(_eventful(trial).astype(float))
        kept = (sums.size >= scan.smallest) & (sums.size < len(trial))
        kept &= events >= min(FEWEST_EVENTS, scan.smallest)
        kept[0] = True
        return cls(trial, scores, np.flatnonzero(kept), floored, tuple(remarks))

    @property
    def sums(self) -> GroupSums:
        return self.scores.sums

    def by_family(self) -> tuple[Integers, Floats, TailBound]:
        """The families that have a group searched, their largest z, and their bound."""
        families, starts, counts = np.unique(
            self.sums.family[self.groups], return_index=True, return_counts=True
        )
        largest = np.maximum.reduceat(self.scores.z[self.groups], starts)
        shares = self.sums.shares[families]
        return families, largest, TailBound.of(counts, shares, self.trial.propensity)


def _eventful(trial: Trial) -> Booleans:
    """The rows with an event, or an outcome other than that of most of the trial."""
    if trial.event is not None:
        return trial.event
    differs = trial.y != np.median(trial.y)
    return differs if differs.mean() < 0.25 else np.ones(len(trial), bool)
