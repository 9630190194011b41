"""Covariates that give away the arm or the outcome, and so cannot be baseline ones.

A copy shows in a few hundred rows, so only that many are read, whatever the size.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.covariates import Covariates

#: The share of the arm's variance that a covariate must explain. Under randomisation
#: it explains about one part in the number of rows.
OF_THE_ARM = 0.8
#: The same for an event, which a true baseline covariate may predict well.
OF_AN_EVENT = 0.95

_ROWS_A_SIDE = 200
_FEWEST_A_SIDE = 10


def determining(
    covariates: Covariates, flag: Booleans, rows: Booleans, share: float
) -> list[Hashable]:
    """The covariates that explain at least `share` of `flag` among these `rows`.

    Numbers do so by one cut, and categories by their levels. Being missing counts
    as a value, as when a dose is empty for the controls.
    """
    on, off = _spread(rows & flag), _spread(rows & ~flag)
    if min(len(on), len(off)) < _FEWEST_A_SIDE:
        return []
    sample = np.concatenate([on, off])
    centred = flag[sample] - len(on) / len(sample)
    names, matrix = _numbers(covariates, sample)
    explained = dict(zip(names, _by_best_cut(matrix, centred)))
    for column in covariates:
        if column.levels is not None:
            explained[column.name] = _by_levels(column.values[sample], centred)
    return [column.name for column in covariates if explained[column.name] >= share]


def copying(covariates: Covariates, y: Floats, rows: Booleans) -> list[Hashable]:
    """The covariates that put these `rows` in the order of `y`, or in its reverse.

    That is so of `y` in other units, rounded or logged, and of no real predictor.
    """
    sample = _spread(rows)
    if len(sample) < 2 * _FEWEST_A_SIDE:
        return []
    # Most of an outcome such as spending is zero, so rows are drawn off its median.
    usual = y == np.sort(y[sample])[len(sample) // 2]
    others = _spread(rows & ~usual)
    if len(others) < _FEWEST_A_SIDE:
        return []
    # Ties are shuffled, or a row's number would be in order within them.
    sample = np.random.default_rng(0).permutation(np.r_[_spread(rows & usual), others])
    sample = sample[np.argsort(y[sample], kind="stable")]
    names, matrix = _numbers(covariates, sample)
    steps = np.diff(matrix, axis=1)
    up, down = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
    rises = np.count_nonzero(np.diff(y[sample]))
    known = np.isfinite(steps).mean(axis=1) > 0.8
    known &= (matrix != matrix[:, [len(sample) // 2]]).sum(axis=1) >= _FEWEST_A_SIDE
    same = known & (np.minimum(up, down) <= rises // 50) & (2 * (up + down) > rises)
    return [name for name, copies in zip(names, same) if copies]


def _spread(rows: Booleans) -> Integers:
    """The positions of some of the `rows`, from the first of them to the last."""
    found = np.flatnonzero(rows)
    if len(found) <= _ROWS_A_SIDE:
        return found
    return found[np.arange(_ROWS_A_SIDE) * len(found) // _ROWS_A_SIDE]


def _numbers(covariates: Covariates, sample: Integers) -> tuple[list[Hashable], Floats]:
    """The numeric covariates' names, and a row of their values for each."""
    numeric = [column for column in covariates if column.levels is None]
    matrix = np.array([column.values[sample] for column in numeric], float)
    return [column.name for column in numeric], matrix.reshape(-1, len(sample))


def _by_best_cut(matrix: Floats, centred: Floats) -> Floats:
    """R^2 at each covariate's best cut: `S^2 n / (k (n - k))` over the sum of squares.

    `S` sums `centred` over the `k` lowest of `n` rows.
    """
    values = np.where(np.isnan(matrix), np.inf, matrix)
    order, n = np.argsort(values, axis=1), len(centred)
    ordered, k = np.take_along_axis(values, order, axis=1), np.arange(1, n)
    between = centred[order].cumsum(axis=1)[:, :-1] ** 2 * (n / (k * (n - k)))
    between *= ordered[:, 1:] > ordered[:, :-1]
    return between.max(axis=1) / (centred @ centred)


def _by_levels(codes: Integers, centred: Floats) -> float:
    """R^2 adjusted for the number of levels, since enough of them fit anything."""
    codes = np.unique(codes, return_inverse=True)[1]
    counts, n = np.bincount(codes), len(centred)
    if n - len(counts) < max(2 * _FEWEST_A_SIDE - 2, n / 4):
        return 0.0
    fit = (np.bincount(codes, centred) ** 2 / counts).sum() / (centred @ centred)
    return float(1 - (1 - fit) * (n - 1) / (n - len(counts)))
