"""The user's log-likelihood ratio, summed over pairs of treated and control rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.evidence import Increments

#: Stands for an infinite log ratio, so that a weight of 0 still silences it.
_CERTAIN = 1e100


def paired_log_ratio(
    function: Callable[[Any], Any], rows: Increments
) -> tuple[float, int]:
    """`sum(w l(d))` over pairs in order of arrival, and the number of pairs.

    A pair's weight is the mean of its rows', which favours neither arm. Where weights
    vary, three discounts keep false stops at alpha. With `a = (l(d) - l(-d)) / 2`,
    the part of the ratio that the arms' labels decide:

    - The user's null describes all pairs, and weights may pick wider ones. So the sum
      pays `sum(log((exp(w l(d)) + exp(w l(-d))) / 2))` where that is positive, which
      makes it the exact ratio given each `|d|`.
    - A row's weight leaves out its own outcome but not its partner's. That shifts the
      sum by up to `sqrt(sum(phi^2 a^2)) / 2`.
    - Cross-fitted weights add a variance of up to `sum(phi^2 a^2)`, which costs half.
    """
    check_even(rows.propensity)
    treated, control = np.flatnonzero(rows.treated), np.flatnonzero(rows.treated == 0)
    pairs = min(len(treated), len(control))
    if not pairs:
        return 0.0, 0
    treated, control = treated[:pairs], control[:pairs]

    def of_pairs(values: Floats) -> Floats:
        return (values[treated] + values[control]) / 2

    difference: Floats = (rows.y[treated] - rows.y[control]) * float(rows.sign)
    weight = of_pairs(rows.weight)
    seen = _evaluate(function, difference)
    total = float(np.sum(weight * seen))
    if np.ptp(rows.weight) == 0 and rows.dependence is None:
        return total, pairs
    swapped = _evaluate(function, -difference)
    either = np.logaddexp(weight * seen, weight * swapped) - math.log(2)
    phi = rows.dependence
    if phi is None:
        phi = np.exp(-ndtri(rows.weight) ** 2 / 2) / math.sqrt(2 * math.pi)
    added = float(np.sum((of_pairs(phi) * (seen - swapped) / 2) ** 2))
    total -= max(float(either.sum()), 0.0) + math.sqrt(added) / 2
    return total if rows.dependence is None else total - added / 2, pairs


def _evaluate(function: Callable[[Any], Any], difference: Floats) -> Floats:
    """The function at each difference, whether it takes arrays or single numbers."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(difference.copy()), dtype=float)
        except (TypeError, ValueError):
            values = _one_by_one(function, difference)
    if values.shape != difference.shape:
        raise PlanError(
            "log_likelihood_ratio must return one value for each difference, not "
            f"their sum: it gave {values.size:,} for {difference.size:,}."
        )
    if np.isnan(values).any():
        raise DataError(
            "log_likelihood_ratio is not a number at a difference of "
            f"{difference[np.isnan(values)][0]:g}. It must cover every difference "
            "between two outcomes, in either order: check the outcome and the function."
        )
    return values.clip(-_CERTAIN, _CERTAIN)


def _one_by_one(function: Callable[[Any], Any], difference: Floats) -> Floats:
    values = np.empty_like(difference)
    for position, value in enumerate(difference.tolist()):
        try:
            values[position] = function(value)
        except (TypeError, ValueError, ArithmeticError, LookupError) as error:
            raise PlanError(
                f"log_likelihood_ratio({value:g}) failed: {error}. It must take the "
                "difference between two outcomes and return a number."
            ) from error
    return values


def check_even(propensity: Floats | float) -> None:
    """Refuse an allocation under which the arms do not pair off."""
    if not np.allclose(propensity, 0.5):
        raise PlanError(
            "SPRT with a log_likelihood_ratio pairs treated and control rows, which "
            "needs a propensity of 0.5 for everyone. Use SPRT(effect=...) or Betting."
        )
