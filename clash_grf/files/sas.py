"""SAS's variables as a frame, and `.sas7bdat` files.

ReadStat, through haven, reads the values wherever R has it. With or without it they
arrive as the file stores them, and are dated and decoded in one place, so that a
record's fingerprints do not depend on what is installed.
"""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, RError
from clash_grf.files import limits
from clash_grf.files.attributes import LABELS
from clash_grf.files.conversion import datetimes
from clash_grf.files.decoding import stored_texts

_EPOCH = np.datetime64("1960-01-01", "us")
_ENCODING_BYTE = 70
#: SAS's numbers for encodings, as ReadStat lists them. UTF-8 and the Western ones are
#: absent: each is often saved under the other's name, and the text tells them apart.
_ENCODINGS = {
    **{28 + part: f"iso8859-{part}" for part in range(2, 12)},
    **{40: "iso8859-15", 227: "iso8859-14", 242: "iso8859-13"},
    **{41: "cp437", 42: "cp850", 43: "cp852", 44: "cp857", 45: "cp858", 46: "cp862"},
    **{47: "cp864", 48: "cp865", 49: "cp866", 50: "cp869", 51: "cp874", 55: "cp720"},
    **{56: "cp737", 57: "cp775", 58: "cp860", 59: "cp863"},
    **{60 + page: f"cp125{page}" for page in (0, 1, 3, 4, 5, 6, 7, 8)},
    **{69: "mac-roman", 70: "mac-arabic", 72: "mac-greek", 75: "mac-turkish"},
    **{163: "mac-iceland", 245: "mac-croatian", 246: "mac-cyrillic"},
    **{118: "cp950", 123: "big5", 125: "gb18030", 126: "gbk", 205: "gb18030"},
    **{134: "euc-jp", 136: "cp932", 138: "cp932", 167: "iso2022-jp"},
    **{140: "euc-kr", 141: "cp949", 142: "cp949", 168: "iso2022-kr"},
    248: "shift_jisx0213",
}


@dataclass(frozen=True, eq=False)
class Variable:
    """A column as SAS stores it: floats or bytes, and its format such as DATE9."""

    name: bytes
    label: bytes
    style: bytes
    values: NDArray[Any]


@dataclass(frozen=True)
class Calendar:
    """The formats which say that a number counts days, or seconds, from 1960."""

    days: bytes
    seconds: bytes

    def column(self, variable: Variable) -> pd.Series:
        if variable.values.dtype == object:
            return pd.Series(variable.values, dtype=object)
        # R's NA and SAS's .A to .Z are NaNs with bits of their own.
        values = np.where(np.isnan(variable.values), np.nan, variable.values)
        style = variable.style.rstrip(b"0123456789. \0").upper()
        if re.fullmatch(self.days, style):
            return _dated(values, 86_400e6)
        if re.fullmatch(self.seconds, style):
            return _dated(values, 1e6)
        return pd.Series(values)


_CALENDAR = Calendar(
    days=rb"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(MMYY|YYMM|YYQR?)[CDNPS]?|[BE]8601DA|"
    rb"DAY|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?|NENGO|MINGUO|YEAR|YYMON|"
    rb"WEEK(DAT[EX]|DAY|V)|WORDDAT[EX]",
    seconds=rb"DATETIME|(DATE|MDY)AMPM|DT(WKDATX|DATE|MONYY|YEAR)|TOD|"
    rb"[BE]8601(D[NTXZ]|LX)",
)


def _dated(values: Floats, microseconds: float) -> pd.Series:
    known = ~np.isnan(values)
    steps = np.full(len(values), np.timedelta64("NaT", "us"))
    steps[known] = np.round(values[known] * microseconds).astype("i8")
    return datetimes(_EPOCH + steps)


def frame_of(
    variables: Sequence[Variable], calendar: Calendar, encodings: Sequence[str]
) -> pd.DataFrame:
    """The variables under their names and labels. Text values are still bytes."""

    def text(stored: bytes) -> str:
        return (stored_texts([stored], encodings) or [stored.decode("latin-1")])[0]

    frame = pd.DataFrame(dict(enumerate(map(calendar.column, variables))))
    frame.columns = pd.Index([text(variable.name) for variable in variables])
    frame.attrs[LABELS] = {text(v.name): text(v.label) for v in variables}
    return frame


def through_haven(data: bytes, format: str) -> list[Variable] | None:
    """The file's variables, or `None` if there is no haven or it cannot read them."""
    from clash_grf.r.files import read_sas

    try:
        return [Variable(*parts) for parts in read_sas(data, format)]
    except RError:
        return None


def declared_encoding(data: bytes) -> str | None:
    """The encoding that a `.sas7bdat` names, unless UTF-8, Western or unknown."""
    return _ENCODINGS.get(data[_ENCODING_BYTE])


def read_sas7bdat(data: bytes, file: str, encodings: Sequence[str]) -> pd.DataFrame:
    # haven may manage a header that pandas cannot.
    with suppress(ValueError, IndexError), _opened(data) as sas:
        limits.check_shape(file, sas.row_count, sas.column_count)
    variables = through_haven(data, "sas7bdat") or _through_pandas(data, file)
    return frame_of(variables, _CALENDAR, encodings)


def _opened(data: bytes) -> Any:
    from pandas.io.sas.sas7bdat import SAS7BDATReader

    return SAS7BDATReader(
        io.BytesIO(data),
        convert_dates=False,
        blank_missing=False,
        convert_text=False,
        convert_header_text=False,
    )


def _through_pandas(data: bytes, file: str) -> list[Variable]:
    with _opened(data) as sas:
        frame = sas.read()
    if frame is None or len(frame) != sas.row_count:
        raise ValueError(f"it does not have the {sas.row_count:,} rows it declares")
    if not all(column.name for column in sas.columns):
        raise DataError(
            f"{file} has a column whose name cannot be read without R's haven. Run "
            "`clash-grf install-r`, or save the table with write_xpt or saveRDS"
        )
    return [
        Variable(column.name, column.label, column.format, values.to_numpy())
        for column, (_, values) in zip(sas.columns, frame.items())
    ]
