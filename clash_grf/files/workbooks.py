"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import pandas as pd

from clash_grf.files import limits
from clash_grf.files.contents import Contents
from clash_grf.files.header import HEAD_ROWS, find_header
from clash_grf.files.options import Options
from clash_grf.files.spellings import written
from clash_grf.files.table import Table, Tables

_ENGINES = {"xls": "xlrd", "xlsb": "pyxlsb", "ods": "odf"}


@contextmanager
def sheets(contents: Contents, options: Options) -> Iterator[Tables]:
    """The workbook's sheets, which can be read while the context is open."""

    def read(name: str, rows: Any) -> Table:
        return _table(rows(), f'sheet "{name}" of {contents.name}', options)

    stream = io.BytesIO(contents.data)
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would drop on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        if contents.format == "xlsx":
            import openpyxl

            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            found = {s.title: partial(_xlsx_rows, s) for s in book.worksheets}
        else:
            book = pd.ExcelFile(stream, engine=_ENGINES[contents.format])
            found = {n: partial(_other_rows, book, n) for n in book.sheet_names}
        with closing(book):
            yield {name: partial(read, name, rows) for name, rows in found.items()}


def _xlsx_rows(sheet: Any) -> Iterable[Sequence[object]]:
    """Rows straight from openpyxl.

    pandas would turn #DIV/0! into a missing value, and fill the whole rectangle out
    to a stray cell in a far corner.
    """
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _other_rows(book: pd.ExcelFile, name: str) -> Iterable[Sequence[object]]:
    cells = book.parse(name, header=None, dtype=object, na_filter=False)
    # With the filter off, NaN can only be a formula's error.
    return cells.where(cells.notna(), "#ERROR!").to_numpy().tolist()


def _table(rows: Iterable[Sequence[object]], source: str, options: Options) -> Table:
    filled: list[dict[int, object]] = []
    places: list[int] = []
    for place, row in enumerate(rows, start=1):
        limits.check_shape(source, place, 0)
        cells = {
            i: cell
            for i, cell in enumerate(row)
            if cell is not None and (not isinstance(cell, str) or cell.strip())
        }
        if cells:
            filled.append(cells)
            places.append(place)
    if not filled:
        return Table(pd.DataFrame(), source, range(0))
    used = sorted(set().union(*filled))
    limits.check_shape(source, len(filled) - 1, len(used))
    head = [[written(row.get(i, "")) for i in used] for row in filled[:HEAD_ROWS]]
    header = find_header(head, places, options.wanted)
    body = filled[header + 1 :]
    frame = pd.DataFrame(
        {i: pd.Series([row.get(i) for row in body], dtype=object) for i in used}
    )
    frame.columns = pd.Index(head[header])
    return Table(frame, source, pd.Index(places[header + 1 :], dtype=int).to_numpy())
