"""From the text of a flag to its value."""

from __future__ import annotations

import csv
import re
from argparse import ArgumentTypeError
from contextlib import suppress


def text(given: str) -> str:
    """`given`, with any bytes that the locale could not decode read as UTF-8."""
    try:
        return given.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        raise ArgumentTypeError("is neither in the locale's encoding nor UTF-8")


def names(given: str) -> list[str]:
    """Names between commas. One that holds a comma goes in double quotes."""
    (cells,) = csv.reader([" ".join(text(given).split())], skipinitialspace=True)
    return [cell.strip() for cell in cells if cell.strip()]


def number_or_text(given: str) -> float | str:
    """A number if it reads as one, or else a date or a name for the plan to check."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(given)
    return text(given)


def codes(given: str) -> list[float | str]:
    """Numbers or words between commas."""
    return [number_or_text(name) for name in names(given)]


def limits(given: str) -> float | tuple[float | None, ...]:
    """An upper limit, or a lower and an upper one, of which either may be left out."""
    if re.search(r",0\d\d", given):
        raise ArgumentTypeError("write 1000, with no commas inside a number")
    try:
        ends = tuple(float(end) if end.strip() else None for end in given.split(","))
        return ends if len(ends) > 1 else float(given)
    except ValueError:
        raise ArgumentTypeError(f"takes 500 or 0,500, not {given!r}")


def marks(given: str) -> list[float | str]:
    """Counts, times or dates between commas."""
    if any(re.fullmatch(r"0\d\d", name) for name in names(given)):
        raise ArgumentTypeError("write 1000,2000, with no commas inside a number")
    if not names(given):
        raise ArgumentTypeError("is empty")
    return [number_or_text(name) for name in names(given)]


def numbers(given: str) -> list[float]:
    """Numbers between commas."""
    try:
        return [float(name) for name in given.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"takes numbers such as 0.1,0.2, not {given!r}")
