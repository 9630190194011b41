"""A look's plots as images for a page, drawn without pyplot or a display."""

from __future__ import annotations

import base64
import io
import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from clash_grf.analysis.result import Result
from clash_grf.report import endpoint, forest_plot, looks_plot, plots
from clash_grf.report.axes import HEIGHT, WIDTH
from clash_grf.subgroups.by_level import BINS, levels_of
from clash_grf.subgroups.harm import HarmedGroup

_FEWEST_COVARIATES, _MOST_COVARIATES = 2, 6

#: Text is left to the browser, which has fonts for every script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "clash-grf", "font.size": 9}
#: matplotlib's settings are shared by all threads.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Image:
    """A picture as a `data:` address, and words for a reader who cannot see it."""

    source: str
    description: str


def over_the_looks(look: Result) -> Image:
    words = "Each test's statistic against its boundary, over the planned looks"
    return image(partial(looks_plot.plot, look), HEIGHT - 0.6, words)


def survival(look: Result) -> Image | None:
    if look.events is None:
        return None
    words = "Each arm's share still without the event, weighted and unweighted"
    return image(partial(plots.plot_survival, look), HEIGHT, words)


def strongest_groups(look: Result) -> Image | None:
    if look.scan is None or not look.scan.strongest:
        return None
    words = "The effect in each of the scan's strongest groups, with its interval"
    height = forest_plot.height_for(len(look.scan.strongest))
    return image(partial(forest_plot.plot_groups, look), height, words)


def by_covariate(look: Result, found: HarmedGroup) -> dict[str, Image]:
    """Weights and effects by the group's covariates, or those the weights follow."""
    images = {}
    for name in _telling(look, found):
        column, labels, _ = levels_of(look.snapshot.trial, name, BINS)
        words = f"The mean weight and the effect at each level of {name}"
        draw = partial(_side_by_side, look, name)
        height = plots.height_for(len(labels)) - 0.3
        images[endpoint.covariate_name(column)] = image(draw, height, words, ncols=2)
    return images


def _telling(look: Result, found: HarmedGroup) -> list[Hashable]:
    names = list(look.plan.covariates)
    in_rule = [name for name in names if str(name) in found.group.columns]
    rest = [name for name in names if name not in in_rule]
    if len(in_rule) < _FEWEST_COVARIATES:
        in_rule += sorted(rest, key=partial(_explained, look), reverse=True)
        return in_rule[:_FEWEST_COVARIATES]
    return in_rule[:_MOST_COVARIATES]


def _explained(look: Result, name: Hashable) -> float:
    """The weights' mean square between the covariate's levels."""
    centred, rows = (
        look.stage_one.weight - look.stage_one.weight.mean(),
        levels_of(look.snapshot.trial, name, BINS)[2],
    )
    squares = [centred[part].sum() ** 2 / len(part) for part in rows]
    return float(np.sum(squares)) / max(len(rows) - 1, 1)


def _side_by_side(look: Result, name: Hashable, pair: Any) -> None:
    plots.plot_weights(look, name, pair[0])
    plots.plot_effects(look, name, pair[1], for_board=True)
    pair[0].set(xlabel="Weight", ylabel="")
    pair[1].set(ylabel="", yticklabels=[])


def image(
    draw: Callable[[Any], Any], height: float, description: str, **layout: Any
) -> Image:
    """What `draw` puts on new axes, of which `layout` may ask for several."""
    from matplotlib import style
    from matplotlib.figure import Figure

    drawn = io.BytesIO()
    with _DRAWING, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support")
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
        draw(figure.subplots(**layout))
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(drawn.getvalue()).decode("ascii")
    return Image(f"data:image/svg+xml;base64,{encoded}", description)
