"""SAS transport files (`.xpt`), versions 5 and 8.

haven is given one data set at a time, once it is known to be whole: ReadStat reads a
second one as rows of the first, and a file that is cut short without a word.

With no haven the rows are decoded here. pandas' reader changes data: it reads 0 as
5.4e-79, and drops the last rows of a narrow table that end in blank text.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats
from clash_grf.files import limits, sas

Cells = NDArray[np.uint8]

_CARD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_OBSERVATIONS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}")
_LONG_LABELS = re.compile(rb"HEADER RECORD\*{7}LABELV([89]) HEADER RECORD!{7}")
# Type, length, name, label, format, and version 8's long name. The offset in the
# row is passed over: haven writes a wrong one, and cells always follow in order.
_FIELD = struct.Struct(">h2xh2x8s40s8s24x32s")
_NUMERIC = 1

_CALENDAR = sas.Calendar(
    days=rb"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|[BE]8601DA|IS8601DA|WEEKDAT[EX]|"
    rb"WORDDAT[EX]",
    seconds=rb"DATETIME|DATEAMPM|[BE]8601D[TN]|IS8601DT",
)


@dataclass(frozen=True)
class _Field:
    kind: int
    length: int
    name: bytes
    label: bytes
    style: bytes


def members(
    data: bytes, file: str, encodings: Sequence[str]
) -> dict[str, Callable[[], pd.DataFrame]]:
    """A reader for each data set in the file. Text comes as bytes."""
    if len(data) % _CARD:
        raise ValueError("its length is not a whole number of 80-byte records")
    starts = [m.start() for m in _MEMBER.finditer(data) if m.start() % _CARD == 0]

    def read(start: int, end: int) -> pd.DataFrame:
        variables = _variables(data[: starts[0]], data[start:end], file)
        return sas.frame_of(variables, _CALENDAR, encodings)

    found: dict[str, Callable[[], pd.DataFrame]] = {}
    for start, end in zip(starts, [*starts[1:], len(data)]):
        head = data[start : start + 3 * _CARD]
        name = head[2 * _CARD + 8 :][: 32 if _is_version_8(head) else 8]
        found[name.decode("latin-1").strip()] = partial(read, start, end)
    return found


def _is_version_8(member: bytes) -> bool:
    return member[20:26] == b"MEMBV8"


def _variables(library: bytes, member: bytes, file: str) -> list[sas.Variable]:
    fields, start = _fields(member)
    widths = [field.length for field in fields]
    rows = _rows(member, start, sum(widths))
    limits.check_shape(file, len(rows), len(fields))
    columns = list(zip(fields, np.hsplit(rows, np.cumsum(widths[:-1], dtype=int))))
    if all(_fit_doubles(cells) for field, cells in columns if field.kind == _NUMERIC):
        if variables := sas.through_haven(library + member, "xpt"):
            return variables
    return [
        sas.Variable(field.name, field.label, field.style, _values(field, cells))
        for field, cells in columns
    ]


def _fields(member: bytes) -> tuple[list[_Field], int]:
    """What the header says of each variable, and where the rows begin."""
    size, count = int(member[74:78]), int(member[4 * _CARD + 48 : 4 * _CARD + 58])
    fields = []
    for i in range(count):
        kind, length, name, label, style, long_name = _FIELD.unpack_from(
            member, 5 * _CARD + i * size
        )
        if _is_version_8(member) and long_name.strip(b" \0"):
            name = long_name
        fields.append(_Field(kind, length, name, label, style))
    end = 5 * _CARD + count * size
    header = _OBSERVATIONS.search(member, end)
    if header is None:
        raise ValueError("it has no observations")
    if long_labels := _LONG_LABELS.search(member, end, header.start()):
        # Each is a variable's number, some lengths, and texts of those lengths.
        entry = struct.Struct(">3h" if long_labels[1] == b"8" else ">5h")
        at = long_labels.start() + _CARD
        while at + entry.size <= header.start():
            number, *lengths = entry.unpack_from(member, at)
            if not 0 < number <= count:
                break
            label = at + entry.size + lengths[0]
            fields[number - 1] = replace(
                fields[number - 1], label=member[label : label + lengths[1]]
            )
            at += entry.size + sum(lengths)
    return fields, header.start() + _CARD


def _rows(member: bytes, start: int, width: int) -> Cells:
    """The rows, without the spaces that pad the last record."""
    body = memoryview(member)[start:]
    written = max(len(bytes(body[-_CARD:]).rstrip(b" ")), 1) + len(body) - _CARD
    count = max(-(-written // width), 0)
    if count * width > len(body):
        raise ValueError(f"it ends in the middle of row {count}")
    # Version 5 has zeros here.
    declared = member[start - 32 : start - 17].strip()
    if declared.isdigit() and int(declared) * width > len(body):
        raise ValueError(f"it does not have the {int(declared):,} rows it declares")
    return np.frombuffer(body, np.uint8, count * width).reshape(count, width)


def _values(field: _Field, cells: Cells) -> np.ndarray:
    if field.kind == _NUMERIC:
        return ibm_floats(cells)
    return np.ascontiguousarray(cells).view(f"S{field.length}")[:, 0].astype(object)


def _fractions(cells: Cells) -> NDArray[np.uint64]:
    padded = np.zeros((len(cells), 8), dtype=np.uint8)
    padded[:, 1 : cells.shape[1]] = cells[:, 1:]
    return padded.view(">u8")[:, 0]


def _fit_doubles(cells: Cells) -> bool:
    """A mainframe's numbers have three more bits, which ReadStat cuts and we round."""
    fractions = _fractions(cells)
    return bool((fractions.astype(np.float64).astype(np.uint64) == fractions).all())


def ibm_floats(cells: Cells) -> Floats:
    """Rows of up to 8 bytes as sign * fraction / 2^56 * 16^(exponent - 64).

    A zero fraction after the character ".", "_" or a capital is a missing value.
    """
    fraction = _fractions(cells).astype(np.float64)
    first = cells[:, 0].astype(np.int32)
    values = np.ldexp(fraction, 4 * (first % 128 - 64) - 56)
    values[first >= 128] *= -1
    letter = (first >= ord("A")) & (first <= ord("Z"))
    values[(fraction == 0) & (letter | np.isin(first, list(b"._")))] = np.nan
    return values
