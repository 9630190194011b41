"""Which rows are in which of the two arms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Integers
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.data import columns
from clash_grf.data.choices import Level, find_level, known_levels

CONTROL, TREATED, NO_ARM, OTHER_ARM = 0, 1, 2, 3


@dataclass(frozen=True, eq=False)
class Arms:
    """Each row's arm, as one of the four codes above, and the arms' names."""

    codes: Integers
    treated: str
    control: str
    others: tuple[str, ...] = ()


def read_arms(series: pd.Series, treated: Level | None, control: Level | None) -> Arms:
    """Which rows are treated, which are controls, and which are neither."""
    if treated is None and control is None:
        flags = columns.flags(series)
        if flags is not None and (flags == 0).any() and (flags == 1).any():
            arm = np.where(np.isnan(flags), NO_ARM, flags).astype(np.int8)
            return Arms(arm, "treated", "control")
    codes, levels = known_levels(series, named=(treated, control))
    on, off = _chosen(series, levels, treated, control)
    table = np.full(len(levels) + 1, OTHER_ARM, np.int8)
    table[[on, off, -1]] = TREATED, CONTROL, NO_ARM
    others = tuple(name for code, name in enumerate(levels) if code not in (on, off))
    return Arms(table[codes], levels[on], levels[off], others)


def _chosen(
    series: pd.Series,
    levels: tuple[str, ...],
    treated: Level | None,
    control: Level | None,
) -> tuple[int, int]:
    column = f'Column "{series.name}"'
    if len(levels) < 2:
        found = f"one arm only ({levels[0]})" if levels else "no values"
        raise DataError(f"{column} has {found}: the data must hold both arms.")
    on = None if treated is None else find_level(series, levels, treated, "treated")
    off = None if control is None else find_level(series, levels, control, "control")
    if on is not None and off is not None:
        if on == off:
            raise PlanError(f'treated and control both name "{levels[on]}".')
        return on, off
    if len(levels) > 2:
        raise DataError(
            f"{column} has {len(levels)} levels ({listed(levels)}): say which two to "
            "compare with treated= and control= (--treated, --control)."
        )
    if on is not None:
        return on, 1 - on
    if off is not None:
        return 1 - off, off
    raise DataError(
        f"{column} has the levels {listed(levels)}: say which is the treatment with "
        "treated= (--treated)."
    )
