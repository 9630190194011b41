"""From trees to a short rule.

A tree finds splits in anything, and weights carry the noise of the outcomes that
made them. So the tree only proposes: a condition stays if the outcomes support it
by more than the best of so many useless conditions would get by chance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.conditions import Condition, joined
from clash_grf.subgroups.bins import Bins
from clash_grf.subgroups.scores import support
from clash_grf.subgroups.tree import Branch, Step, Tree, separation

#: The most separate groups in a rule.
MOST_BRANCHES = 4
#: Neighbouring thresholds pick nearly the same rows, so they count as this many.
_DISTINCT_CUTS = 8
#: Added to each condition's price, so that a useless one passes about once in twenty.
_SURCHARGE = 2.0


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the harmed among one trial's rows.

    Attributes:
        tree: Proposes branches, from weights or from scores.
        scores: Doubly robust scores, which judge them.
        cluster: The units of randomisation.
        max_depth: The most conditions on a branch.
        cost: Where the tree is on scores, the harm worth bearing, which a branch's
            mean must exceed. `None` where it is on weights.
    """

    tree: Tree
    scores: Floats
    cluster: Integers | None
    max_depth: int
    cost: float | None

    def rule(self, some: bool, on_average: bool) -> Condition:
        """The best branch, then the best among the rows left, and so on.

        Args:
            some: A test has shown that some group is harmed, so the best branch
                need not show it again.
            on_average: A test has shown harm on average, so the answer is everyone
                unless a branch does better.
        """
        left, branches = np.ones(len(self.scores), bool), list[Branch]()
        while len(branches) < MOST_BRANCHES:
            branch, margin = self._best_branch(left)
            inside = self.tree.holds(branch, left)
            needed = self._price(branch) if some and not on_average else 0.0
            if branches:
                # One more search of the same rows is one more chance to be fooled.
                needed = -2 * _SURCHARGE
            if margin + needed <= 0 or not self._matters(inside, ~left):
                break
            branches.append(branch)
            left &= ~inside
        if on_average and (not branches or self._harmed_too(left)):
            return joined("and", [])
        return _in_words(self.tree.bins, self._disentangled(branches))

    def _disentangled(self, branches: list[Branch]) -> list[Branch]:
        """Each branch sought again without the others' rows, which can widen it."""
        kept, everyone = list(branches), np.ones(len(self.scores), bool)
        for k in reversed(range(len(kept))):
            among = everyone.copy()
            for other in kept[:k] + kept[k + 1 :]:
                among &= ~self.tree.holds(other, everyone)
            if not self.tree.holds(kept[k], among).any():
                del kept[k]
            elif k < len(kept) - 1:
                branch, margin = self._best_branch(among)
                shared = self.tree.holds(branch, self.tree.holds(kept[k], among))
                if margin > 0 and shared.any():
                    kept[k] = branch
        return kept

    def _best_branch(self, among: Booleans) -> tuple[Branch, float]:
        """A pruned branch, and by how much its support exceeds its price."""
        tree = self.tree

        def margin(branch: Branch) -> float:
            inside = tree.holds(branch, among)
            if inside.sum() < tree.min_size:
                return -math.inf
            found = support(self.scores, inside, among & ~inside, self.cluster)
            return found - self._price(branch)

        def mean(branch: Branch) -> float:
            return float(tree.target[tree.holds(branch, among)].mean())

        best = _pruned(tree, among, self.max_depth, margin)
        if not best:
            return (), -math.inf
        if self.cost is None:
            # Weights level off at 1, and a smooth learner blurs a group's edge. Among
            # rows that carry weight, the outcomes may show that edge far better.
            by_scores = replace(tree, target=self.scores)
            sharper = _pruned(by_scores, among, self.max_depth, margin)
            if sharper and margin(sharper) > margin(best) + 2 * _SURCHARGE:
                best = sharper if mean(sharper) > mean(best) / 2 else best
        for k, (covariate, chosen) in enumerate(best):
            if chosen[-1] and chosen[:-1].any():
                # A few missing values fall on the better side by chance alone.
                known = Step(covariate, np.append(chosen[:-1], False))
                plainer = (*best[:k], known, *best[k + 1 :])
                if margin(plainer) > margin(best) - _SURCHARGE:
                    best = plainer
        return best, margin(best)

    def _price(self, branch: Branch) -> float:
        """`2 log(the number of conditions like it)` for each, and the surcharge."""
        price = 0.0
        for covariate, chosen in branch:
            bins = self.tree.bins[covariate]
            ways = 2 * min(max(len(bins) - 2, 1), _DISTINCT_CUTS)
            if not bins.ordered:
                ways = max(math.comb(len(bins) - 1, int(chosen[:-1].sum())), 2)
            price += 2 * math.log(ways * len(self.tree.bins)) + _SURCHARGE
        return price

    def _matters(self, inside: Booleans, found: Booleans) -> bool:
        """In a large trial, a harm far below `delta` is well supported too."""
        target = self.tree.target
        if self.cost is not None:
            return bool(target[inside].mean() > self.cost)
        return not found.any() or target[inside].mean() > target[found].mean() / 4

    def _harmed_too(self, left: Booleans) -> bool:
        """Whether those outside every branch are plainly harmed beyond `delta` too."""
        least = 0.5 if self.cost is None else self.cost
        if not left.any() or self.tree.target[left].mean() <= least:
            return not left.any()
        nobody = np.zeros(len(left), bool)
        return support(self.scores, left, nobody, self.cluster) > 2 * _SURCHARGE


def _pruned(
    tree: Tree, among: Booleans, depth: int, margin: Callable[[Branch], float]
) -> Branch:
    """The branch that best explains the target, cut back to its best `margin`."""
    if not among.any():
        return ()
    criterion = separation(tree.target[among].sum(), int(among.sum()))

    def fit(branch: Branch) -> float:
        return tree.gain_of(tree.holds(branch, among), criterion)

    branch = max(tree.branches(among, depth), key=fit, default=())
    if not branch:
        return ()
    path = [tree.refined(branch, among, criterion)]
    while len(last := path[-1]) > 1:
        shorter = [last[:k] + last[k + 1 :] for k in range(len(last))]
        if fit(max(shorter, key=fit)) >= fit(last):
            path[-1] = max(shorter, key=fit)
        else:
            path.append(max(shorter, key=margin))
    path += [tree.refined(pruned, among, criterion) for pruned in path]
    return max(reversed(path), key=margin)


def _in_words(bins: Sequence[Bins], branches: Sequence[Branch]) -> Condition:
    """One condition a covariate, and one branch of two that differ in one of them."""
    boxes: list[dict[int, Booleans]] = []
    for branch in branches:
        box: dict[int, Booleans] = {}
        for step in sorted(branch, key=lambda step: step.covariate):
            box[step.covariate] = box.get(step.covariate, step.chosen) & step.chosen
        for other in boxes:
            differing = [j for j in box if j in other and (box[j] != other[j]).any()]
            if box.keys() == other.keys() and len(differing) == 1:
                other[differing[0]] = other[differing[0]] | box[differing[0]]
                break
        else:
            boxes.append(box)
    return joined(
        "or", [joined("and", [bins[j].condition(b[j]) for j in b]) for b in boxes]
    )
