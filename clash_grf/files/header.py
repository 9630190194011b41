"""Finding the row of column names below any title."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from clash_grf.files.date_spellings import moment
from clash_grf.files.spellings import MISSING, folded, number, tidy

#: How many rows, not counting empty ones, are studied to learn a table's layout.
HEAD_ROWS = 200

_MOST_HEADINGS = 3
_QUALTRICS_MARK = re.compile(r"""\{["']ImportId["']:""")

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
    if header and filled[header - 1] > 1 and places[header] == places[header - 1] + 1:
        # A header with many blank names is no wider than a title.
        if not _values_in(rows[header - 1]) and _is_like_next(rows[header:]):
            return header - 1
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


def further_headings(rows: Sequence[Row]) -> int:
    """How many of the first rows under the header hold questions, labels or units.

    Such a row has words of its own where the rows below have numbers or dates.
    """
    for count, row in enumerate(rows[:2], start=1):
        if all(_QUALTRICS_MARK.match(cell) for cell in row if cell):
            return count
    count = 0
    while count < min(_MOST_HEADINGS, len(rows) - 2) and _are_words(rows[count]):
        count += 1
    if not count:
        return 0
    columns = [set(map(folded, column)) - MISSING for column in zip(*rows[count:])]
    measured = [bool(cells) and all(map(_is_value, cells)) for cells in columns]
    for done, row in enumerate(rows[:count]):
        words = list(map(folded, row))
        over_numbers = {word for word, held in zip(words, measured) if word and held}
        if len(over_numbers) < 2 or any(w in seen for w, seen in zip(words, columns)):
            return done
    return count


def _is_value(cell: str) -> bool:
    text = tidy(cell)
    return not np.isnan([number(text), number(text, ","), *moment(text)]).all()


def _values_in(row: Row) -> int:
    """How many cells are numbers or dates."""
    return sum(map(_is_value, row))


def _are_words(row: Row) -> bool:
    """Whether no cell is one that a participant's measurement could be."""
    return not any(
        word in MISSING or word[0] in "<>≤≥#" or word[0].isdigit() and " " not in word
        for word in map(folded, row)
        if word
    ) and not _values_in(row)


def _is_like_next(rows: Sequence[Row]) -> bool:
    """Whether the first row has numbers just where the second has, as data would."""
    kinds = [list(map(_is_value, row)) for row in rows[:2]]
    if len(kinds) < 2 or kinds[0] != kinds[1] or not any(kinds[0]):
        return False
    # Years or weeks can be headings.
    steps = np.diff([number(tidy(cell)) for cell in rows[0] if _is_value(cell)])
    return not (steps.size and (steps > 0).all() and not (steps % 1).any())


def _are_names(row: Row) -> bool:
    names = [folded(cell) for cell in row if cell.strip()]
    return len(set(names)) == len(names) and "na" not in names and not _values_in(row)
