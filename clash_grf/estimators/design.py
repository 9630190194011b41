"""The columns that a model adjusts for, is stratified by or is exposed to."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import DataError
from clash_grf.data.covariates import Covariate
from clash_grf.data.rates import as_numbers
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import NoSignal

#: The most levels that one adjusting column may have: each is a model term.
MOST_LEVELS = 100


def exposure_of(trial: Trial, name: Hashable) -> Floats:
    """The exposure column, which must be positive in every row."""
    column = as_numbers(trial.extra[name])
    if column.levels is not None:
        raise DataError(
            f'exposure column "{name}" holds text or categories: give each '
            "participant's time at risk as a number."
        )
    bad = ~(np.isfinite(column.values) & (column.values > 0))
    if bad.any():
        first = int(bad.argmax())
        raise DataError(
            f'exposure column "{name}" is missing, infinite, zero or negative in '
            f"{bad.sum():,} of {len(bad):,} rows, first in data row "
            f"{trial.position[first] + 1:,}: give each participant's positive time "
            "at risk, or leave the outcome empty for those who have none yet."
        )
    return column.values


def adjusting_terms(trial: Trial, names: Sequence[Hashable]) -> Floats:
    """A model's terms for these columns, one row per participant.

    Each level but one gets an indicator. Being missing is a level, or an indicator
    beside a number, which keeps every row and cannot bias a randomised comparison.
    """
    terms = [term for name in names for term in _terms(trial.extra[name])]
    return np.array(terms, float).reshape(len(terms), len(trial)).T


def _terms(column: Covariate) -> list[Floats]:
    values, missing = column.values, column.missing
    if column.levels is not None:
        seen = np.unique(values)
        if len(seen) > MOST_LEVELS:
            raise DataError(
                f'column "{column.name}" has {len(seen):,} levels, and a model can '
                f"adjust for at most {MOST_LEVELS}: merge some, or take it out of "
                "adjust=."
            )
        return [values == level for level in seen[1:]]
    if np.isinf(values).any():
        raise DataError(
            f'column "{column.name}" in adjust= has infinite values: correct them '
            "or leave them empty."
        )
    if missing.all():
        return []
    if not missing.any():
        return [values]
    return [np.where(missing, values[~missing].mean(), values), missing.astype(float)]


def stratum_codes(trial: Trial, names: Sequence[Hashable]) -> Integers | None:
    """A code for each combination of these columns' values, missing included."""
    columns = [trial.extra[name] for name in names]
    for column in columns:
        values = column.values[~column.missing]
        if np.any(values != np.round(values)) and len(np.unique(values)) > MOST_LEVELS:
            raise DataError(
                f'column "{column.name}" in strata= is continuous: cut it into '
                "groups, or move it to adjust=."
            )
    return cell_codes([column.values for column in columns]) if columns else None


def cell_codes(columns: Sequence[Floats]) -> Integers:
    """Codes from 0, equal for rows that are equal in every column."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own, distinct = pd.factorize(column)
        codes = pd.factorize(codes * (len(distinct) + 1) + own + 1)[0]
    return codes


def missing_notes(trial: Trial, names: Sequence[Hashable]) -> tuple[str, ...]:
    counts = {name: int(trial.extra[name].missing.sum()) for name in names}
    return tuple(
        f'column "{name}" is missing in {count:,} of {len(trial):,} rows, which the '
        "model keeps as a group of their own"
        for name, count in counts.items()
        if count
    )


def independent_terms(
    terms: Floats, treated: Floats, weight: Floats, strata: Integers | None = None
) -> Floats:
    """The terms, centred and scaled, less those that earlier ones determine.

    Only the rows that carry weight count, and only differences within a stratum.

    Raises:
        NoSignal: The terms and strata determine the arm.
    """
    share = weight / weight.sum()
    codes = np.zeros(len(weight), np.intp) if strata is None else strata
    totals = np.maximum(np.bincount(codes, share), np.finfo(float).tiny)
    kept: list[Floats] = []
    basis: list[Floats] = []

    def add(term: Floats) -> bool:
        term = term / (np.abs(term).max() or 1.0)
        centred = term - (np.bincount(codes, share * term) / totals)[codes]
        new = np.sqrt(share) * centred
        spread = np.linalg.norm(new)
        for earlier in basis:
            new -= (new @ earlier) * earlier
        left = np.linalg.norm(new)
        # The first limit also drops a level seen only on rows of next to no weight.
        if spread < 1e-7 * np.abs(centred).max() + 1e-13 or left < 1e-7 * spread:
            return False
        basis.append(new / left)
        kept.append(centred / np.abs(centred).max())
        return True

    for term in terms.T:
        add(term)
    if not add(treated):
        raise NoSignal(
            "the columns that the model adjusts for or is stratified by determine "
            "the arm, so the arms cannot be compared"
        )
    return np.array(kept[:-1]).reshape(-1, len(weight)).T
