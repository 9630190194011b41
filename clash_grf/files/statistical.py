"""Formats that store each column's type: Stata, SAS, SPSS, R and Parquet."""

from __future__ import annotations

import io
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError
from clash_grf.files import sas, transport
from clash_grf.files.attributes import LABELS, are_codes
from clash_grf.files.contents import Contents
from clash_grf.files.conversion import is_text
from clash_grf.files.decoding import stored_texts
from clash_grf.files.levels import FEW_LEVELS
from clash_grf.files.options import Options, option
from clash_grf.files.parquet import read_parquet
from clash_grf.files.spellings import number, tidy
from clash_grf.files.table import Table, Tables

Readers = dict[str, Callable[[], pd.DataFrame]]


def stored_tables(contents: Contents, options: Options) -> Tables:
    encodings = _encodings(contents, options)
    readers = _readers(contents, encodings)

    def read(name: str) -> Table:
        source = contents.name
        if len(readers) > 1:
            source = f'table "{name}" of {source}'
        return _table(readers[name](), source, contents.format, encodings, options)

    return {name: partial(read, name) for name in readers}


def _encodings(contents: Contents, options: Options) -> list[str]:
    """What text that comes as bytes may be in, the likeliest first."""
    if options.encoding:
        return [options.encoding]
    is_sas = contents.format == "sas7bdat"
    declared = sas.declared_encoding(contents.data) if is_sas else None
    return [declared] if declared else ["utf-8", "cp1252"]


def _table(
    frame: pd.DataFrame,
    source: str,
    format: str,
    encodings: Sequence[str],
    options: Options,
) -> Table:
    labels = {tidy(k): tidy(v) for k, v in frame.attrs.pop(LABELS, {}).items()}
    columns, codes = [], []
    for name, column in frame.reset_index(drop=True).items():
        column = _decoded(column, source, encodings, options)
        # A decimal mark says that the file's text holds numbers.
        settled = options.decimal or options.is_categorical(name)
        if not settled and is_text(column) and are_codes(column):
            columns.append(column.astype("category"))
            codes.append(tidy(name))
        else:
            columns.append(_unless_numbers(column, format))
    result = pd.DataFrame(dict(enumerate(columns)))
    result.columns = frame.columns
    return Table(result, source, labels=labels, codes=tuple(codes))


def _readers(contents: Contents, encodings: Sequence[str]) -> Readers:
    data, file = contents.data, contents.name
    if contents.format == "xpt":
        return transport.members(data, file, encodings)
    if contents.format == "sas7bdat":
        return {file: partial(sas.read_sas7bdat, data, file, encodings)}
    single = {"dta": _stata, "parquet": read_parquet}.get(contents.format)
    if single is not None:
        return {file: partial(single, contents)}
    return {name: frame.copy for name, frame in _through_r(contents).items()}


def _through_r(contents: Contents) -> dict[str, pd.DataFrame]:
    from clash_grf.r.files import read_tables

    if contents.on_disk:
        return read_tables(contents.path, contents.format)
    # R is given the bytes that were checked against the limits, already unpacked.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, contents.path.stem + "." + contents.format)
        path.write_bytes(contents.data)
        return read_tables(path, contents.format)


def _stata(contents: Contents) -> pd.DataFrame:
    data = contents.data
    if data.startswith(b"<") and b"</stata_dta>" not in data[-64:]:
        raise ValueError("its closing mark is missing")

    def read(**choices: object) -> pd.DataFrame:
        with pd.read_stata(io.BytesIO(data), iterator=True) as stata:
            # Stata has no ordered type: its codes say nothing of the labels' order.
            frame = stata.read(order_categoricals=False, **choices)
            frame.attrs[LABELS] = stata.variable_labels()
        return frame

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        try:
            return read()
        except ValueError:
            frame = read(convert_categoricals=False)
        # pandas refuses a label that two codes share. Such a column keeps its codes.
        for name in frame.columns:
            try:
                frame[name] = read(columns=[name])[name]
            except ValueError:
                codes = frame[name].astype("category")
                frame[name] = codes.cat.rename_categories(lambda code: f"{code:g}")
        return frame


def _unless_numbers(column: pd.Series, format: str) -> pd.Series:
    """Numbers with a label for a few, such as 99 for "unknown", are not a category.

    As one, an age like that would silently become dozens of levels. So would a
    factor that R made of numbers because one of them was "<5".
    """
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.ordered:
        return column
    levels = column.cat.categories.tolist()
    if format == "dta":
        mixed = not all(isinstance(level, str) for level in levels)
    else:
        numeric = sum(not np.isnan(number(str(level))) for level in levels)
        # In SPSS only labels make a category. Elsewhere, someone chose to.
        mixed = (0 if format in ("sav", "por") else FEW_LEVELS) < numeric < len(levels)
    return column.astype(object).infer_objects() if mixed else column


def _decoded(
    column: pd.Series, source: str, encodings: Sequence[str], options: Options
) -> pd.Series:
    """SAS's bytes as text. Empty text is missing, as SAS means it to be."""
    if column.dtype != object or pd.api.types.infer_dtype(column) != "bytes":
        return column
    codes, values = pd.factorize(column.to_numpy())
    texts = stored_texts(values, encodings)
    if texts is not None:
        table = np.array([*(text or np.nan for text in texts), np.nan], dtype=object)
        return pd.Series(table[codes])
    if not options.may_use(column.name):
        return column
    raise DataError(
        f'column "{column.name}" of {source} is not text in {encodings[-1]}. '
        f"Name its encoding with {option('encoding')}"
    )
