"""How numbers are written for a reader."""

from __future__ import annotations

import math
from typing import Any

#: Columns of a printed summary.
WIDTH = 80


def figure(value: Any, digits: int = 3) -> str:
    """A number to a few significant digits, with no exponent at everyday sizes."""
    if value is None:
        return "-"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "none" if value > 0 else "-"
    if value == 0 or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(fraction: float) -> str:
    """A whole percentage, which is 100% only for the whole."""
    return f"{min(fraction, 0.99) if fraction < 1 else fraction:.0%}"


def capital(words: str) -> str:
    """`words` with a capital first letter, and the rest as they are."""
    return words[:1].upper() + words[1:]
