"""`cap=`: winsorising an outcome at limits that were fixed beforehand."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.notes import concern
from clash_grf.data.arms import TREATED, Arms
from clash_grf.data.findings import Finding
from clash_grf.files.spellings import written


def capped(
    y: Floats, limits: tuple[float, float], name: Hashable, arms: Arms, used: Booleans
) -> tuple[Floats, Finding]:
    """`y` within `limits`, and a count for each look of the values that were moved."""
    low, high = limits

    def counted(rows: Integers, side: str, limit: float) -> str:
        treated = int((arms.codes[rows] == TREATED).sum())
        return (
            f"{treated:,} of {arms.treated} and {len(rows) - treated:,} of "
            f"{arms.control} were {side} {written(limit)}"
        )

    def note(rows: Integers) -> str:
        below, above = rows[y[rows] < low], rows[y[rows] > high]
        sides = ((below, "below", low), (above, "above", high))
        counts = "; ".join(counted(*side) for side in sides if math.isfinite(side[2]))
        text = f'"{name}" is capped (cap=): {counts or "none"}.'
        if 2 * (len(below) + len(above)) <= len(rows):
            return f"{text} Effects are on the capped outcome."
        return concern(
            "mostly-capped",
            f"{text} That is most participants, and harm beyond a limit cannot be "
            "seen. Check the cap's units. One number is an upper limit; for a lower "
            "one, give a pair.",
        )

    return np.clip(y, low, high), Finding(used, note)
