"""The tests' statistics against their whole planned boundaries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clash_grf.analysis.result import EarlierLook, Result
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.report.axes import BLUE, GREEN, GREY, ORANGE, axes, legend_above, plain
from clash_grf.report.boundary import Course, courses, whole_schedule

#: Statistics that grow by multiplying.
_RATIOS = ("wealth", "mixture likelihood ratio", "posterior odds of harm")
#: A ratio further than this factor from 1, or past its bound, is drawn at the edge.
_RANGE = 1e4
_HIGHEST_Z = 8.0
_STYLES = {"scan": (GREEN, "D"), "weighted": (ORANGE, "o"), "pooled": (BLUE, "s")}


def plot(look: Result, ax: Any = None) -> Any:
    """Draw each test's statistic so far, and its bound at every planned look."""
    ax, looks, scale = axes(ax), whole_schedule(look), look.plan.parts.rule.scale
    x, found = _place_looks(ax, look, looks), courses(look, looks)
    taken, drawn_on = np.array([bool(each.tests) for each in looks]), [ax]
    if "scan" in found and scale != "z":
        drawn_on.append(ax.twinx())
        drawn_on[1].spines["top"].set_visible(False)
        drawn_on[1].set_ylabel("The scan's p-value, as z", color=GREEN)
        _draw(drawn_on[1], x, taken, {"scan": found.pop("scan")}, "z")
    _draw(ax, x, taken, found, scale)
    ax.set_ylabel(f"{plain(scale)}\n(higher is more evidence of harm)")
    lines = {n.get_label(): n for each in drawn_on for n in each.get_lines()}
    legend_above(ax, 4, [n for label, n in lines.items() if not label.startswith("_")])
    return ax


def _place_looks(ax: Any, look: Result, looks: Sequence[EarlierLook]) -> Floats:
    """Label the horizontal axis, and return where each look lies on it."""
    from matplotlib import ticker

    counted = "participants" if look.events is None else "events"
    x, label = [each.information for each in looks], counted.capitalize()
    if look.plan.looks and look.plan.looks_by != counted:
        # The plan does not say how much information the looks to come will have.
        x = [100 * each.fraction for each in looks]
        label = "Progress to the planned end (%)"
    # Sizes fall when monitoring starts afresh, or when participants withdraw.
    if (np.diff(x) <= 0).any():
        x, label = list(range(1, len(x) + 1)), "Look"
    ax.set_xlim(0, 1.06 * max(*x, 1))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if len(x) == 1 and look.final:
        ax.set(xticks=x, xlim=(0, 2 * max(x[0], 1)))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel(label)
    return np.array(x, float)


def _draw(
    ax: Any, x: Floats, taken: Booleans, found: Mapping[str, Course], scale: str
) -> None:
    statistic = np.concatenate([course.statistic for course in found.values()])
    bounds = {name: course.bound for name, course in found.items() if course.binding}
    limits = np.concatenate([*bounds.values()])
    low, high = _set_scale(ax, scale, statistic, limits)
    shared = bounds.keys() >= {"weighted", "pooled"} and np.allclose(
        bounds["weighted"], bounds["pooled"], equal_nan=True
    )
    size = 6 if len(x) <= 30 else 2
    edge = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    for place, (name, course) in enumerate(found.items()):
        colour, marker = _STYLES[name]
        label = name if course.binding else f"{name} (shown only)"
        shown = np.clip(course.statistic, low, high)[taken]
        ax.plot(x[taken], shown, color=colour, marker=marker, ms=size, label=label)
        if course.binding and (name == "scan" or not shared):
            _draw_bound(ax, x, course.bound, colour, f"{name} bound")
        silent, label = taken & np.isnan(course.statistic), f"{name}: no signal"
        _mark(
            ax, x, 0.03 + 0.04 * place, silent, label, marker="x", color=colour, **edge
        )
    if shared:
        _draw_bound(ax, x, bounds["weighted"], "black", "bound for both")

    every, shown = np.tile(x, len(found)), np.clip(statistic, low, high)
    crossed = np.concatenate([course.crossed for course in found.values()])
    ring = {"marker": "o", "markersize": size + 7, "fillstyle": "none"}
    _mark(ax, every, shown, crossed, "crossed", color="black", **ring)
    beyond = (statistic < low) | (statistic > high)
    _mark(ax, every, shown, beyond, "off the scale", marker="+", markersize=size + 10)
    every = np.tile(x, len(bounds))
    _mark(ax, every, 1, np.isinf(limits), "no alpha to spend", marker="^", **edge)


def _set_scale(
    ax: Any, scale: str, values: Floats, limits: Floats
) -> tuple[float, float]:
    """Choose a scale on which the bound can be seen; return the range to draw."""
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
        ax.plot(x, finite, "--", color=colour, linewidth=1, label=label, **dash)


def _mark(ax: Any, x: Floats, y: Any, where: Any, label: str, **style: Any) -> None:
    if np.any(where):
        heights = np.broadcast_to(y, x.shape)[where]
        ax.plot(x[where], heights, **{"color": GREY, **style}, ls="none", label=label)
