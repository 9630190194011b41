"""A test by betting, exact at any sample size for an outcome with limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.evidence import Evidence, Increments
from clash_grf.core.spec import number
from clash_grf.rules.base import Decision, Schedule
from clash_grf.rules.decisions import AtLevel, Details, capped_exp, increments_of

#: The best stake is near the effect over the variance of a row's score, which nobody
#: knows. So the capital is split between stakes that suit tens to tens of millions of
#: rows, with more on the large ones, where rows are too few to make up a handicap.
_STAKES = 2.0 ** -np.arange(12)
_CAPITAL = 1 / np.arange(2, 14) / np.sum(1 / np.arange(2, 14))
#: The most of its wealth that a bettor can lose on one row.
_MOST_AT_RISK = 0.9


def bets(unit: Floats, rows: Increments) -> tuple[Floats, Floats]:
    """Each bettor's log wealth and total stake, for outcomes from 0 to 1 (most harm).

    Wealth is `prod(1 + stake w psi)`, with `psi = (y - m)(D - e) / (e (1 - e))` and `m`
    the mean of earlier rows. Whatever `m` and `e` are, `psi` has the row's effect as
    its mean, and is at least `-max(m / e, (1 - m) / (1 - e))`, which caps the stake.

    Cross-fitted weights add a variance of up to `sum((stake phi psi)^2)`, or its
    value under random assignment if that is larger. Log wealth pays half of it.
    """
    e = rows.propensity
    mean = (0.5 + np.cumsum(unit) - unit) / np.arange(1, len(unit) + 1)
    residual = unit - mean
    psi = residual * (rows.treated - e) / (e * (1 - e))
    cap = _MOST_AT_RISK / np.maximum(mean / e, (1 - mean) / (1 - e))
    payoff, added = rows.weight * psi, None
    if rows.dependence is not None:
        added = rows.dependence**2 * np.array(
            [psi**2, residual**2 / (e * (1 - e))]
        )
    log_wealth, staked = np.empty(len(_STAKES)), np.empty(len(_STAKES))
    for k, wanted in enumerate(_STAKES):
        stake = np.minimum(wanted, cap)
        log_wealth[k] = np.log1p(stake * payoff).sum()
        if added is not None:
            log_wealth[k] -= (added @ stake**2).max() / 2
        staked[k] = stake @ rows.weight
    return log_wealth, staked


def _pooled(log_wealth: Floats) -> tuple[float, Floats]:
    """The log of all bettors' wealth together, and each one's share of it."""
    top = log_wealth.max()
    held = _CAPITAL * np.exp(log_wealth - top)
    return float(top + math.log(held.sum())), held / held.sum()


def lower_limit(log_wealth: Floats, staked: Floats, alpha: float) -> float:
    """The `b` at which the wealth, times `exp(-b staked)`, is `1 / alpha`.

    That product is a supermartingale if no row's effect passes `b`. Its log is convex
    and falls with `b`, so Newton's method needs no bracket.
    """
    limit = 0.0
    for _ in range(100):
        total, shares = _pooled(log_wealth - limit * staked)
        step = (total + math.log(alpha)) / float(shares @ staked)
        limit += step
        if abs(step) < 1e-10 * (1 + abs(limit)):
            break
    return max(limit, -1.0)


@dataclass(frozen=True)
class Betting(AtLevel):
    """Bet on harm, row by row, and stop when the wealth has grown `1 / alpha` times.

    It assumes no distribution, only that the outcome lies between known limits.

    Args:
        alpha: The one-sided chance of a false stop, however often the data are seen.
        low: The least that the outcome can be. A binary outcome needs no limits.
        high: The most that it can be. Take both from the scale, not from the data.
    """

    low: float | None = None
    high: float | None = None

    scale: ClassVar[str] = "wealth"
    anytime: ClassVar[bool] = True
    needs_increments: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.low is None) != (self.high is None):
            raise PlanError("Betting needs both of low= and high=, or neither.")
        if self.low is not None:
            low = number("low", self.low)
            self._set("low", low)
            self._set("high", number("high", self.high, above=low))

    def check(self, kind: str) -> None:
        """Refuse an outcome whose limits are not known."""
        if kind == "survival":
            raise PlanError(
                "Betting needs each row's final outcome, and a time to event keeps "
                "changing: use a rule such as AlphaSpending."
            )
        if kind != "binary" and self.low is None:
            raise PlanError(
                f"Betting needs the limits of a {kind} outcome: pass "
                "Betting(low=..., high=...), or use MixtureSPRT if it has none."
            )

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the wealth with `1 / alpha`."""
        idle = Decision(1.0, 1 / alpha, False, None, {"p_value": 1.0})
        rows = increments_of(evidence, "Betting")
        if rows is None:
            return idle
        low = 0.0 if self.low is None else self.low
        high = 1.0 if self.high is None else self.high
        _check_limits(rows.y, low, high)
        if not evidence.has_signal or not rows.weight.any():
            return idle
        unit = (rows.y - low if rows.sign > 0 else high - rows.y) / (high - low)
        log_wealth, staked = bets(unit, rows)
        total, _ = _pooled(log_wealth)
        crossed = bool(evidence.z > 0 and total >= -math.log(alpha))
        lower = lower_limit(log_wealth, staked, alpha) * (high - low)
        details: Details = {"p_value": math.exp(-max(total, 0.0))}
        lower = lower if crossed else min(lower, 0.0)
        return Decision(capped_exp(total), 1 / alpha, crossed, lower, details)


def _check_limits(y: Floats, low: float, high: float) -> None:
    outside = ~((y >= low) & (y <= high))
    if outside.any():
        raise DataError(
            f"{outside.sum():,} outcome(s) lie outside Betting's limits of {low:g} to "
            f"{high:g}; the first is {y[outside][0]:g}. Correct the data, or give "
            "low= and high= that cover all that the outcome can be."
        )
