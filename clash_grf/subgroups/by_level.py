"""Weights and effects by the levels of one covariate."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import PlanError, did_you_mean
from clash_grf.core.spec import whole_number
from clash_grf.data.covariates import Covariate
from clash_grf.data.trial import Trial
from clash_grf.files.spellings import folded
from clash_grf.subgroups.bins import Bins
from clash_grf.subgroups.effects import effect_in, within_follow_up

BINS = 5

_COLUMNS = "n treated control weight estimate se low high".split()


def effects_by(
    trial: Trial, weight: Floats, covariate: Hashable, bins: int
) -> pd.DataFrame:
    """The mean weight and the effect at each level of a covariate."""
    trial, table = within_follow_up(trial), []
    # Left in, every covariate would be copied for every level.
    bare = replace(trial, covariates=trial.covariates.select(()))
    column, labels, rows_of = levels_of(trial, covariate, bins)
    for rows in rows_of:
        effect, treated = effect_in(bare.take(rows)), int(trial.treated[rows].sum())
        found = [np.nan] * 4
        if effect is not None:
            found[0] = effect.estimate
            if effect.se is not None and effect.interval is not None:
                found[1:] = effect.se, *effect.interval
        table.append(
            [len(rows), treated, len(rows) - treated, weight[rows].mean(), *found]
        )
    return pd.DataFrame(table, pd.Index(labels, name=column.name), _COLUMNS)


def levels_of(
    trial: Trial, name: Hashable, bins: int
) -> tuple[Covariate, list[str], list[Integers]]:
    """A covariate, the names of its levels that occur, and the rows at each."""
    column = _covariate(trial, name)
    cut = Bins.of(column, whole_number("bins", bins, least=2))
    order = np.argsort(cut.codes, kind="stable")
    present, first = np.unique(cut.codes[order], return_index=True)
    labels = cut.labels()
    return column, [labels[code] for code in present], np.split(order, first[1:])


def _covariate(trial: Trial, name: Hashable) -> Covariate:
    known = [*trial.covariates, *trial.extra]
    found = [column for column in known if str(column.name) == str(name)]
    found += [column for column in known if folded(column.name) == folded(name)]
    if not found:
        names = (column.name for column in known)
        raise PlanError(
            f'The plan has no covariate "{name}". {did_you_mean(name, names)}'
        )
    return found[0]
