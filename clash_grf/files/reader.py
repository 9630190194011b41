"""`read_table`: from a path to a tidy frame."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Integers
from clash_grf.core.errors import ClashError, DataError, did_you_mean
from clash_grf.files import limits, origins
from clash_grf.files.attributes import LABELS, TEXT_CODES
from clash_grf.files.contents import Contents, load
from clash_grf.files.conversion import converted, is_text
from clash_grf.files.delimited import read_delimited
from clash_grf.files.header import HEAD_ROWS, further_headings
from clash_grf.files.options import Options, as_names
from clash_grf.files.spellings import folded, tidy, written
from clash_grf.files.statistical import stored_tables
from clash_grf.files.summaries import summary_rows
from clash_grf.files.table import Places, Table, choose
from clash_grf.files.workbooks import sheets

#: The formats of workbooks, and the package that reads each.
_WORKBOOKS = {"xlsx": "openpyxl", "xls": "xlrd", "xlsb": "pyxlsb", "ods": "odfpy"}
_PACKAGES = {**_WORKBOOKS, "parquet": "pyarrow"}


def read_table(
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    columns: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    categorical: Iterable[Hashable] = (),
) -> pd.DataFrame:
    """Read a data file as it was saved.

    It reads CSV, TSV, Excel, SAS, Stata, SPSS, R and Parquet files, compressed or
    not. The format, encoding, separator, header and the spelling of numbers and
    dates are worked out from the content. The options are for a file that leaves
    one of them in doubt, and the error then says which to give.

    Args:
        path: A local file.
        table: The name of a workbook's sheet, or of a data frame in an `.rda` file.
        columns: The columns that will be used. They pick among several tables and
            help to find the header. The other columns are still returned.
        encoding: The encoding of text, such as `"cp1250"`.
        separator: The character between cells, or `"tab"`.
        decimal: The decimal mark, `"."` or `","`.
        dates: `"day-first"` or `"month-first"`, for dates such as 03/04/2024.
        categorical: Columns that hold categories, even if they look like numbers.

    Returns:
        The table, with rows numbered from 0. Value labels are categories, and so
        are codes such as "703" in a column that the file stores as text. A column
        that is only partly numbers or dates is left as text, and is an error if it
        is later used as either. Any variable labels are in `attrs["labels"]`.
        Titles, further rows of headings and rows of totals are left out.

    Raises:
        DataError: The file is missing, damaged, ambiguous or past a limit.
        RError: An R or SPSS file needs R, which could not be used.
    """
    options = Options(
        table,
        as_names(columns),
        encoding,
        separator,
        decimal,
        dates,
        as_names(categorical),
    )
    chosen = _chosen_table(load(path), options)
    try:
        return _tidied(chosen, options)
    except MemoryError as error:
        raise limits.out_of_memory(chosen.source) from error


def _chosen_table(contents: Contents, options: Options) -> Table:
    with _explained(contents):
        if contents.format in _WORKBOOKS:
            with sheets(contents, options) as tables:
                return choose(tables, contents.name, options)
        if options.table is not None and contents.format not in ("rda", "rds", "xpt"):
            raise DataError(
                f"{contents.name} holds a single table, so leave out table= (--table)"
            )
        if contents.format == "text":
            return read_delimited(contents.data, contents.name, options)
        return choose(stored_tables(contents, options), contents.name, options)


@contextmanager
def _explained(contents: Contents) -> Iterator[None]:
    """Turn a parser's failure into a `DataError`."""
    try:
        yield
    except ClashError:
        raise
    except MemoryError as error:
        raise limits.out_of_memory(contents.name) from error
    except ImportError as error:
        if contents.format not in _PACKAGES:
            raise
        package = _PACKAGES[contents.format]
        raise DataError(
            f"reading {contents.name} needs a recent {package}: run "
            f"`pip install --upgrade {package}`, or export the table as CSV"
        ) from error
    # On damaged bytes the binary parsers raise almost every kind of exception.
    except Exception as error:
        raise DataError(
            f"{contents.name} cannot be read as {contents.format}: it may be cut "
            f"short, damaged or locked with a password ({type(error).__name__}: "
            f"{tidy(error)[:200]}). Copy or export it again"
        ) from error


def _tidied(table: Table, options: Options) -> pd.DataFrame:
    limits.check_shape(table.source, *table.frame.shape)
    frame, labels = table.frame, dict(table.labels)
    places = range(1, len(frame) + 1) if table.places is None else table.places
    if table.places is not None:
        frame, places = _without(_empty_rows(frame), frame, places)
        if headings := _headings(frame):
            labels = dict(zip(map(tidy, frame.columns), headings[0]))
            frame, places = _without(np.arange(len(headings)), frame, places)
    columns = _columns(frame, places, table, options)
    if (summaries := summary_rows(columns, options)).size:
        frame, places = _without(summaries, frame, places)
        columns = _columns(frame, places, table, options)
    result = pd.DataFrame(dict(enumerate(columns)), index=frame.index, copy=False)
    result.columns = pd.Index([column.name for column in columns])
    _remember(result, places, table)
    if labels := {k: v for k, v in labels.items() if v and k in result.columns}:
        result.attrs[LABELS] = labels
    if table.codes:
        result.attrs[TEXT_CODES] = list(table.codes)
    return result


def _columns(
    frame: pd.DataFrame, places: Places, table: Table, options: Options
) -> list[pd.Series]:
    if not frame.size:
        raise DataError(f"{table.source} has no rows of data. Export it again")
    frame.index = pd.RangeIndex(len(frame))
    columns = _named_columns(frame)
    _check_categorical([column.name for column in columns], table.source, options)
    _remember(frame, places, table)
    return converted(columns, table, options)


def _remember(frame: pd.DataFrame, places: Places, table: Table) -> None:
    unit, source = table.unit, table.source
    origins.remember(frame, lambda position: f"{unit} {places[position]} of {source}")


def _without(
    rows: Integers, frame: pd.DataFrame, places: Places
) -> tuple[pd.DataFrame, Places]:
    if not rows.size:
        return frame, places
    return frame.take(np.delete(np.arange(len(frame)), rows)), np.delete(places, rows)


def _headings(frame: pd.DataFrame) -> list[list[str]]:
    """The rows under the header that are headings too."""
    if not len(frame) or any(not isinstance(v, str) for v in frame.iloc[0].dropna()):
        return []
    head = frame.iloc[:HEAD_ROWS].to_numpy(dtype=object, na_value="")
    rows = [list(map(written, row)) for row in head]
    return rows[: further_headings(rows)]


def _is_blank(column: pd.Series) -> np.ndarray:
    blank = column.isna().to_numpy()
    if is_text(column):
        return blank | [isinstance(v, str) and not v.strip() for v in column.tolist()]
    return blank


def _empty_rows(frame: pd.DataFrame) -> np.ndarray:
    rows = np.arange(len(frame))
    # Numbers first: they rule out most rows at almost no cost.
    for column in sorted((column for _, column in frame.items()), key=is_text):
        if rows.size:
            rows = rows[_is_blank(column.iloc[rows])]
    return rows


def _named_columns(frame: pd.DataFrame) -> list[pd.Series]:
    """The columns under tidy names, less row names and columns with nothing in them."""
    columns = []
    for position, (heading, column) in enumerate(frame.items()):
        name = tidy(heading)
        if not name:
            row_names = position == 0 and frame.shape[1] > 1 and column.is_unique
            if row_names or _is_blank(column).all():
                continue
        column = column.copy(deep=False)
        column.name = name or f"column {position + 1}"
        columns.append(column)
    return columns


def _check_categorical(names: list[Hashable], source: str, options: Options) -> None:
    known = set(map(folded, names))
    for name in options.categorical:
        if folded(name) not in known:
            raise DataError(
                f'{source} has no column "{name}" (categorical=, --categorical). '
                f"{did_you_mean(name, names)}"
            )
