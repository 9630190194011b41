"""Heavy tails, where arms with equal means but unequal skew can look harmed."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.data.trial import Trial

#: The kurtosis above which tails are heavy. The normal's is 3 and the exponential's 9.
HEAVY = 10.0


def has_heavy_tails(trial: Trial, residual: Floats) -> bool:
    """Whether a few outcomes hold much of the variance. The arms play no part.

    A small group then often has none of them, and its own variance says too little.
    The kurtosis counts only outcomes other than 0, so that rare events are not taken
    for a tail.
    """
    if trial.kind in ("binary", "survival") or not residual.any():
        return False
    squares = np.square(residual / np.abs(residual).max())
    kurtosis = np.count_nonzero(trial.y) * dot(squares, squares) / squares.sum() ** 2
    return bool(kurtosis > HEAVY)
