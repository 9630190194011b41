"""A few outcomes that hold most of the variance, and so blind a test of means."""

from __future__ import annotations

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.core.errors import listed
from clash_grf.core.notes import Note, concern
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial
from clash_grf.files.origins import row_name

#: How many values are "a few". Values far from all others may be this share of rows.
FEW, FEW_SHARE = 5, 0.02

#: The next so many values show how fast the tail falls away.
TAIL = 20

#: Values that stand apart are at least this many times as far out as the next.
LEAST_GAP = 4.0


def wild_rows(trial: Trial) -> Integers:
    """The positions of a few rows that hold most of the variance, furthest first."""
    if trial.kind in ("binary", "survival"):
        return np.empty(0, int)
    distance = _distance(trial)
    # Where most outcomes are 0, the others are the sample that the tail comes from.
    varied = np.count_nonzero(distance if trial.exposure is None else trial.y)
    few, squares = max(FEW, int(FEW_SHARE * varied)), distance * distance
    # By Cauchy-Schwarz, the few then hold no more than half of the variance.
    if not varied or few * dot(squares, squares) <= squares.sum() ** 2 / 4:
        return np.empty(0, int)
    most = min(few + TAIL, varied)
    furthest = np.argpartition(-distance, most - 1)[:most]
    furthest = furthest[np.argsort(-distance[furthest], kind="stable")]
    furthest = furthest[distance[furthest] > 0]
    held = np.cumsum(squares[furthest]) / squares.sum()
    return furthest[: _apart(distance[furthest], held) or _long_tail(held, varied)]


def _distance(trial: Trial) -> Floats:
    """How far each outcome is from the median, as a share of the furthest."""
    y = as_rates(trial).y
    distance = np.abs(y - np.median(y))
    return distance / (distance.max() or 1.0)


def _apart(furthest: Floats, held: Floats) -> int:
    """How many values hold half of the variance, beyond a gap that the tail lacks.

    In a Pareto tail the log of the gap has about the mean log excess of the values
    that follow (Hill's estimate), and in a lighter tail less.
    """
    logs = np.log(furthest)
    gaps = np.flatnonzero(logs[:-1] - logs[1:] >= np.log(LEAST_GAP)) + 1
    for count in gaps[(gaps <= max(FEW, len(logs) - TAIL)) & (held[gaps - 1] > 0.5)][
        ::-1
    ]:
        tail = logs[count : count + TAIL]
        if len(tail) >= FEW:
            usual = (tail[:-1] - tail[-1]).mean()
            if logs[count - 1] - logs[count] > 4 * usual:
                return int(count)
    return 0


def _long_tail(held: Floats, size: int) -> int:
    """How many values hold far more than the largest of `size` lognormal ones would.

    With a log-sd of 1, the five largest pass these odds in under 1 sample in 300.
    """
    odds = max((10_000 / max(size, 1)) ** 0.75, 1.0)
    enough = held[:FEW] > odds / (1 + odds)
    return int(enough.argmax()) + 1 if size > TAIL and enough.any() else 0


def how_to_cap(trial: Trial) -> str:
    ratio = trial.kind == "continuous" and trial.exposure is not None
    return "by capping both columns in the data" if ratio else "with cap="


def wild_values(trial: Trial, rows: Integers, index: pd.Index) -> list[Note]:
    """A concern that names the wild `rows`, as the frame's `index` has them."""
    if not len(rows):
        return []
    squares = _distance(trial) ** 2
    held = min(squares[rows].sum() / squares.sum(), 0.99)
    named = [f"{trial.y[r]:.6g} in {row_name(index, trial.position[r])}" for r in rows]
    count = "One outcome holds" if len(rows) == 1 else f"{len(rows):,} outcomes hold"
    said = (
        f"{count} {held:.0%} of the variance: "
        f"{listed(named, FEW)}, where the median is {np.median(trial.y):,.4g}. Such "
        "values can hide a real harm to everyone else, or mimic one. Correct any that "
        "is a mistake, and declare a code for a missing value with missing=. If they "
        f"are real, limit them {how_to_cap(trial)}, without looking at the arms."
    )
    return [concern("wild-values", said)]
