"""The weighted partial likelihood with Efron's ties, as `survival::coxph` has it."""

from __future__ import annotations

import math

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers, dot
from clash_grf.core.kaplan_meier import time_steps
from clash_grf.estimators.roots import falling_root

#: A log hazard ratio beyond this is taken as infinite.
LARGEST = 15.0


class RiskSets:
    """Who is at risk at each event.

    The `d` events at one time fill `d` slots. Each slot has their mean weight, and
    in slot `k`, from 0, the tied rows are at risk with `1 - k / d` of their own.
    Rows of no weight fill no slot.
    """

    def __init__(
        self,
        time: Floats,
        event: Booleans,
        weight: Floats,
        strata: Integers | None = None,
    ) -> None:
        grid, self.step = time_steps(time)
        self.times = grid
        self.size, self.breaks = len(grid), np.empty(0, np.intp)
        if strata is not None:
            keys = strata * len(grid) + self.step
            keys, self.step = np.unique(keys, return_inverse=True)
            self.size = len(keys)
            self.breaks = np.flatnonzero(np.diff(keys // len(grid))) + 1
        self.event, self.weight = event, weight
        self.counted = event & (weight > 0)
        self.ties = np.bincount(self.step[self.counted], minlength=self.size)
        self.slot = np.repeat(np.arange(self.size), self.ties)
        rank = np.arange(len(self.slot)) - (np.cumsum(self.ties) - self.ties)[self.slot]
        ties = self.ties[self.slot]
        self.gone = rank / ties
        self.slot_weight = self._by_time(self.step, weight * event)[self.slot] / ties

    def at_risk(self, values: Floats) -> Floats:
        """`sum(w values)` over each slot's risk set."""
        weighted = self.weight * values
        ending = self._by_time(self.step, weighted)
        tied = self._by_time(self.step, weighted * self.counted)
        later = [np.cumsum(x[::-1])[::-1] for x in np.split(ending, self.breaks)]
        return np.concatenate(later)[self.slot] - self.gone * tied[self.slot]

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of the slots' `values` while it was at risk."""
        at_time = self._by_time(self.slot, values)
        earlier = [np.cumsum(x) for x in np.split(at_time, self.breaks)]
        missed = self._by_time(self.slot, self.gone * values)
        return np.concatenate(earlier)[self.step] - self.counted * missed[self.step]

    def at_own_event(self, values: Floats) -> Floats:
        """For each row, the mean of the slots' `values` at its time."""
        return (self._by_time(self.slot, values) / np.maximum(self.ties, 1))[self.step]

    def _by_time(self, step: Integers, values: Floats) -> Floats:
        return np.asarray(np.bincount(step, values, self.size), float)


class RowParts:
    """Each row's part in a Cox model with these relative risks, for one term `x`."""

    def __init__(self, sets: RiskSets, risk: Floats, x: Floats) -> None:
        self.sets, self.risk, self.x = sets, risk, x
        total = sets.at_risk(risk)
        self.hazard = sets.slot_weight / total
        self.mean = sets.at_risk(risk * x) / total
        self.expected = self._integral(np.ones(1))
        self.expected_mean = self._integral(self.mean)

    def _integral(self, values: Floats) -> Floats:
        return self.risk * self.sets.while_at_risk(self.hazard * values)

    @property
    def martingale(self) -> Floats:
        """Events seen less events expected."""
        return self.sets.event - self.expected

    @property
    def drift(self) -> Floats:
        """`integral((x - mean(x)) dH)`: what `martingale` gains per unit of effect."""
        return self.x * self.expected - self.expected_mean

    @property
    def score(self) -> Floats:
        """`integral((x - mean(x)) dM)`, whose weighted sum is the term's score."""
        seen = self.sets.counted * (self.x - self.sets.at_own_event(self.mean))
        return seen - self.drift

    @property
    def information(self) -> Floats:
        """`integral((x - mean(x))^2 dH)`, whose weighted sum is the information."""
        return self.x * (self.drift - self.expected_mean) + self._integral(
            self.mean**2
        )


def two_arm_fit(
    sets: RiskSets, treated: Floats, risk: Floats | float = 1.0, firth: float = 0.0
) -> tuple[float, float]:
    """The log hazard ratio and its information, beside fixed relative risks.

    With `p` the treated share of each slot's risk, the ratio is the root of
    `sum(w event D) - sum(slot_weight p)`. It is infinite where the likelihood
    rises without limit, and NaN where the arms are never at risk at an event.
    With `firth`, the weight of one row, Firth's correction keeps it finite.
    """
    control, exposed = sets.at_risk(risk * (1 - treated)), sets.at_risk(risk * treated)
    seen = dot(sets.weight * sets.event, treated)

    def score(beta: float, firth: float = firth) -> tuple[float, float]:
        raised = exposed * math.exp(beta)
        p = raised / (control + raised)
        expected = sets.slot_weight * p
        gradient, information = seen - float(expected.sum()), dot(expected, 1 - p)
        if firth and information > 0:
            gradient += firth * (0.5 - dot(expected * p, 1 - p) / information)
        return gradient, information

    low, high = -LARGEST, LARGEST
    rounding = 1e-12 * sets.slot_weight.sum()
    rises, falls = score(high, 0.0)[0] > -rounding, score(low, 0.0)[0] < rounding
    if rises and falls:
        return math.nan, 0.0
    if (rises or falls) and not firth:
        return math.inf if rises else -math.inf, 0.0
    return falling_root(score, 0.0, low, high)


def relative_risk(linear: Floats) -> Floats:
    """`exp(linear)`, kept finite for rows that lie far outside a fit."""
    return np.exp(np.clip(linear, -200, 200))
