"""Who was randomised by a look, but has no outcome or is no longer followed."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.data import columns
from clash_grf.data.arms import TREATED, Arms
from clash_grf.data.covariates import Covariates
from clash_grf.data.frames import find_column
from clash_grf.data.trial import Trial


@dataclass(frozen=True, eq=False)
class Attrition:
    """What a look's rows do not show of those who were randomised.

    Attributes:
        assigned: Everyone enrolled in either arm, with `y` 1 where the outcome is
            missing. It is `None` where none is.
        dropped: For a time to event, which of the look's rows were censored before
            the administrative end.
        competing: Which of them were censored by a competing event.
        entry: When each of them entered.
    """

    assigned: Trial | None = None
    dropped: Booleans | None = None
    competing: Booleans | None = None
    entry: Floats | None = None


def read_assigned(
    frame: pd.DataFrame,
    arms: Arms,
    used: Booleans,
    covariates: Covariates,
    propensity: float | Hashable,
    cluster: Hashable | None,
) -> Trial | None:
    """`Attrition.assigned` for a whole frame, whose `covariates` are given.

    A row with no outcome need not have a propensity or a cluster. It then gets the
    mean propensity, and a cluster to itself.
    """
    rows = arms.codes <= TREATED
    if used[rows].all():
        return None
    if isinstance(propensity, float):
        chance = np.full(len(frame), propensity)
    else:
        chance = columns.numbers(find_column(frame, propensity, "propensity"))
        chance = np.where((chance > 0) & (chance < 1), chance, chance[used].mean())
    position, units = np.flatnonzero(rows), None
    if cluster is not None:
        codes = columns.labels(find_column(frame, cluster, "cluster"))[0][rows]
        units = pd.factorize(np.where(codes < 0, -1 - position, codes))[0]
    return Trial(
        kind="binary",
        y=1.0 - used[rows],
        treated=arms.codes[rows].astype(float),
        propensity=chance[rows],
        covariates=covariates.take(rows),
        sign=1,
        extra=Covariates((), len(position)),
        position=position,
        cluster=units,
    )
