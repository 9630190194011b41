"""The separator, header and width of delimited text, learned from its first lines."""

from __future__ import annotations

import contextlib
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, islice

from clash_grf.core.errors import DataError
from clash_grf.files import limits
from clash_grf.files.header import HEAD_ROWS, find_header, matches
from clash_grf.files.options import Options, is_separator
from clash_grf.files.records import TextRow, ragged, records

# On a tie the earlier wins: commas also turn up inside numbers and names.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(rb'"?sep=(.)"?[ ,;\t]*(?=\n)', re.IGNORECASE)
_MARKUP = re.compile(rb'\s*(<(!doctype|html|\?xml|table)|%PDF|[\[{]\s*[{"])', re.I)


@dataclass(frozen=True, eq=False)
class Layout:
    """How a text file is laid out.

    Attributes:
        separator: What stands between cells.
        names: One name for each cell of a row. Some may be blank.
        header: The header's text.
        body: The text below the header.
        first_line: The number of the first line of `body`.
        sample: The first records of `body`.
    """

    separator: str
    names: list[str]
    header: bytes
    body: bytes
    first_line: int
    sample: list[TextRow]


def find_layout(data: bytes, file: str, options: Options) -> Layout:
    separator = options.separator
    declared = _DECLARATION.match(data)
    if declared and is_separator(declared[1].decode()):
        separator = separator or declared[1].decode()
        data = data[declared.end() :]
    if _MARKUP.match(data):
        raise DataError(f"{file} is HTML, XML, JSON or PDF. Export the table as CSV")
    separator = separator or _guess_separator(data, options.wanted)
    head = list(islice(records(data, separator, file), HEAD_ROWS))
    if not head:
        raise DataError(f"{file} is empty. Export it again")
    limits.check_shape(file, 0, max(len(record.cells) for record in head))
    position = find_header(
        [record.cells for record in head], [r.line for r in head], options.wanted
    )
    header, sample = head[position], head[position + 1 :]
    _check_cells(data, header, separator, file)
    stream = io.BytesIO(data)
    above = list(islice(stream, header.last_line))
    body = stream.read()
    names = _names(header.cells, sample, body, separator, file)
    return Layout(separator, names, above[-1], body, header.last_line + 1, sample)


def _check_cells(data: bytes, header: TextRow, separator: str, file: str) -> None:
    """Refuse too many cells from two counts, before any row is copied or parsed."""
    if len(data) > limits.MOST_CELLS:
        width = len(header.cells)
        lines = data.count(b"\n") - header.last_line
        if lines * width > limits.MOST_CELLS:
            # Empty lines and breaks inside cells are no rows, and have no separators.
            full = data.count(separator.encode()) // max(width - 1, 1)
            limits.check_shape(file, min(lines, full - header.last_line), width)


def _guess_separator(data: bytes, wanted: frozenset[str]) -> str:
    scores = {mark: _score(data, mark, wanted) for mark in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if not any(scores[best]) and any(_score(data, " ", wanted)):
        return " "
    return best if any(scores[best]) else ","


def _score(data: bytes, separator: str, wanted: frozenset[str]) -> tuple[int, ...]:
    """The wanted names that one row has, and the rows of the commonest width.

    Rows are counted first without those that begin or end inside quotation marks:
    a wrong separator makes several rows of a cell with line breaks.
    """
    rows: list[TextRow] = []
    # A wrong separator can make good quotes look broken. The right one reports them.
    with contextlib.suppress(DataError):
        for record in islice(records(data, separator, ""), HEAD_ROWS):
            rows.append(record)
            if len(record.cells) > limits.MOST_COLUMNS:
                return len(wanted), HEAD_ROWS, HEAD_ROWS
    split = [row for row in rows if len(row.cells) > 1]
    agreeing = _commonest(split)
    if not split or (separator == " " and 2 * agreeing <= len(rows)):
        return 0, 0, 0
    lines = islice(io.BytesIO(data), split[-1].last_line)
    quotes = list(accumulate((line.count(b'"') for line in lines), initial=0))
    whole = [r for r in split if quotes[r.line - 1] % 2 == quotes[r.last_line] % 2 == 0]
    return max(matches(row.cells, wanted) for row in split), _commonest(whole), agreeing


def _commonest(rows: list[TextRow]) -> int:
    """How many rows have the commonest width."""
    return max(Counter(len(row.cells) for row in rows).values(), default=0)


def _names(
    header: list[str], sample: list[TextRow], body: bytes, separator: str, file: str
) -> list[str]:
    """The header's names, fitted to the rows where they differ for a known reason."""
    widths = Counter(len(record.cells) for record in sample)
    width = widths.most_common(1)[0][0] if sample else len(header)
    if len(header) in widths:
        return header
    if width <= len(header):
        if not "".join(header[width:]).strip():
            return header[:width]
    elif not any("".join(r.cells[len(header) :]).strip() for r in sample):
        return header + [""] * (width - len(header))
    elif width == len(header) + 1:
        # R's write.table gives its row names no heading at all. Among commas, rows
        # that are all too long may instead have been split at a decimal comma.
        distinct = len({record.cells[0] for record in sample}) == len(sample)
        if distinct and (separator != "," or body.startswith(b'"')):
            return ["", *header]
    raise ragged(sample[0], len(header), "the header", file)
