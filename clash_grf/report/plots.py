"""Weights and effects by a covariate, and weighted survival curves."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from clash_grf.analysis.harmed import delta_on_effect_scale
from clash_grf.analysis.result import Result
from clash_grf.core.arrays import Integers
from clash_grf.core.errors import PlanError
from clash_grf.core.kaplan_meier import kaplan_meier
from clash_grf.data.survival import TimeToEvent
from clash_grf.estimators.score import balanced_weight
from clash_grf.report import endpoint, measures
from clash_grf.report.axes import BLUE, GREY, ORANGE, axes, legend_above, plain, wrapped
from clash_grf.subgroups.by_level import BINS, effects_by, levels_of
from clash_grf.subgroups.effects import scale_of, within_follow_up

#: Of more levels than this, the largest are drawn.
MOST_LEVELS = 25
_MOST_STEPS = 1000


def height_for(levels: int) -> float:
    """Inches for a plot with a line for each level."""
    return 1.3 + 0.27 * min(levels, MOST_LEVELS)


def plot_weights(
    look: Result, covariate: Hashable, ax: Any = None, *, bins: int = BINS
) -> Any:
    """Draw the mean weight at each level of a covariate, and the weights' spread."""
    column, labels, rows = levels_of(look.snapshot.trial, covariate, bins)
    ax = axes(ax, height_for(len(labels)))
    shown = _label_levels(ax, column.name, labels, [len(part) for part in rows])
    weights, y = [look.stage_one.weight[rows[k]] for k in shown], np.arange(len(shown))
    ax.barh(y, [w.mean() for w in weights], 0.6, color=ORANGE, alpha=0.7, label="mean")
    low, high = np.array([np.quantile(w, [0.1, 0.9]) for w in weights]).T
    ax.hlines(y, low, high, color="black", linewidth=1, label="middle 80%")
    ax.set_xlim(0, 1)
    ax.set_xlabel("Weight (higher where harm is more likely)")
    legend_above(ax, 2)
    return ax


def plot_effects(
    look: Result,
    covariate: Hashable,
    ax: Any = None,
    *,
    bins: int = BINS,
    for_board: bool = False,
) -> Any:
    """Draw the effect at each level of a covariate, as `effects_by` gives it.

    `for_board` turns it into the treated arm less the control, as a page has it.
    """
    table = effects_by(look.snapshot.trial, look.stage_one.weight, covariate, bins)
    ax = axes(ax, height_for(len(table)))
    table = table.iloc[_label_levels(ax, table.index.name, table.index, table["n"])]
    y = np.arange(len(table))
    measure = measures.difference(look)
    turn = measure.factor if for_board else 1
    estimate, low, high = turn * table[["estimate", "low", "high"]].to_numpy().T
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.plot(estimate, y, "o", color=BLUE, label="effect, 95% interval")
    known = ~np.isnan(low)
    ax.hlines(y[known], low[known], high[known], color=BLUE)
    if (delta := delta_on_effect_scale(look.plan)) is not None:
        label = "harm of interest" if for_board else "delta"
        ax.axvline(turn * delta, color=ORANGE, linestyle=":", label=label)
    for k in y[np.isnan(estimate)]:
        place = {"transform": ax.get_yaxis_transform(), "va": "center"}
        ax.text(0.02, k, "too few data", color=GREY, size="small", **place)
    scale = scale_of(within_follow_up(look.snapshot.trial))
    ax.set_xlabel(f"{wrapped(scale)}\n(positive for harm)")
    if for_board:
        ax.set_xlabel(f"Crude difference (harm is {measure.harm_side})")
    ax.locator_params(axis="x", nbins=5)
    legend_above(ax, 2)
    return ax


def _label_levels(
    ax: Any, name: Hashable, labels: Sequence[str], sizes: Sequence[int]
) -> Integers:
    """Name the levels down the side, and return the positions of those drawn."""
    counts = np.asarray(sizes)
    shown = np.sort(np.argsort(-counts, kind="stable")[:MOST_LEVELS])
    names = [f"{plain(labels[k], 28)} ({counts[k]:,})" for k in shown]
    ax.set_yticks(range(len(shown)), names)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    title = plain(name, 14 + 2 * len(shown))
    if len(shown) < len(counts):
        title += f"\n(largest {len(shown)} of {len(counts):,} levels)"
    ax.set_ylabel(title)
    return shown


def plot_survival(look: Result, ax: Any = None) -> Any:
    """Draw each arm's Kaplan-Meier curve, with the look's weights and without."""
    trial, outcome = look.snapshot.trial, look.plan.outcome
    if trial.event is None or not isinstance(outcome, TimeToEvent):
        raise PlanError(
            "Survival curves need a TimeToEvent outcome. For this one, use "
            "plot_effects."
        )
    ax = axes(ax)
    style = {"ls": "-", "lw": 1.5} if look.estimate is None else {"ls": "--", "lw": 1}
    weightings = {"everyone": (np.ones(len(trial)), style)}
    # Weights too slight for a test would still draw a curve, and it would be noise.
    if look.estimate is not None:
        weightings = {
            "weighted": (look.stage_one.weight, {"ls": "-", "lw": 2}),
            **weightings,
        }
    for kind, (weight, style) in weightings.items():
        weight = balanced_weight(trial, weight)
        for code, arm, colour in ((1, look.treated, ORANGE), (0, look.control, BLUE)):
            rows = trial.treated == code
            curve = kaplan_meier(trial.y[rows], trial.event[rows], weight[rows])
            time = np.append(0.0, curve.time)
            if len(time) > _MOST_STEPS:
                time = np.linspace(0, time[-1], _MOST_STEPS)
            line = np.append(0.0, time), np.append(1.0, curve.at(time))
            label = f"{kind}: {plain(arm.name, 22)}"
            ax.step(*line, where="post", color=colour, label=label, **style)
    ax.axvline(trial.horizon, color=GREY, linestyle=":", label="horizon")
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.02)
    ax.set_xlabel(f"Time since entry ({endpoint.time_unit(look)})")
    ax.set_ylabel("Share still without the event")
    legend_above(ax, 3)
    _numbers_at_risk(ax, look)
    return ax


def _numbers_at_risk(ax: Any, look: Result) -> None:
    """Under each tick, how many of each arm were still followed and event-free."""
    trial, end = look.snapshot.trial, ax.get_xlim()[1]
    times = [time for time in ax.get_xticks() if 0 <= time <= end]
    ax.set_xticks(times)
    under = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
    under |= {"annotation_clip": False, "size": "small", "va": "top"}
    ax.annotate(
        "Number at risk", (0, 0), (-20, -28), ha="right", weight="bold", **under
    )
    for code, arm, colour in ((1, look.treated, ORANGE), (0, look.control, BLUE)):
        down, followed = -52 + 12 * code, trial.y[trial.treated == code]
        name = plain(arm.name, 22)
        ax.annotate(name, (0, 0), (-20, down), ha="right", color=colour, **under)
        for time in times:
            count = f"{np.count_nonzero(followed >= time):,}"
            ax.annotate(count, (time, 0), (0, down), ha="center", color=colour, **under)
