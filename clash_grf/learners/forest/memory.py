"""Refuse a forest that would not fit in memory, before the system kills the process."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.memory import free_memory
from clash_grf.learners.forest.model import distinct_rows
from clash_grf.learners.forest.settings import ForestSettings
from clash_grf.r import runtime

LIMIT_VARIABLE = "CLASH_GRF_MEMORY_GB"

#: A fit this small is never refused, so the system need not be asked.
_SMALL = 100e6


@dataclass(frozen=True)
class Size:
    """Estimated bytes for one forest: what it keeps, and its peak while growing."""

    rows: int
    trees: int
    kept: float
    peak_of_trees: float
    peak_of_curves: float
    peak_of_data: float

    @property
    def peak(self) -> float:
        return self.peak_of_trees + self.peak_of_curves + self.peak_of_data


def size_of(settings: ForestSettings, x: Floats, times: int) -> Size:
    """The memory for a fit to `x`, where each survival curve has `times` points.

    The constants are bytes, fitted to the resident memory of real fits. A tree
    keeps its drawn rows and its leaves; at the peak the forest exists both in R and
    in C++, beside each row's leaf in every tree and a few copies of `x`.
    """
    rows, trees = len(x), settings.num_trees
    drawn = rows * (settings.sample_fraction or 0.5)
    honest = settings.honesty is not False
    splitting = drawn * ((settings.honesty_fraction or 0.5) if honest else 1)
    leaves = min(splitting / (3 * (settings.min_node_size or 5) + 5), _cells(x))
    kept = trees * (22 * drawn + 640 * leaves)
    of_trees = 2.4 * kept + 8 * rows * trees
    return Size(rows, trees, kept, of_trees, 100.0 * rows * times, 4.0 * x.nbytes)


def _cells(x: Floats) -> float:
    """A bound on a tree's leaves where few covariate patterns occur."""
    sample = x[:: max(1, len(x) // 1000)]
    patterns = len(distinct_rows(sample)[0])
    return 2 * patterns if patterns < len(sample) / 4 else math.inf


def make_room(size: Size) -> None:
    """Free dropped forests, and raise `PlanError` if there is still too little."""
    runtime.collect()
    if size.peak < _SMALL and LIMIT_VARIABLE not in os.environ:
        return
    if size.peak > available():
        runtime.collect(0)
    if size.peak <= (free := available()):
        return
    ways = []
    if size.peak_of_curves > size.peak / 4:
        ways.append("a coarser time grid, such as failure_times=50")
    spare = free - size.peak_of_curves - size.peak_of_data
    trees = int(0.9 * size.trees * spare / size.peak_of_trees)
    if trees >= 50:
        ways.append(f"num_trees={trees // 50 * 50}")
    ways += ["a smaller sample_fraction", "keep_forests=False if forests are held"]
    raise PlanError(
        f"A forest of {size.trees:,} trees on {size.rows:,} rows needs about "
        f"{size.peak / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. Use "
        f"{', or '.join(ways)}, or a learner that needs little, such as Strata or "
        f"Linear. To try it anyway, set {LIMIT_VARIABLE} to the GB that it may use."
    )


def available() -> float:
    """Bytes that a fit may use: the user's figure, or else what is free."""
    if given := os.environ.get(LIMIT_VARIABLE):
        try:
            if float(given) > 0:
                return float(given) * 1e9
        except ValueError:
            pass
        raise PlanError(f'{LIMIT_VARIABLE} must be a number of GB, not "{given}".')
    return free_memory()
