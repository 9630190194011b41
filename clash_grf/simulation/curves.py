"""Power curves from a simulation's frame."""

from __future__ import annotations

from typing import Any

import pandas as pd

from clash_grf.core.errors import DataError, listed


def plot_power(results: pd.DataFrame, look: int | None = None, ax: Any = None) -> Any:
    """The chance of stopping against the group's effect, a line for each method.

    Args:
        results: What `simulate` returned, for scenarios that differ in `effect`.
        look: Count stops up to this look. By default the last interim one, as in the
            paper, or the only one.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.
    """
    from matplotlib import pyplot, ticker

    if look is None:
        look = max(int(results["look"].max()) - 1, 1)
    shown = results[results["look"] == look]
    if shown.empty or shown["effect"].isna().any():
        raise DataError(
            f"There are no results at look {look} with an effect to plot against. For "
            "your own generators, fill in the effect column first."
        )
    repeated = shown.duplicated(["effect", "method", "rule"], keep=False)
    if repeated.any():
        raise DataError(
            "Several scenarios have the same effect "
            f"({listed(shown['scenario'][repeated].unique(), 4)}): keep the rows of "
            "one family of scenarios."
        )
    if ax is None:
        _, ax = pyplot.subplots(figsize=(6.4, 4), layout="constrained")
    several_rules = (shown.groupby("method")["rule"].nunique() > 1).any()
    for (method, rule), curve in shown.groupby(["method", "rule"], sort=False):
        curve = curve.sort_values("effect")
        label = f"{method}, {rule}" if several_rules else method
        (line,) = ax.plot(
            curve["effect"], curve["stopped"], "o-", label=label.replace("$", r"\$")
        )
        ax.fill_between(
            curve["effect"],
            curve["low"],
            curve["high"],
            color=line.get_color(),
            alpha=0.15,
            linewidth=0,
        )
    ax.set_xlabel("Effect in the group (positive is harm)")
    ax.set_ylabel(f"Chance of stopping by look {look}")
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax
