"""The errors that this package raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class ClashError(Exception):
    """Base of every error whose message names a cause and a remedy."""


class DataError(ClashError):
    """The data, or a stored file, cannot be used as it stands."""


class PlanError(ClashError):
    """The plan is incomplete or contradicts itself."""


class RError(ClashError):
    """R is missing or broken, or R code failed."""


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A sentence offering the known name nearest to `name`, or the known names."""
    by_lower = {str(k).lower(): str(k) for k in known}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if near:
        return f'Did you mean "{by_lower[near[0]]}"?'
    return f"Choose from: {listed(by_lower.values())}." if by_lower else ""


def listed(values: Iterable[object], most: int = 12) -> str:
    """Values joined by commas, cut short after `most` of them."""
    texts = [str(value) for value in values]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
