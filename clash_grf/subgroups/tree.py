"""A shallow regression tree on binned covariates, seen as its branches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.subgroups.bins import Bins

#: How good a set of rows is, from its sum of the target and its size.
Criterion = Callable[[Any, Any], Any]


class Step(NamedTuple):
    """One side of a split: a covariate's position, and its bins on that side."""

    covariate: int
    chosen: Booleans


Branch = tuple[Step, ...]


def separation(total: float, size: int) -> Criterion:
    """The sum of squares explained by setting rows apart; negative if they are lower.

    Args:
        total: The target's sum over the rows to be split.
        size: Their number.
    """

    def criterion(part: Any, count: Any) -> Any:
        excess = part - count * total / size
        return excess * np.abs(excess) * size / np.maximum(count * (size - count), 1)

    return criterion


@dataclass(frozen=True, eq=False)
class Tree:
    """Splits that gather the rows with a high `target`.

    Attributes:
        bins: The covariates.
        target: One number a row.
        min_size: The fewest rows on the higher side of a split.
    """

    bins: Sequence[Bins]
    target: Floats
    min_size: int

    def holds(self, branch: Branch, among: Booleans) -> Booleans:
        """Which of the rows `among` take every step."""
        for covariate, chosen in branch:
            among = among & chosen[self.bins[covariate].codes]
        return among

    def gain_of(self, inside: Booleans, criterion: Criterion) -> float:
        size = float(inside.sum())
        if size < self.min_size:
            return -np.inf
        return float(criterion(self.target[inside].sum(), size))

    def branches(self, among: Booleans, depth: int) -> Iterator[Branch]:
        """The way to every node below the root, splitting greedily as CART does."""
        rows = np.flatnonzero(among)
        if depth == 0 or len(rows) <= self.min_size or np.ptp(self.target[rows]) == 0:
            return
        criterion = separation(self.target[rows].sum(), len(rows))
        higher = self.best_step(rows, criterion, range(len(self.bins)))
        if higher is None:
            return
        for step in (higher, self._other_side(higher, rows)):
            yield (step,)
            for rest in self.branches(self.holds((step,), among), depth - 1):
                yield (step, *rest)

    def refined(self, branch: Branch, among: Booleans, criterion: Criterion) -> Branch:
        """Each step chosen again given the others, which a greedy split cannot see."""
        others = range(len(self.bins))
        for k in range(len(branch)):
            rows = np.flatnonzero(self.holds(branch[:k] + branch[k + 1 :], among))
            step = self.best_step(rows, criterion, [branch[k].covariate, *others])
            branch = (*branch[:k], step or branch[k], *branch[k + 1 :])
        return branch

    def best_step(
        self, rows: Integers, criterion: Criterion, covariates: Iterable[int]
    ) -> Step | None:
        """The step that keeps the best part of `rows`; the first, of equals."""
        best, found, target = -np.inf, None, self.target[rows]
        for covariate in dict.fromkeys(covariates):
            bins = self.bins[covariate]
            codes = bins.codes[rows]
            counts = np.bincount(codes, minlength=len(bins)).astype(float)
            sums = np.bincount(codes, target, len(bins)).astype(float)
            for order in _orders(bins, sums, counts):
                size = np.cumsum(counts[order])
                allowed = (size >= self.min_size) & (size < len(rows))
                gains = np.where(
                    allowed, criterion(np.cumsum(sums[order]), size), -np.inf
                )
                if allowed.any() and gains.max() > best:
                    best, chosen = gains.max(), np.zeros(len(bins), bool)
                    chosen[order[: int(gains.argmax()) + 1]] = True
                    found = Step(covariate, chosen)
        return found

    def _other_side(self, step: Step, rows: Integers) -> Step:
        bins = self.bins[step.covariate]
        seen = np.bincount(bins.codes[rows], minlength=len(bins)) > 0
        if bins.ordered and seen[:-1][~step.chosen[:-1]].any():
            seen[:-1] = True
        return Step(step.covariate, ~step.chosen & seen)


def _orders(bins: Bins, sums: Floats, counts: Floats) -> list[Integers]:
    """Orders of the bins, whose beginnings are the splits worth trying.

    A level that no row here has is never chosen, and nor is a missing value.
    """
    if not bins.ordered:
        seen = np.flatnonzero(counts)
        return [seen[np.argsort(-sums[seen] / counts[seen], kind="stable")]]
    last = len(bins) - 1
    orders: list[Integers] = [np.arange(last), np.arange(last)[::-1]]
    if counts[last]:
        orders += [np.append(last, order) for order in orders]
    return orders
