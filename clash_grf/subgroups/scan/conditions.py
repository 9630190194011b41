"""The conditions that the scan tries on one covariate. None depends on an outcome."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.data.conditions import Condition
from clash_grf.data.covariates import Covariate
from clash_grf.files.date_spellings import EPOCH
from clash_grf.subgroups.bins import Bins, coded

#: Numbers are first put in this many bins, from whose edges every cut is chosen.
FINEST = 100

#: A level with at least this share of the rows is common.
COMMON = 0.05

#: The most levels of one covariate that are tried alone, commonest first.
MOST_LEVELS = 500


@dataclass(frozen=True, eq=False)
class Conditions:
    """Some conditions on one covariate, and the fewest cells that tell them apart.

    Attributes:
        bins: The covariate's finest bins.
        chosen: For each condition, the bins that meet it.
        cell_of_bin: Each bin's cell.
        cells: For each condition, the cells that meet it.
    """

    bins: Bins
    chosen: Booleans
    cell_of_bin: Integers
    cells: Booleans

    @classmethod
    def of(cls, bins: Bins, chosen: Booleans, counts: Integers) -> Conditions:
        # Empty bins need no cell of their own, so they join the first.
        first: dict[bytes, int] = {}
        leader = np.zeros(len(bins), int)
        for b in np.flatnonzero(counts):
            leader[b] = first.setdefault(chosen[:, b].tobytes(), b)
        leaders = np.array([*first.values()])
        cell_of_bin = np.searchsorted(leaders, leader).astype(np.int32)
        return cls(bins, chosen, cell_of_bin, chosen[:, leaders])

    def __len__(self) -> int:
        return len(self.chosen)

    @cached_property
    def width(self) -> int:
        """The number of cells."""
        return self.cells.shape[1]

    def condition(self, number: int) -> Condition:
        return self.bins.condition(self.chosen[number])

    def met(self, number: int) -> Booleans:
        """Whether each row meets a condition."""
        return self.chosen[number][self.bins.codes]


@dataclass(frozen=True, eq=False)
class Binned:
    """A covariate in its finest bins.

    Attributes:
        bins: Each row's bin.
        seen: How many of the rows that fix the conditions are in each bin.
        counts: How many of all rows are.
    """

    bins: Bins
    seen: Integers
    counts: Integers

    @classmethod
    def of(cls, covariate: Covariate, first: int | None = None) -> Binned:
        """With `first`, that many rows fix the conditions, whatever rows follow."""
        bins = Bins.of(covariate.take(slice(first)), FINEST)
        seen = counts = np.bincount(bins.codes, minlength=len(bins))
        if len(bins.codes) < len(covariate.values):
            bins = _extended(bins, covariate)
            counts = np.bincount(bins.codes, minlength=len(bins))
        return cls(bins, seen, counts)

    def sides(self, quantiles: Sequence[float], rare_levels: bool) -> Conditions:
        """Each side of a cut, a level or its complement, and being missing or not.

        Cuts are those nearest to the `quantiles`. Only a common level has its
        complement, and a rare one is tried only with `rare_levels`.
        """
        position = np.arange(len(self.bins))
        known = position < position[-1]
        if self.bins.ordered:
            below = position <= self._cuts(quantiles)[:, None]
            chosen = [below, ~below & known]
        else:
            seen = self.seen[:-1]
            levels = np.argsort(-seen, kind="stable")[:MOST_LEVELS]
            levels = levels[(seen[levels] > 0) & (seen[levels] < seen.sum())]
            common = seen[levels] >= COMMON * seen.sum()
            alone = position == levels[:, None]
            chosen = [alone if rare_levels or len(levels) == 2 else alone[common]]
            if len(levels) > 2:
                chosen.append(~alone[common] & known)
        least = 0 if rare_levels else COMMON * self.seen.sum()
        if least < self.seen[-1] < self.seen.sum():
            chosen.append(np.array([~known, known]))
        return Conditions.of(self.bins, np.concatenate(chosen), self.counts)

    def bands(self, quantiles: Sequence[float]) -> Conditions:
        """The values between any two of the cuts nearest to the `quantiles`."""
        cuts = self._cuts(quantiles).tolist() if self.bins.ordered else []
        ends = np.array([*itertools.combinations(cuts, 2)], np.intp).reshape(-1, 2)
        position = np.arange(len(self.bins))
        chosen = (position > ends[:, :1]) & (position <= ends[:, 1:])
        return Conditions.of(self.bins, chosen, self.counts)

    def _cuts(self, quantiles: Sequence[float]) -> Integers:
        """The last bin below each cut."""
        filled = np.flatnonzero(self.seen[:-1])
        if len(filled) <= 2:
            return filled[:-1]
        below = np.cumsum(self.seen[filled]) / self.seen[filled].sum()
        nearest = np.abs(below[:-1, None] - np.asarray(quantiles)).argmin(axis=0)
        return filled[np.unique(nearest)]


def _extended(bins: Bins, covariate: Covariate) -> Bins:
    """`bins`, whose cuts came from the first rows, with a code for every row."""
    if bins.cuts is None:
        return Bins.of(covariate, FINEST)
    ends = [(c - EPOCH).days if isinstance(c, datetime.date) else c for c in bins.cuts]
    values = np.floor(covariate.values) if covariate.dated else covariate.values
    missing = covariate.missing
    codes = coded(values, ends, missing)
    # A later row may have a value that the first rows lack, which no level names.
    flag = bins.levels == ("0", "1") and ((values == 0) | (values == 1) | missing).all()
    return replace(bins, codes=codes, levels=bins.levels if flag else None)
