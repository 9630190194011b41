"""Both arms' plain figures, as a concern quotes them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clash_grf.core.arrays import Booleans
from clash_grf.core.printing import figure
from clash_grf.data.trial import Trial


def counts_by_arm(trial: Trial, marked: Booleans, inside: Booleans) -> str:
    """As "20 of 41 treated (49%) and 1 of 39 controls (2.6%)"."""
    parts = []
    for name, rows in _arms(trial, inside):
        count, size = int(marked[rows].sum()), int(rows.sum())
        share = f" ({percent(count / size)})" if count else ""
        parts.append(f"{count:,} of {size:,} {name}{share}")
    return " and ".join(parts)


def means_by_arm(trial: Trial, inside: Booleans) -> str:
    """As "3.1 in 41 treated and 1.2 in 39 controls". With an exposure, rates."""
    per = np.ones(len(trial)) if trial.exposure is None else trial.exposure
    arms = dict(_arms(trial, inside))
    means = [
        trial.y[rows].sum() / (per[rows].sum() or np.nan) for rows in arms.values()
    ]
    # Two digits of the difference must show, however far from 0 the means are.
    gap, size = abs(means[0] - means[1]), float(np.abs(means).max())
    digits = max(3, 2 + int(np.log10(size / gap))) if gap > 0 else 3
    return " and ".join(
        f"{figure(float(mean), digits)} in {rows.sum():,} {name}"
        for mean, (name, rows) in zip(means, arms.items())
    )


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.095 else f"{share:.0%}"


def _arms(trial: Trial, inside: Booleans) -> Iterator[tuple[str, Booleans]]:
    yield "treated", inside & (trial.treated == 1)
    yield "controls", inside & (trial.treated == 0)
