"""Finding the row of column names below any title."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from clash_grf.files.date_spellings import moment
from clash_grf.files.spellings import folded, number, tidy

#: How many rows, not counting empty ones, are studied to learn a table's layout.
HEAD_ROWS = 200

Row = Sequence[str]


def matches(row: Row, wanted: frozenset[str]) -> int:
    """How many of the wanted names are in the row."""
    return len(wanted.intersection(map(folded, row))) if wanted else 0


def find_header(
    rows: Sequence[Row], places: Sequence[int], wanted: frozenset[str]
) -> int:
    """The position of the header among the first rows of a table.

    Args:
        rows: The rows that are not empty, as text.
        places: Their line numbers, whose gaps show where empty rows were.
        wanted: Folded names that the header is expected to have.
    """
    found = [matches(row, wanted) for row in rows]
    if max(found) >= 2:
        return found.index(max(found))
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    width = max(filled[len(rows) // 2 :])
    header = next(i for i, count in enumerate(filled) if 2 * count > width)
    if _values_in(rows[header]) == filled[header]:
        # That row is data, so the names are above it, however few they are.
        return max(header - 1, 0)
    while header + 2 < len(rows) and _are_names(rows[header + 1]):
        below = header + 1
        row_names = filled[header] == len(rows[header]) - 1 and not rows[header][0]
        narrower = filled[header] < filled[below] and not row_names
        apart = places[below] > places[header] + 1 or len(rows[header]) > len(
            rows[below]
        )
        # Only where the data has numbers can a row with none be told from the data.
        if not (narrower or apart) or not _values_in(rows[below + 1]):
            break
        header = below
    return header


def _values_in(row: Row) -> int:
    """How many cells are numbers or dates."""
    return sum(
        not np.isnan([number(text), number(text, ","), *moment(text)]).all()
        for text in map(tidy, row)
    )


def _are_names(row: Row) -> bool:
    names = [folded(cell) for cell in row if cell.strip()]
    return len(set(names)) == len(names) and "na" not in names and not _values_in(row)
