"""SAS transport files (`.xpt`), versions 5 and 8.

pandas' reader is not used because it changes data: it reads 0 as 5.4e-79, and drops
the last rows of a narrow table that end in blank text. Nor can it read version 8.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats
from clash_grf.files.conversion import datetimes

_CARD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_OBSERVATIONS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}")
# Type, length, name, label, format, offset in the row, and version 8's long name.
_VARIABLE = struct.Struct(">h2xh2x8s40s8s20xl32s")

_DATETIME_FORMAT = re.compile(rb"DATETIME|DATEAMPM|[BE]8601D[TN]|IS8601DT")
_DATE_FORMAT = re.compile(
    rb"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|[BE]8601DA|IS8601DA|WEEKDAT[EX]|WORDDAT[EX]"
)
_EPOCH = np.datetime64("1960-01-01", "us")


def members(data: bytes) -> dict[str, Callable[[], pd.DataFrame]]:
    """A reader for each data set in the file. Text comes as bytes."""
    if len(data) % _CARD:
        raise ValueError("its length is not a whole number of 80-byte records")
    starts = [m.start() for m in _MEMBER.finditer(data) if m.start() % _CARD == 0]
    found: dict[str, Callable[[], pd.DataFrame]] = {}
    for start, end in zip(starts, [*starts[1:], len(data)]):
        member = data[start:end]
        name = member[2 * _CARD + 8 :][: 32 if _is_version_8(member) else 8]
        found[name.decode("latin-1").strip()] = partial(_frame, member)
    return found


def _is_version_8(member: bytes) -> bool:
    return member[20:26] == b"MEMBV8"


def _frame(member: bytes) -> pd.DataFrame:
    size, count = int(member[74:78]), int(member[4 * _CARD + 48 : 4 * _CARD + 58])
    variables = [
        _VARIABLE.unpack_from(member, 5 * _CARD + i * size) for i in range(count)
    ]
    header = _OBSERVATIONS.search(member, 5 * _CARD + count * size)
    if header is None:
        raise ValueError("it has no observations")
    rows = _rows(member[header.start() + _CARD :], sum(v[1] for v in variables))
    names, labels, columns = [], [], []
    for kind, length, name, label, style, offset, long_name in variables:
        cells = rows[:, offset : offset + length]
        full_name = long_name.strip(b" \0") if _is_version_8(member) else b""
        names.append((full_name or name).decode("utf-8", "replace").strip(" \0"))
        labels.append(label.decode("utf-8", "replace").strip(" \0"))
        if kind == 1:
            columns.append(_dated(ibm_floats(cells), style.strip(b" \0").upper()))
        else:
            texts = [cell.tobytes().rstrip(b" \0") for cell in cells]
            columns.append(pd.Series(texts, dtype=object))
    frame = pd.DataFrame(dict(enumerate(columns)))
    frame.columns = pd.Index(names)
    frame.attrs["labels"] = dict(zip(names, labels))
    return frame


def _rows(body: bytes, width: int) -> NDArray[np.uint8]:
    """The rows, without the spaces that pad the last record."""
    written = max(len(body[-_CARD:].rstrip(b" ")), 1) + len(body) - _CARD
    count = max(-(-written // width), 0)
    if count * width > len(body):
        raise ValueError(f"it ends in the middle of row {count}")
    return np.frombuffer(body, np.uint8, count * width).reshape(count, width)


def ibm_floats(cells: NDArray[np.uint8]) -> Floats:
    """Rows of up to 8 bytes as sign * fraction / 2^56 * 16^(exponent - 64).

    A zero fraction after the character ".", "_" or a capital is a missing value.
    """
    padded = np.zeros((len(cells), 8), dtype=np.uint8)
    padded[:, 1 : cells.shape[1]] = cells[:, 1:]
    fraction = padded.view(">u8")[:, 0].astype(np.float64)
    first = cells[:, 0].astype(np.int32)
    values = np.ldexp(fraction, 4 * (first % 128 - 64) - 56)
    values[first >= 128] *= -1
    letter = (first >= ord("A")) & (first <= ord("Z"))
    values[(fraction == 0) & (letter | np.isin(first, list(b"._")))] = np.nan
    return values


def _dated(values: Floats, style: bytes) -> pd.Series:
    """SAS counts days, or seconds, from 1960, and only the format says that it does."""
    is_date = _DATE_FORMAT.fullmatch(style)
    if not is_date and not _DATETIME_FORMAT.fullmatch(style):
        return pd.Series(values)
    known = ~np.isnan(values)
    steps = np.full(len(values), np.timedelta64("NaT"), dtype="timedelta64[us]")
    steps[known] = np.round(values[known] * (86_400e6 if is_date else 1e6)).astype("i8")
    return datetimes(_EPOCH + steps)
