"""A covariate cut into bins, and any choice of those bins as a condition."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.conditions import Among, Condition, Missing, Threshold, joined
from clash_grf.data.covariates import Covariate
from clash_grf.files.date_spellings import EPOCH
from clash_grf.files.spellings import written

Cut = float | datetime.date


@dataclass(frozen=True, eq=False)
class Bins:
    """Each row's bin. The last bin, which may be empty, is for missing values.

    Attributes:
        column: The covariate's name.
        codes: Each row's bin.
        levels: The name of each bin but the last, where each is one level or value.
        cuts: Where bins of numbers end: bin `k` is `cuts[k - 1] < x <= cuts[k]`.
        ordered: Whether only neighbouring bins belong together.
    """

    column: str
    codes: Integers
    levels: tuple[str, ...] | None
    cuts: tuple[Cut, ...] | None
    ordered: bool

    @classmethod
    def of(cls, covariate: Covariate, most: int) -> Bins:
        """Levels as they are, and numbers in up to `most` bins of about equal size."""
        name, missing = str(covariate.name), covariate.missing
        if covariate.levels is not None:
            codes = np.where(missing, len(covariate.levels), covariate.values)
            return cls(name, _small(codes), covariate.levels, None, covariate.ordered)
        if covariate.words is not None:
            codes = np.where(missing, 2, covariate.values)
            return cls(name, _small(codes), covariate.words, None, True)
        values = np.floor(covariate.values) if covariate.dated else covariate.values
        shown = partial(_shown, covariate.dated)
        known = values[~missing] if missing.any() else values
        # Most columns of few values show it at once, and need no sort.
        few = len(pd.unique(known[: 10 * most])) <= most
        distinct = np.sort(pd.unique(known)) if few else known
        if len(distinct) > most:
            known = np.sort(known)
            distinct = known[np.append(True, known[1:] > known[:-1])]
        if len(distinct) <= most:
            levels = tuple(written(shown(value)) for value in distinct) or None
            cuts = tuple(map(roundest, distinct[:-1], distinct[1:]))
        else:
            levels, cuts = None, _quantile_cuts(known, distinct, most)
        return cls(
            name, coded(values, cuts, missing), levels, tuple(map(shown, cuts)), True
        )

    def __len__(self) -> int:
        return (len(self.levels or ()) if self.cuts is None else len(self.cuts) + 1) + 1

    def labels(self) -> list[str]:
        """A name for each bin."""
        if self.levels is not None:
            return [*self.levels, "(missing)"]
        ends = [written(cut) for cut in self.cuts or ()]
        if not ends:
            return ["any value", "(missing)"]
        between = (f"over {low} to {high}" for low, high in zip(ends, ends[1:]))
        return [f"up to {ends[0]}", *between, f"over {ends[-1]}", "(missing)"]

    def condition(self, chosen: Booleans) -> Condition:
        """The condition that exactly the rows in the `chosen` bins meet."""
        if chosen[:-1].all():
            return joined("and", [] if chosen[-1] else [Missing(self.column, True)])
        parts: list[Condition] = []
        if self.cuts is not None and self.levels != ("0", "1"):
            edges = np.flatnonzero(np.diff([False, *chosen[:-1], False]))
            parts += map(self._between, edges[::2], edges[1::2])
        elif chosen[:-1].any():
            parts.append(self._among(chosen))
        return joined("or", [*parts, Missing(self.column)] if chosen[-1] else parts)

    def _between(self, first: int, end: int) -> Condition:
        cuts = self.cuts or ()
        parts = [Threshold(self.column, ">", cuts[first - 1])] if first else []
        if end <= len(cuts):
            parts.append(Threshold(self.column, "<=", cuts[end - 1]))
        return joined("and", parts)

    def _among(self, chosen: Booleans) -> Among:
        inside = tuple(lv for lv, kept in zip(self.levels or (), chosen) if kept)
        outside = tuple(lv for lv, kept in zip(self.levels or (), chosen) if not kept)
        if len(inside) > max(2 * len(outside), 5):
            return Among(self.column, outside, negated=True)
        return Among(self.column, inside)


def coded(values: Floats, cuts: Sequence[float], missing: Booleans) -> Integers:
    """Each value's bin between `cuts`, with one more bin for the `missing`."""
    above = values > cuts[0] if len(cuts) == 1 else np.searchsorted(cuts, values)
    codes = above.astype(np.min_scalar_type(len(cuts) + 1))
    codes[missing] = len(cuts) + 1
    return codes


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but not, `high`."""
    if low <= 0 < high:
        return 0.0
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    # Whole numbers keep the arithmetic exact, up to each value's one rounding.
    numerator, denominator = float(low).as_integer_ratio()
    for power in range(largest, largest - 15, -1):
        up, down = (10**power, 1) if power > 0 else (1, 10**-power)
        below = numerator * down // (denominator * up)
        for value in (below * up / down, (below + 1) * up / down):
            if low <= value < high:
                return value
    return float(low)


def _quantile_cuts(known: Floats, distinct: Floats, most: int) -> tuple[float, ...]:
    """Round numbers near the quantiles of sorted values, with no bin left empty."""
    step = len(known) / most
    slack, cuts = min(step / 2, len(known) / 40), dict[int, float]()
    for centre in (np.arange(1, most) * step).tolist():
        low, high = known[int(centre - slack)], known[int(centre + slack - 0.5)]
        low = min(low, distinct[-2])
        if high <= low:
            high = distinct[np.searchsorted(distinct, low, "right")]
        cut = roundest(float(low), float(high))
        cuts.setdefault(int(distinct.searchsorted(cut, "right")), cut)
    return tuple(sorted(cuts.values()))


def _small(codes: Integers) -> Integers:
    return codes.astype(np.min_scalar_type(int(codes.max(initial=0))))


def _shown(dated: bool, value: float) -> Cut:
    return EPOCH + datetime.timedelta(days=float(value)) if dated else float(value)
