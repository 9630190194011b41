"""Delimited text as records with line numbers, and the checks on their shape."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from clash_grf.core.errors import DataError
from clash_grf.files.options import option


@dataclass(frozen=True)
class TextRow:
    """One row's cells, and the lines on which it starts and ends."""

    cells: list[str]
    line: int
    last_line: int


def records(
    data: bytes, separator: str, file: str, first: int = 1
) -> Iterator[TextRow]:
    """The records that are not empty, in UTF-8 text that starts at line `first`."""
    lines: list[str] = []

    def feed() -> Iterator[str]:
        for raw in io.BytesIO(data):
            text = raw.decode().rstrip("\n")
            lines.append((text.rstrip(" ") if separator == " " else text) + "\n")
            yield lines[-1]

    line = first
    try:
        for cells in csv.reader(feed(), delimiter=separator, skipinitialspace=True):
            joined = "".join(cells)
            if "\n" in joined:
                _check_quotes(lines, separator)
            if joined.strip():
                yield TextRow(cells, line, line + len(lines) - 1)
            line += len(lines)
            lines.clear()
    except csv.Error as error:
        raise DataError(
            f"line {line} of {file} has a quotation mark that is never closed, or a "
            "cell of enormous length. The file may be cut short: mend that line or "
            "export it again"
        ) from error


def _check_quotes(lines: list[str], separator: str) -> None:
    """Raise unless a record of several lines is well formed.

    Read leniently, a stray opening quote swallows rows up to the next quote.
    """
    padding = re.compile(f'" +(?=[{re.escape(separator)}\n])')
    unpadded = [padding.sub('"', line) for line in lines]
    list(csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True))


def ragged(record: TextRow, width: int, model: str, file: str) -> DataError:
    """The error for a record that lacks the `width` cells which `model` has."""
    count = len(record.cells)
    cause = (
        "The file may be cut short there, or the line is a note and not data"
        if count < width
        else "A value that holds the separator must be in quotation marks"
    )
    return DataError(
        f"line {record.line} of {file} has {count} cell{'s' * (count != 1)} where "
        f"{model} has {width}. {cause}. Mend the line, or if the separator was "
        f"misjudged, give it with {option('separator')}"
    )


def regular_rows(data: bytes, separator: str, width: int) -> int | None:
    """The number of lines if each has `width` cells, or `None` if that is in doubt.

    This takes a small part of the time of a parse. pandas cannot be asked, since it
    pads short rows without a word.
    """
    mark = separator.encode()
    others = bytes(set(range(256)) - set(mark + b'"\n'))
    outline = data.translate(None, others)
    if b'"' in outline:
        outline = re.sub(rb'"[^"\n]*"', b"", outline.replace(b'""', b""))
    if not data.endswith(b"\n"):
        outline += b"\n"
    row = mark * (width - 1) + b"\n"
    count = len(outline) // len(row)
    return count if outline == row * count else None
