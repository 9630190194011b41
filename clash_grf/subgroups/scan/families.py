"""The families of groups that are searched, and each one's share of the level."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clash_grf.data.covariates import Covariates
from clash_grf.subgroups.scan.conditions import Binned, Conditions

#: The covariates of some groups. Each choice of one condition from each is a group.
Table = tuple[Conditions, ...]


def _both_ends(*percents: float) -> tuple[float, ...]:
    return tuple(sorted({q for p in percents for q in (p / 100, 1 - p / 100)}))


#: A cut that misses a small group's edge costs more, so they are closer at the ends.
ONE_CUT = _both_ends(*range(1, 21), 22, 24, 26, 28, 30, 33, 36, 39, 42, 46, 50)
BAND_CUTS = _both_ends(10, 20, 30, 40, 50)
MEDIAN = (0.5,)

#: The grids for two conditions, finest first.
PAIR_GRIDS = (_both_ends(15, 30, 40, 50), _both_ends(25, 50), MEDIAN)

#: A deeper family takes its finest grid within these limits, or is left out.
MOST_GROUPS = 12_000
MOST_TABLES = 1_000

SHARES = {"everyone": 0.46, "one": 0.11, "band": 0.02, "two": 0.08, "three": 0.1}

#: The share of the groups that `suspects.py` picks from those families.
SUSPECTS_SHARE = 0.23


@dataclass(frozen=True, eq=False)
class Family:
    """Groups of one form, with a share of the level relative to the other families."""

    share: float
    tables: Sequence[Table]


def size_of(table: Table) -> int:
    """How many groups a table has."""
    return math.prod(map(len, table))


def families_of(
    covariates: Covariates, depth: int, first: int | None = None
) -> tuple[list[Family], list[str]]:
    """The families, everyone first, and a sentence on each that had to be cut down.

    With `first`, that many rows fix the groups.
    """
    binned = [Binned.of(covariate, first) for covariate in covariates]
    tables: dict[str, list[Table]] = {
        "everyone": [()],
        "one": _tables([b.sides(ONE_CUT, rare_levels=True) for b in binned], 1),
        "band": _tables([b.bands(BAND_CUTS) for b in binned], 1),
    }
    remarks = []
    for name, count, grids in (("two", 2, PAIR_GRIDS), ("three", 3, (MEDIAN,))):
        if count <= depth:
            tables[name], grid = _deeper(binned, count, grids)
            if grid != grids[0]:
                remarks.append(_cut_down(name, grid, len(binned)))
    return [Family(SHARES[n], found) for n, found in tables.items() if found], remarks


def _tables(conditions: Sequence[Conditions], count: int) -> list[Table]:
    return list(itertools.combinations(filter(len, conditions), count))


def _deeper(
    binned: Sequence[Binned], count: int, grids: Sequence[tuple[float, ...]]
) -> tuple[list[Table], tuple[float, ...] | None]:
    """The tables of `count` covariates, on the first grid that keeps to the limits."""
    for grid in grids:
        sides = [b.sides(grid, rare_levels=False) for b in binned]
        if math.comb(np.count_nonzero([*map(len, sides)]), count) > MOST_TABLES:
            break
        tables = _tables(sides, count)
        if sum(map(size_of, tables)) <= MOST_GROUPS:
            return tables, grid
    return [], None


def _cut_down(name: str, grid: tuple[float, ...] | None, covariates: int) -> str:
    lead = f"With these {covariates} covariates, groups of {name} conditions are"
    if grid is None:
        return f"{lead} too many, so the scan leaves them out."
    cuts = "its median" if grid == MEDIAN else "its quartiles"
    return f"{lead} many, so for them the scan cuts each covariate only at {cuts}."
