"""Both statistics against their bounds, over the looks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Result
from clash_grf.core.arrays import Floats
from clash_grf.report.axes import BLUE, GREY, ORANGE, axes, legend_above, plain

#: Statistics that grow by multiplying.
_RATIOS = ("wealth", "mixture likelihood ratio", "posterior odds of harm")
#: A ratio further than this factor from 1, or past its bound, is drawn at the edge.
_RANGE = 1e4
_HIGHEST_Z = 8.0
_STYLES = {"weighted": (ORANGE, "o"), "pooled": (BLUE, "s")}


def plot(look: Result, ax: Any = None) -> Any:
    """Draw both statistics against their bounds, at this look and those before it."""
    from matplotlib import ticker

    ax = axes(ax)
    taken = [each for each in look.so_far if each.tests]
    x = np.array([each.information for each in taken], float)
    # Sizes fall when monitoring starts afresh, or when participants withdraw.
    by_number = bool((np.diff(x) <= 0).any())
    if by_number:
        x = np.arange(1.0, len(x) + 1)
    tests = {name: [each.tests[name] for each in taken] for name in _STYLES}
    values = {name: _statistics(run) for name, run in tests.items()}
    bounds = {name: np.array([t.bound for t in run]) for name, run in tests.items()}
    scale = look.plan.parts.rule.scale
    low, high = _set_scale(ax, scale, [*values.values()], [*bounds.values()])

    shared = np.allclose(bounds["weighted"], bounds["pooled"])
    size = 6 if len(x) <= 30 else 2
    for name, (colour, marker) in _STYLES.items():
        label = name if tests[name][-1].binding else f"{name} (shown only)"
        shown = np.clip(values[name], low, high)
        ax.plot(x, shown, color=colour, marker=marker, markersize=size, label=label)
        if not shared:
            _draw_bound(ax, x, bounds[name], colour, f"{name} bound")
    if shared:
        _draw_bound(ax, x, bounds["weighted"], "black", "bound for both")

    both, statistic = np.tile(x, 2), np.concatenate([*values.values()])
    shown = np.clip(statistic, low, high)
    crossed = [t.crossed and t.binding for run in tests.values() for t in run]
    ring = {"marker": "o", "markersize": size + 7, "fillstyle": "none"}
    _mark(ax, both, shown, crossed, "crossed", color="black", **ring)
    beyond = (statistic < low) | (statistic > high)
    _mark(ax, both, shown, beyond, "off the scale", marker="+", markersize=size + 10)
    edge = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    unbounded = np.isinf(np.concatenate([*bounds.values()]))
    _mark(ax, both, 1, unbounded, "no alpha to spend", marker="^", **edge)
    for name, (colour, _) in _STYLES.items():
        label, height = f"{name}: no signal", 0.03 if name == "weighted" else 0.07
        silent = np.isnan(values[name])
        _mark(ax, x, height, silent, label, marker="x", color=colour, **edge)

    # Room is left for the looks to come, where it is known how far off they are.
    known = look.plan.looks_by != "calendar" and not by_number
    end = x[-1] / look.fraction if known and look.fraction else 0
    ax.set_xlim(0, 1.06 * max(x.max(), end, 1))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if len(x) == 1 and look.final:
        ax.set(xticks=x, xlim=(0, 2 * max(x[0], 1)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    size_name = "Participants" if look.events is None else "Events"
    ax.set_xlabel("Look" if by_number else size_name)
    ax.set_ylabel(f"{plain(scale)}\n(higher is more evidence of harm)")
    legend_above(ax, 3)
    return ax


def _statistics(tests: Sequence[StoppingTest]) -> Floats:
    return np.array(
        [np.nan if t.estimate is None and not t.crossed else t.statistic for t in tests]
    )


def _set_scale(
    ax: Any, scale: str, statistics: list[Floats], bounds: list[Floats]
) -> tuple[float, float]:
    """Choose a scale on which the bound can be seen; return the range to draw."""
    values, limits = np.concatenate(statistics), np.concatenate(bounds)
    limits = np.abs(limits[np.isfinite(limits)])
    highest = limits.max(initial=1.0)
    ax.axhline(float(scale in _RATIOS), color="#cccccc", linewidth=0.8, zorder=0)
    ax.margins(y=0.12)
    if scale in _RATIOS:
        ax.set_yscale("log")
        return 1 / _RANGE, highest * _RANGE
    largest = np.nanmax(np.abs(values), initial=0)
    if scale == "z" and highest > max(_HIGHEST_Z, largest):
        # A very early look's bound would flatten all the rest.
        top = max(_HIGHEST_Z, largest, limits.min())
        ax.set_ylim(np.nanmin(values, initial=0) - 0.12 * top, 1.12 * top)
    elif scale != "z" and largest > 8 * highest:
        ax.set_yscale("symlog", linthresh=1, linscale=0.5)
        ax.yaxis.set_major_formatter("{x:,g}")
    return -np.inf, np.inf


def _draw_bound(ax: Any, x: Floats, bound: Floats, colour: str, label: str) -> None:
    finite = np.where(np.isfinite(bound), bound, np.nan)
    if not np.isnan(finite).all():
        # The dash shows a bound that has no neighbour to draw a line to.
        dash = {"marker": "_", "markersize": 18 if len(x) <= 12 else 4}
        if len(x) == 1:
            ax.axhline(finite[0], color=colour, linestyle="--", linewidth=0.6)
        ax.plot(x, finite, "--", color=colour, linewidth=1, label=label, **dash)


def _mark(ax: Any, x: Floats, y: Any, where: Any, label: str, **style: Any) -> None:
    if np.any(where):
        heights = np.broadcast_to(y, x.shape)[where]
        ax.plot(x[where], heights, **{"color": GREY, **style}, ls="none", label=label)
