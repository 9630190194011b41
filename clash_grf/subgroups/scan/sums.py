"""Sums over every group at once, by way of cells.

Rows are summed into the cells of a few wide tables, those into the cells of each table
of groups, and those into groups. Each step is a sparse product, which takes many
columns at a time and gives the same digits on any number of threads. Only the first
step grows with the rows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.data.conditions import joined
from clash_grf.data.groups import Group
from clash_grf.subgroups.scan.families import Family, Table, size_of

#: Rows summed at a time, so that their draws stay small.
BLOCK = 16_384

#: A wide table has at most this many cells, and at least this many rows to a cell.
MOST_CELLS = 2_048
ROWS_PER_CELL = 12


class GroupSums:
    """The groups of some families, numbered in order, and sums over their rows.

    Attributes:
        family: Each group's family.
        shares: Each family's share of the level, relative to the others.
        size: Each group's rows.
        to_groups: The last step, from the tables' cells to the groups.
    """

    def __init__(self, families: Sequence[Family], rows: int) -> None:
        self.rows = rows
        self.shares = np.array([family.share for family in families])
        self._tables = [table for family in families for table in family.tables]
        self._starts = np.cumsum([0, *map(size_of, self._tables)])
        counts = [sum(map(size_of, family.tables)) for family in families]
        self.family = np.repeat(np.arange(len(families)), counts)

        limit = min(rows // ROWS_PER_CELL, MOST_CELLS)
        homes = [home for f in families for home in _wide_tables(f.tables, limit)]
        wide = list(dict.fromkeys(homes))
        starts = dict(zip(wide, np.cumsum([0, *map(_cells, wide)])))
        self._blocks = _to_wide(starts, rows)
        self._to_tables = _to_tables(self._tables, homes, starts)
        self.to_groups = _to_groups(self._tables)
        self.size = self.of(np.broadcast_to(1.0, rows))

    def __len__(self) -> int:
        return len(self.family)

    def of(self, values: Floats) -> Floats:
        """Each group's sum of `values`."""
        return self.to_groups @ self.by_cell(lambda rows: values[rows])

    def by_cell(self, values: Callable[[slice], NDArray[Any]]) -> NDArray[Any]:
        """Each cell's sums, where `values` gives one or more columns for some rows."""
        blocks = iter(self._blocks)
        rows, matrix = next(blocks)
        total = matrix @ values(rows)
        for rows, matrix in blocks:
            total += matrix @ values(rows)
        return self._to_tables @ total

    def squares_by_cluster(
        self, values: Floats, cluster: Integers, weights: Floats
    ) -> Floats:
        """Each group's `sum(weight S^2)` over clusters, where `S` sums its `values`.

        Clusters are numbered from 0 with no gaps. `weights` has a row for each, and a
        column for each sum wanted.
        """
        _, first = np.unique(cluster, return_index=True)
        divided = np.zeros(len(first), bool)
        for bins in {c.bins for table in self._tables for c in table}:
            divided[cluster[bins.codes != bins.codes[first][cluster]]] = True
        # A cluster whose rows are alike is in a group whole, so its square is a sum.
        squares = values * np.where(divided, 0, np.bincount(cluster, values))[cluster]
        total = np.column_stack([self.of(squares * w[cluster]) for w in weights.T])

        spread = sparse.csr_matrix((values, cluster, np.arange(self.rows + 1)))
        spread, weights = spread[:, divided], weights[divided]
        by_wide = sum(matrix @ spread[rows] for rows, matrix in self._blocks).tocsc()
        step = max(2**20 // max(len(self), *self._to_tables.shape), 1)
        for start in range(0, len(weights), step):
            some = slice(start, start + step)
            sums = self.to_groups @ (self._to_tables @ by_wide[:, some].toarray())
            total += np.einsum("gc,cw->gw", sums * sums, weights[some])
        return np.maximum(total, 0)

    def group(self, number: int) -> Group:
        """A group as a rule."""
        return Group(joined("and", [c.condition(k) for c, k in self._parts(number)]))

    def members(self, number: int) -> Booleans:
        """Whether each row is in a group."""
        inside = np.ones(self.rows, bool)
        for conditions, k in self._parts(number):
            inside &= conditions.met(k)
        return inside

    def _parts(self, number: int) -> list[tuple[Any, int]]:
        position = int(np.searchsorted(self._starts, number, "right")) - 1
        table = self._tables[position]
        within = np.unravel_index(number - self._starts[position], [*map(len, table)])
        return list(zip(table, map(int, within)))


def _cells(table: Table) -> int:
    return math.prod([conditions.width for conditions in table])


def _wide_tables(tables: Sequence[Table], limit: int) -> list[Table]:
    """For each table, one that holds its covariates and as many later ones as fit."""
    order = list(dict.fromkeys(itertools.chain(*tables)))
    homes: dict[Table, Table] = {}
    for table in tables:
        if table in homes:
            continue
        wide = table
        for later in order[order.index(table[-1]) + 1 :] if table else ():
            if _cells(wide) * later.width > limit:
                break
            wide += (later,)
        for held in itertools.combinations(wide, len(table)):
            homes.setdefault(held, wide)
    return [homes[table] for table in tables]


def _to_wide(starts: dict[Table, int], rows: int) -> list[tuple[slice, Any]]:
    """For each block of rows, the matrix that puts a row in a cell of each table."""
    count, cells = len(starts), sum(map(_cells, starts))
    ones = np.ones(min(rows, BLOCK) * count, np.float32)
    steps = np.arange(0, len(ones) + 1, count, dtype=np.int32)
    blocks = []
    for first in range(0, rows, BLOCK):
        block, size = slice(first, first + BLOCK), min(BLOCK, rows - first)
        used = dict.fromkeys(itertools.chain(*starts))
        codes = {c: c.cell_of_bin.take(c.bins.codes[block]) for c in used}
        cell = np.zeros((count, size), np.int32)
        for code, (table, start) in zip(cell, starts.items()):
            for conditions in table:
                code *= conditions.width
                code += codes[conditions]
            code += start
        parts = (ones[: cell.size], cell.T.ravel(), steps[: size + 1])
        blocks.append((block, sparse.csc_matrix(parts, (cells, size))))
    return blocks


def _to_tables(
    tables: Sequence[Table], homes: Sequence[Table], starts: dict[Table, int]
) -> Any:
    """The matrix that sums a wide table over the covariates that a table lacks."""
    sources, lengths = [], []
    for table, wide in zip(tables, homes):
        count, within = _cells(table), _cells(wide)
        cells = np.arange(within).reshape([c.width for c in wide])
        kept = [wide.index(conditions) for conditions in table]
        others = [axis for axis in range(len(wide)) if axis not in kept]
        sources.append(starts[wide] + cells.transpose(kept + others).ravel())
        lengths.append(np.full(count, within // count))
    return _summing(sources, lengths, sum(map(_cells, starts)))


def _to_groups(tables: Sequence[Table]) -> Any:
    """The matrix that sums a table's cells into each of its groups."""
    sources, lengths, start = [], [], 0
    for table in tables:
        inside = np.ones((1, 1), bool)
        for conditions in table:
            product = inside[:, None, :, None] & conditions.cells[None, :, None, :]
            inside = product.reshape(len(inside) * len(conditions), -1)
        sources.append(start + inside.nonzero()[1])
        lengths.append(inside.sum(axis=1))
        start += inside.shape[1]
    return _summing(sources, lengths, start)


def _summing(
    sources: Sequence[Integers], lengths: Sequence[Integers], width: int
) -> Any:
    """The matrix whose rows each sum the next `length` of the `sources`."""
    columns, ends = np.concatenate(sources), np.cumsum(np.concatenate([[0], *lengths]))
    ones = np.ones(len(columns), np.float32)
    return sparse.csr_matrix((ones, columns, ends), (len(ends) - 1, width))
