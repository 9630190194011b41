"""What a regression would predict for each unit, and how surely, without that unit.

Leaving a unit out moves every other residual, so the sandwich is a polynomial in the
move. It is summed over pairs of units where those are few, and otherwise from the
moments of the rows, which takes time linear in their number. Both are exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import PlanError
from clash_grf.learners.linear.least_squares import (
    Block,
    Regression,
    Sample,
    quadratic,
    supported,
)

#: A unit that leaves less than this of some direction was alone in it.
_ALONE = 1e-7
_MOST_NUMBERS = 2**26

#: Rows, their means and their variances.
Answer = tuple[Integers, Floats, Floats]


def left_out(sample: Sample, fit: Regression) -> Iterator[Answer]:
    """Block by block. The variance is zero for both arms together: none is needed."""
    if not len(sample.rows):
        return iter(())
    return (_rows if sample.trial.cluster is None else _clusters)(sample, fit)


def _rows(sample: Sample, fit: Regression) -> Iterator[Answer]:
    """Without row i, residual j grows by `(z_j . z_i) move_i` (Sherman-Morrison)."""
    size, rank = len(sample.rows), len(fit.coefficients)
    pairs = rank * (rank + 1) // 2
    sandwich_of, width = None, 0
    if sample.arm is not None and size * (rank + 100) < 2 * pairs**2:
        sandwich_of, width = _over_rows(sample, fit), size
    elif sample.arm is not None:
        sandwich_of, width = _from_row_moments(sample, fit, pairs), pairs
    for block in sample.blocks(width):
        z, residual = _whitened(block, fit)
        length = np.einsum("ij,ij->i", z, z)
        hat = block.weight * length
        rest = np.where(1 - hat > _ALONE, 1 - hat, np.nan)
        move = block.weight * residual / rest
        leverage = (quadratic(z, fit.mass) - hat**2) / rest**2
        sandwich = np.zeros(len(z))
        if sandwich_of is not None:
            sandwich = (sandwich_of(z, move) - (length * move) ** 2) / rest**2
        mean = z @ fit.coefficients - length * move
        yield block.rows, *supported(mean, sandwich, leverage)


def _whitened(block: Block, fit: Regression) -> tuple[Floats, Floats]:
    z = (fit.basis.T @ block.x.T).T
    return z, block.y - z @ fit.coefficients


def _over_rows(sample: Sample, fit: Regression) -> Callable[[Floats, Floats], Floats]:
    parts = [(*_whitened(block, fit), block.weight) for block in sample.blocks()]
    joined: list[Floats] = [np.concatenate(column) for column in zip(*parts)]
    every, residual, weight = joined

    def sandwich(z: Floats, move: Floats) -> Floats:
        products = z @ every.T
        products *= products * move[:, None] + residual
        return np.square(products, out=products) @ weight**2

    return sandwich


def _from_row_moments(
    sample: Sample, fit: Regression, pairs: int
) -> Callable[[Floats, Floats], Floats]:
    left, right = np.triu_indices(len(fit.coefficients))
    third, fourth = np.zeros((len(fit.coefficients), pairs)), np.zeros((pairs, pairs))
    for block in sample.blocks(pairs):
        z, residual = _whitened(block, fit)
        products = z.T[left] * z.T[right] * block.weight
        third += (z.T * (block.weight * residual)) @ products.T
        fourth += products @ products.T
    twice = np.where(left == right, 1.0, 2.0)
    third *= twice
    fourth *= np.outer(twice, twice)

    def sandwich(z: Floats, move: Floats) -> Floats:
        products = z.T[left] * z.T[right]
        cubes = np.einsum("ji,ij->i", third @ products, z)
        quartics = np.einsum("ji,ji->i", fourth @ products, products)
        return quadratic(z, fit.meat) + move * (2 * cubes + move * quartics)

    return sandwich


def _clusters(sample: Sample, fit: Regression) -> Iterator[Answer]:
    """Without cluster g, cluster c's score is `[A_c, s_c] @ [move_g, 1]`."""
    count, rank = len(sample.edges) - 1, len(fit.coefficients)
    entries = rank * (rank + 1)
    meat_of, width = None, entries
    if sample.arm is not None:
        if min(count, entries) * entries > _MOST_NUMBERS:
            raise PlanError(
                f"Linear would need too much memory to leave out each of {count:,} "
                f"clusters with {rank:,} columns: use Method(crossfit=KFold(5))."
            )
        if count < entries:
            meat_of, width = _over_clusters(sample, fit), max(entries, count * rank)
        else:
            meat_of = _from_cluster_moments(sample, fit, entries)
    for block in sample.blocks(per_cluster=4 * width):
        z, sums = _cluster_sums(block, fit)
        inverse, alone = _inverse_of_rest(sums[:, :, :-1])
        move = _times(inverse, sums[:, :, -1])
        sizes = np.diff(np.append(block.starts, len(z)))  # type: ignore[arg-type]
        unit = np.repeat(np.arange(len(sizes)), sizes)
        mass = fit.mass - _outer(block.by_unit(z * block.weight[:, None]))
        # A row that reaches into a direction with no other cluster is unsupported.
        leverage = _quadratics(z, inverse @ mass @ inverse + 1e8 * alone, unit)
        sandwich = np.zeros(len(z))
        if meat_of is not None:
            step = np.column_stack([move, np.ones(len(move))])
            meat = meat_of(step) - _outer(_times(sums, step))
            sandwich = _quadratics(z, inverse @ meat @ inverse, unit)
        mean = np.einsum("ij,ij->i", z, (fit.coefficients - move)[unit])
        yield block.rows, *supported(mean, sandwich, leverage)


def _cluster_sums(block: Block, fit: Regression) -> tuple[Floats, Floats]:
    """`z`, and for each cluster its weighted `z z'` beside its score."""
    z, residual = _whitened(block, fit)
    columns = [*z.T, residual]
    sums = [block.by_unit(z * (block.weight * c)[:, None]) for c in columns]
    return z, np.stack(sums, axis=2)


def _inverse_of_rest(own: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse of each `I - own`, and the projection on its null space."""
    rest, alone = np.eye(own.shape[1]) - own, np.zeros_like(own)
    safe = np.einsum("gii->g", own) < 0.9
    rest[safe] = np.linalg.inv(rest[safe])
    sizes, directions = np.linalg.eigh(rest[~safe])
    kept, turned = sizes[:, None] > _ALONE, directions.swapaxes(1, 2)
    rest[~safe] = (directions / np.where(kept, sizes[:, None], np.inf)) @ turned
    alone[~safe] = (directions * ~kept) @ turned
    return rest, alone


def _over_clusters(sample: Sample, fit: Regression) -> Callable[[Floats], Floats]:
    sums = np.concatenate([_cluster_sums(block, fit)[1] for block in sample.blocks()])
    count, rank, _ = sums.shape

    def meat(step: Floats) -> Floats:
        scores = (step @ sums.reshape(-1, rank + 1).T).reshape(-1, count, rank)
        return scores.swapaxes(1, 2) @ scores

    return meat


def _from_cluster_moments(
    sample: Sample, fit: Regression, entries: int
) -> Callable[[Floats], Floats]:
    rank = len(fit.coefficients)
    moments: Any = np.zeros((entries, entries))
    for block in sample.blocks(per_cluster=entries):
        flat = _cluster_sums(block, fit)[1].reshape(-1, entries)
        moments += flat.T @ flat
    moments = moments.reshape(rank, rank + 1, rank, rank + 1).transpose(1, 3, 0, 2)
    moments = moments.reshape(-1, rank * rank)

    def meat(step: Floats) -> Floats:
        return (_outer(step).reshape(len(step), -1) @ moments).reshape(-1, rank, rank)

    return meat


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("gij,gj->gi", matrices, vectors)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _quadratics(z: Floats, matrices: Floats, unit: Integers) -> Floats:
    """`z' M z` for each row, with the matrix of its unit."""
    total = np.zeros(len(z))
    for k, column in enumerate(z.T):
        total += column * np.einsum("ij,ij->i", z, matrices[unit, k])
    return total
