"""What the plots share: their axes, their colours, and users' text kept as text."""

from __future__ import annotations

import textwrap
from typing import Any

from clash_grf.core.printing import capital

#: Told apart by colour-blind readers, and by their lightness in print.
ORANGE, BLUE, GREEN, GREY = "#d55e00", "#0a4f86", "#009e73", "#666666"

WIDTH, HEIGHT = 7.0, 3.6


def axes(ax: Any, height: float = HEIGHT) -> Any:
    """The user's axes, or new ones from pyplot, which a notebook then shows."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(WIDTH, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object, most: int = 40) -> str:
    """A user's text, short enough to draw, and never read as mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if len(shown) > most:
        # Long names tend to differ at their ends.
        shown = f"{shown[: most // 2]}…{shown[1 - most // 2 :]}"
    return shown.replace("$", r"\$")


def wrapped(sentence: str) -> str:
    """One of our own labels, in lines that fit under an axis."""
    return textwrap.fill(capital(sentence), 60)


def legend_above(ax: Any, columns: int, lines: Any = None) -> None:
    """A legend that covers no data."""
    ax.legend(
        handles=lines,
        loc="lower left",
        bbox_to_anchor=(0, 1.02),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )
