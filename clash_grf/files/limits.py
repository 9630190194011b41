"""Sizes past which a file is refused rather than left to exhaust the memory."""

from __future__ import annotations

from clash_grf.core.errors import DataError
from clash_grf.core.memory import free_memory

MOST_ROWS = 50_000_000
MOST_COLUMNS = 50_000
MOST_CELLS = 1_000_000_000
MOST_BYTES = 8 * 2**30

#: A compressed file may always unpack to this size, and past it only to
#: `MOST_EXPANSION` times its own. A small hostile file is thus refused in a second.
FREE_BYTES = 256 * 2**20
MOST_EXPANSION = 200

_REMEDY = "Export only the rows and columns that the analysis needs"


def check_shape(source: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DataError(f"{source} is past the limit of {most:,} {what}. {_REMEDY}")


def check_size(source: str, size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(
            f"{source} is past the limit of {MOST_BYTES:,} bytes. {_REMEDY}"
        )


def check_unpacked(source: str, packed: int, unpacked: int) -> None:
    check_size(f"{source}, unpacked,", unpacked)
    if unpacked > max(FREE_BYTES, MOST_EXPANSION * packed):
        raise DataError(
            f"{source} unpacks to more than the limit of {MOST_EXPANSION} times its "
            "size. If you trust the file, unpack it yourself or save it as plain CSV"
        )


def check_memory(source: str, needed: float) -> None:
    """A container that runs out ends the process, and raises no `MemoryError`."""
    if needed > FREE_BYTES and needed > (free := free_memory()):
        raise DataError(
            f"{source} needs at least {needed / 1e9:.3g} GB of memory, and "
            f"{free / 1e9:.3g} GB is free. {_REMEDY}"
        )


def out_of_memory(source: str) -> DataError:
    return DataError(f"{source} does not fit in memory, or is damaged. {_REMEDY}")
