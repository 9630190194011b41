"""Solving a score equation in one unknown."""

from __future__ import annotations

import math
from collections.abc import Callable


def falling_root(
    score: Callable[[float], tuple[float, float]], at: float, low: float, high: float
) -> tuple[float, float]:
    """The root, and the information there. `score` gives its value and information."""
    for _ in range(200):
        gradient, information = score(at)
        low, high = (at, high) if gradient > 0 else (low, at)
        step = gradient / information if information > 0 else math.inf
        if abs(step) < 1e-10 or high - low < 1e-10:
            break
        # Newton's step where it stays inside the bracket, else bisection.
        at = at + step if low < at + step < high else (low + high) / 2
    return at, information
