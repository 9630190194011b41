"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pandas as pd

from clash_grf.files import limits
from clash_grf.files.contents import Contents
from clash_grf.files.header import HEAD_ROWS, find_header
from clash_grf.files.options import Options
from clash_grf.files.spellings import written
from clash_grf.files.table import Table, Tables

_ENGINES = {"xlsb": "pyxlsb", "ods": "odf"}
#: The codes of the binary formats. pyxlsb gives them as text.
_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_XLSB_ERRORS = {hex(code): text for code, text in _ERRORS.items()}
#: How a workbook's XML holds a tab or a line break, such as _x000D_.
_ESCAPED_CONTROL = re.compile(r"_x(000[9A-D])_", re.IGNORECASE)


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
            close = book.close
        elif contents.format == "xls":
            import xlrd

            book = xlrd.open_workbook(
                file_contents=contents.data, logfile=io.StringIO()
            )
            found = {s.name: partial(_xls_rows, s) for s in book.sheets()}
            close = book.release_resources
        else:
            book = pd.ExcelFile(stream, engine=_ENGINES[contents.format])
            found = {n: partial(_other_rows, book, n) for n in book.sheet_names}
            close = book.close
        try:
            yield {name: partial(read, name, rows) for name, rows in found.items()}
        finally:
            close()


def _xlsx_rows(sheet: Any) -> Iterable[Sequence[object]]:
    """Rows straight from openpyxl.

    pandas would turn #DIV/0! into a missing value, and fill the whole rectangle out
    to a stray cell in a far corner.
    """
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _xls_rows(sheet: Any) -> Iterator[Sequence[object]]:
    """Rows straight from xlrd, since pandas makes #N/A and #DIV/0! one thing."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _ERRORS.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                moment = xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    return (list(map(value, row)) for row in sheet.get_rows())


def _other_rows(book: pd.ExcelFile, name: str) -> Iterable[Sequence[object]]:
    cells = book.parse(name, header=None, dtype=object, na_filter=False)
    # With the filter off, pandas gives NaN only for OpenDocument's #N/A.
    rows = cells.where(cells.notna(), "#N/A").to_numpy().tolist()
    if book.engine == "pyxlsb":
        return [[_XLSB_ERRORS.get(cell, cell) for cell in row] for row in rows]
    return rows


def _unescaped(cell: object) -> object:
    if isinstance(cell, str) and "_x00" in cell:
        return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), cell)
    return cell


def _table(rows: Iterable[Sequence[object]], source: str, options: Options) -> Table:
    filled: list[dict[int, object]] = []
    places: list[int] = []
    for place, row in enumerate(rows, start=1):
        limits.check_shape(source, place, 0)
        cells = {
            i: cell
            for i, cell in enumerate(map(_unescaped, row))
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
