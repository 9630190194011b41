"""CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Integers
from clash_grf.files import limits
from clash_grf.files.conversion import shown_marks
from clash_grf.files.decoding import to_utf8
from clash_grf.files.layout import Layout, find_layout
from clash_grf.files.options import Options
from clash_grf.files.records import ragged, records, regular_rows
from clash_grf.files.spellings import LARGEST_EXACT, NumberReadings, tidy
from clash_grf.files.table import Table

_COMMON_MISSING = ["", "NA", "N/A", ".", "NaN", "nan", "NULL"]
_QUOTED = re.compile(rb'"[^"]*"')
_R_BARE_WORDS = re.compile(rb"NA|NaN|TRUE|FALSE|Inf|e[-+]\d")


def read_delimited(data: bytes, file: str, options: Options) -> Table:
    data = to_utf8(data, file, options.encoding)
    limits.check_shape(file, data.count(b"\n") - 1, 0)
    layout = _without_r_missing(find_layout(data, file, options))
    del data
    width = len(layout.names)
    samples = _samples(layout)
    decimal = options.decimal or _decimal_mark(samples, layout.separator)

    def parse(body: bytes, separator: str) -> pd.DataFrame:
        return _parse(body, separator, layout.names, samples, decimal, options)

    frame = None
    count = regular_rows(layout.body, layout.separator, width)
    if count and width > 1 and layout.separator != " " and _quotes_are_plain(layout):
        limits.check_shape(file, count, width)
        frame = parse(layout.body, layout.separator)
    places: Integers | range = range(
        layout.first_line, layout.first_line + (count or 0)
    )
    if frame is None:
        body, places = _regularised(layout, file)
        limits.check_shape(file, len(places), width)
        frame = parse(body, ",") if body else pd.DataFrame(columns=range(width))
    frame.columns = pd.Index(layout.names)
    return Table(frame, file, places, "line", layout.separator, decimal)


def _quotes_are_plain(layout: Layout) -> bool:
    """Whether quotes only enclose whole cells, as `regular_rows` takes them to."""
    if b'"' not in layout.body:
        return True
    text = np.frombuffer(layout.body, dtype=np.uint8)
    opening = np.flatnonzero(text == ord('"'))[::2]
    before = text[opening[opening > 0] - 1]
    return bool(np.isin(before, list(f'{layout.separator}"\n'.encode())).all())


def _regularised(layout: Layout, file: str) -> tuple[bytes, Integers]:
    """The body, checked row by row and rewritten as plain CSV, and each row's line."""
    width = len(layout.names)
    named = max(i + 1 for i, name in enumerate(layout.names) if name.strip())
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    lines = []
    for record in records(layout.body, layout.separator, file, layout.first_line):
        if len(record.cells) != width:
            model = "the header" if named == width else "the table"
            raise ragged(record, width, model, file)
        writer.writerow(record.cells)
        lines.append(record.line)
    return out.getvalue().encode(), np.array(lines, dtype=np.int64)


def _without_r_missing(layout: Layout) -> Layout:
    """Empty the bare NA of a file in R's style, where all real text is in quotes."""
    mark = layout.separator.encode()
    start = layout.body[: layout.body.rfind(b"\n", 0, 2**16) + 1]
    bare = _R_BARE_WORDS.sub(b"", _QUOTED.sub(b"", start))
    if (
        _QUOTED.sub(b"", layout.header).strip(mark + b"\n")
        or b'"' not in start
        or re.search(b"[A-Za-z]", bare)
        or b"NA" not in layout.body
    ):
        return layout
    edge = re.escape(mark) + b"\n"
    bare_na = re.compile(rb"NA(?<![^%s]NA)(?![^%s])" % (edge, edge))
    pieces, done, quotes = [], 0, 0
    for match in bare_na.finditer(layout.body):
        quotes += layout.body.count(b'"', done, match.start())
        pieces += [layout.body[done : match.start()], b"NA" if quotes % 2 else b'""']
        done = match.end()
    return replace(layout, body=b"".join([*pieces, layout.body[done:]]))


def _samples(layout: Layout) -> list[NumberReadings | None]:
    """The first values of each column that begins with numbers."""
    width = len(layout.names)
    rows = [record.cells for record in layout.sample if len(record.cells) == width]
    columns = ({tidy(row[i]) for row in rows} for i in range(width))
    readings = (NumberReadings.of(list(texts)) for texts in columns)
    return [reading if reading.marks else None for reading in readings]


def _decimal_mark(
    samples: Sequence[NumberReadings | None], separator: str
) -> str | None:
    """The file's decimal mark, if its first rows leave no doubt."""
    shown = shown_marks(sample for sample in samples if sample is not None)
    if separator == ",":
        return "." if shown == {"."} else None
    return shown.pop() if len(shown) == 1 else None


def _parse(
    body: bytes,
    separator: str,
    names: list[str],
    samples: Sequence[NumberReadings | None],
    decimal: str | None,
    options: Options,
) -> pd.DataFrame:
    """Plain numbers as numbers, at pandas' speed, and every other column as text."""
    numeric = {
        i
        for i, sample in enumerate(samples)
        if sample is not None and not options.is_categorical(names[i])
    }
    # pandas cannot use one character for both jobs. Such numbers stay text.
    mark = decimal if decimal and decimal != separator else "."

    def read(**choices: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            # A column of mixed types is read again below.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                header=None,
                names=range(len(names)),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                **choices,
            )

    every = range(len(names))
    frame = read(
        dtype={i: object for i in every if i not in numeric},
        na_values={i: _COMMON_MISSING if i in numeric else [""] for i in every},
        decimal=mark,
        float_precision="round_trip",
    )
    settled = mark == decimal or b"." not in body
    again = [i for i in sorted(numeric) if not _is_sound(frame[i], settled)]
    if again:
        text = read(usecols=again, dtype=object, na_values=[""])
        for i in again:
            frame[i] = text[i]
    return frame


def _is_sound(column: pd.Series, settled: bool) -> bool:
    """Whether pandas' reading of a column of numbers can be kept."""
    if column.dtype.kind != "f":
        return column.dtype.kind == "i"
    sizes = np.abs(column.to_numpy())
    return settled and not np.isnan(sizes).all() and not (sizes >= LARGEST_EXACT).any()
