"""One look's groups and their scores: all that the scan's decision starts from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.trial import Trial
from clash_grf.subgroups.scan.calibration import TailBound
from clash_grf.subgroups.scan.families import SUSPECTS_SHARE, families_of
from clash_grf.subgroups.scan.scores import Scores
from clash_grf.subgroups.scan.settings import Scan
from clash_grf.subgroups.scan.sums import GroupSums
from clash_grf.subgroups.scan.suspects import handicaps, suspects
from clash_grf.subgroups.scan.tails import has_heavy_tails

#: A group with fewer events than this could cross only by an imbalance of its arms.
FEWEST_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Contenders:
    """Groups that have one share of the level, and what is taken off each one's z."""

    groups: Integers
    share: float
    handicap: Floats | float = 0.0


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
        cls,
        scan: Scan,
        trial: Trial,
        residual: Floats,
        first: int | None = None,
        at_risk: Floats | None = None,
    ) -> Searched:
        """With `first`, that many rows fix the groups. `Scores` takes `at_risk`."""
        families, remarks = families_of(trial.covariates, scan.depth, first)
        sums = GroupSums(families, len(trial))
        floored = has_heavy_tails(trial, residual)
        scores = Scores(sums, residual, trial, floored, at_risk)
        events = sums.of(_eventful(trial).astype(float))
        kept = (sums.size >= scan.smallest) & (sums.size < len(trial))
        kept &= events >= min(FEWEST_EVENTS, scan.smallest)
        kept[0] = True
        return cls(trial, scores, np.flatnonzero(kept), floored, tuple(remarks))

    @property
    def sums(self) -> GroupSums:
        return self.scores.sums

    @cached_property
    def contenders(self) -> list[Contenders]:
        """Each family that has a group searched, and last the suspects, if any.

        Clusters and heavy tails have no suspects, whose handicap they would unsettle.
        """
        numbers, starts = np.unique(self.sums.family[self.groups], return_index=True)
        families = np.split(self.groups, starts[1:])
        found = list(map(Contenders, families, self.sums.shares[numbers]))
        if self.trial.cluster is None and not self.floored:
            if len(chosen := suspects(self.scores, families)):
                handicap = handicaps(self.scores, self.trial, chosen)
                found.append(Contenders(chosen, SUSPECTS_SHARE, handicap))
        return found

    @property
    def shares(self) -> Floats:
        return np.array([each.share for each in self.contenders])

    @property
    def largest(self) -> Floats:
        """The largest z among each of the `contenders`."""
        z = self.scores.z
        return np.array([(z[c.groups] - c.handicap).max() for c in self.contenders])

    @property
    def tail(self) -> TailBound:
        counts = np.array([len(each.groups) for each in self.contenders])
        return TailBound.of(counts, self.shares, self.trial.propensity)

    def by_group(self, bounds: Floats) -> Floats:
        """Each group's lowest bound, from one for each of the `contenders`."""
        found = np.full(len(self.sums), np.inf)
        for each, bound in zip(self.contenders, bounds):
            found[each.groups] = np.minimum(found[each.groups], bound + each.handicap)
        return found


def _eventful(trial: Trial) -> Booleans:
    """The rows with an event, or an outcome other than that of most of the trial."""
    if trial.event is not None:
        return trial.event
    differs = trial.y != np.median(trial.y)
    return differs if differs.mean() < 0.25 else np.ones(len(trial), bool)
