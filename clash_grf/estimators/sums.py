"""Weighted sums by arm and by cluster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, Integers, dot

ARMS = ("control", "treated")


def by_arm(values: Floats, treated: Floats) -> Floats:
    """The sums of `values` in the control arm and in the treated arm."""
    return np.array([dot(values, 1.0 - treated), dot(values, treated)])


def effective_size(weight: Floats) -> float:
    """Kish's `sum(w)^2 / sum(w^2)`: as many equal weights would be as precise."""
    squares = dot(weight, weight)
    return float(weight.sum()) ** 2 / squares if squares > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of a trial, with the weight that each has in either arm."""

    codes: Integers
    weight: tuple[Floats, Floats]

    @classmethod
    def of(cls, codes: Integers, treated: Floats, weight: Floats) -> Clusters:
        in_treated = weight * treated
        control = np.bincount(codes, weight - in_treated)
        return cls(codes, (control, np.bincount(codes, in_treated)))  # type: ignore

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, values), float)

    @property
    def effective(self) -> Floats:
        """The effective number of clusters in each arm."""
        return np.array([effective_size(weight) for weight in self.weight])

    @property
    def mixed(self) -> bool:
        """Whether some cluster has rows in both arms."""
        return bool(np.any((self.weight[0] > 0) & (self.weight[1] > 0)))
