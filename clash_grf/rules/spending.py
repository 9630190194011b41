"""Spending functions: the alpha that may be used by a fraction `t` of the trial."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from clash_grf.core.errors import PlanError
from clash_grf.core.spec import number

SpendingTable = tuple[tuple[float, float], ...]


def obrien_fleming(t: float, alpha: float) -> float:
    """`2 - 2 Phi(z_{alpha/2} / sqrt(t))`."""
    return 2 * float(ndtr(ndtri(alpha / 2) / math.sqrt(t)))


def pocock(t: float, alpha: float) -> float:
    """`alpha log(1 + (e - 1) t)`."""
    return alpha * math.log1p((math.e - 1) * t)


def power(t: float, alpha: float, rho: float) -> float:
    """`alpha t^rho`."""
    return alpha * t**rho


def hwang_shih_decani(t: float, alpha: float, gamma: float) -> float:
    """`alpha (1 - exp(-gamma t)) / (1 - exp(-gamma))`, or `alpha t` at 0."""
    if abs(gamma) < 1e-12:
        return alpha * t
    share = math.expm1(-abs(gamma) * t) / math.expm1(-abs(gamma))
    return alpha * share * math.exp(min(gamma, 0) * (1 - t))


def tabulated(t: float, alpha: float, table: SpendingTable) -> float:
    """`alpha` times the table's share, by straight lines from (0, 0) to (1, 1)."""
    fractions, shares = zip((0.0, 0.0), *table)
    return alpha * float(np.interp(t, fractions, shares))


def own(t: float, alpha: float, function: Callable[[float, float], float]) -> float:
    """The value of the user's function, which must lie between 0 and `alpha`."""
    try:
        value = float(function(t, alpha))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise PlanError(
            f"spending({t:g}, {alpha:g}) failed: {error}. It must take a fraction and "
            "alpha and return the alpha spent by then, like "
            "lambda t, alpha: alpha * t**2."
        ) from error
    if not 0 <= value <= alpha * (1 + 1e-9):
        raise PlanError(
            f"spending({t:g}, {alpha:g}) is {value:g}: it must lie between 0 and the "
            "alpha that it is given, which may be a share of the rule's own."
        )
    return value


def check_function(function: Callable[[float, float], float], alpha: float) -> None:
    """Refuse a function that does not rise to `alpha`."""
    if not isinstance(function, Hashable):
        raise PlanError(
            "spending is an object that can change: pass a plain function, or a table."
        )
    values = [own(k / 100, alpha, function) for k in range(1, 101)]
    if np.diff(values).min() < -1e-9 * alpha:
        raise PlanError(
            "spending falls as the trial goes on: it must give all the alpha spent "
            "so far, not each look's part."
        )
    if not math.isclose(values[-1], alpha, rel_tol=1e-3):
        raise PlanError(
            f"spending(1, {alpha:g}) is {values[-1]:g}: it must reach alpha at the "
            "planned end."
        )


def checked_table(value: Any) -> SpendingTable:
    """Pairs of (fraction, share of alpha spent by then), ending at (1, 1)."""
    try:
        rows = sorted(value.items()) if isinstance(value, Mapping) else value
        pairs = [(fraction, share) for fraction, share in rows]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise PlanError(
            "spending must be a family's name, a function of (fraction, alpha), or "
            "pairs of (fraction, share of alpha) like [(0.5, 0.1), (1, 1)], "
            f"not {value!r}."
        )
    table = [
        (number("A fraction in spending", t, 0), number("A share in spending", share))
        for t, share in pairs
    ]
    if table[-1][0] < 1:
        table.append((1.0, 1.0))
    steps = np.diff([(0.0, 0.0), *table], axis=0)
    if table[-1] != (1, 1) or steps[:, 0].min() <= 0 or steps[:, 1].min() < 0:
        raise PlanError(
            f"The spending table {value!r} must rise to (1, 1): each pair is a "
            "fraction of the trial and the share of alpha spent by then, from 0 to 1."
        )
    return tuple(table)
