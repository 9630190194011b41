"""Effects with their intervals, one to a line."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from clash_grf.analysis.result import Result
from clash_grf.core.errors import PlanError
from clash_grf.report import groups
from clash_grf.report.axes import BLUE, GREY, ORANGE, axes, legend_above, plain, wrapped
from clash_grf.report.measures import Measure
from clash_grf.subgroups.effects import Effect

#: A ratio further than this factor from 1 runs off the edge.
_FURTHEST = 1000.0
#: Characters in a line of a label.
_WIDEST = 42


@dataclass(frozen=True)
class Line:
    """One effect, positive for harm. `bound` is a one-sided confidence bound on it."""

    label: tuple[str, str]
    effect: Effect | None
    crossed: bool
    bound: float | None = None


def height_for(lines: int) -> float:
    return 1.1 + 0.42 * lines


def plot_groups(look: Result, ax: Any = None) -> Any:
    """Draw the scan's strongest groups."""
    if look.scan is None:
        raise PlanError(
            "Only the subgroup scan ranks groups: give the plan covariates and "
            "method=Method.scan(). For this look, use plot_effects."
        )
    lines = [
        Line((g.rule, f"(n = {g.size:,})"), g.effect, g.crossed, g.lower_bound)
        for g in look.scan.strongest
    ]
    ax = axes(ax, height_for(len(lines)))
    draw(ax, lines, groups.scanned(look))
    if lines:
        legend_above(ax, 3)
    return ax


def draw(ax: Any, lines: Sequence[Line], measure: Measure) -> None:
    """Each line's effect on `measure`, with its figures down the right-hand side."""
    ax.axvline(measure.value(0), color=GREY, linewidth=0.8)
    for crossed, name, colour, marker in (
        (True, "crossed", ORANGE, "D"),
        (False, "not crossed", BLUE, "o"),
    ):
        points = []
        for y, line in enumerate(lines):
            if line.effect is not None and line.crossed == crossed:
                points.append((measure.value(line.effect.estimate), y))
                if ends := measure.limits(line.effect):
                    ax.hlines(y, *ends, color=colour)
        if points:
            ax.plot(*zip(*points), marker, color=colour, label=name)
    bounds = [
        (measure.value(line.bound), y)
        for y, line in enumerate(lines)
        if line.crossed and line.bound is not None
    ]
    if bounds:
        ax.plot(*zip(*bounds), "k|", markersize=11, label=measure.bound_name)

    ax.set_yticks(range(len(lines)), [_fitted(*line.label) for line in lines])
    ax.set_ylim(max(len(lines), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    for y, line in enumerate(lines):
        place = {"xycoords": ax.get_yaxis_transform(), "va": "center"}
        said = "no estimate" if line.effect is None else measure.cell(line.effect)
        ax.annotate(said, (1.03, y), size="small", annotation_clip=False, **place)
    if measure.ratio:
        _ratio_axis(ax)
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(wrapped(f"{measure.name} (harm is {measure.harm_side})"))


def _fitted(first: str, second: str) -> str:
    """A label's two parts on one line, or else with the second on its own."""
    first, second = plain(first, 2 * _WIDEST), plain(second, _WIDEST)
    lines = textwrap.wrap(first, _WIDEST) or [""]
    fits = len(lines[-1]) + len(second) < _WIDEST
    return "\n".join(lines) + (" " if fits else "\n") + second


def _ratio_axis(ax: Any) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    low, high = max(min(low, 0.8), 1 / _FURTHEST), min(max(high, 1.25), _FURTHEST)
    ax.set_xlim(low, high)
    if high / low < 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high / low < 200 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
