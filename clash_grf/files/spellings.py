"""How people write missing values, yes and no, and numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Booleans, Floats

#: Missing in any column. No one names a level like this.
BLANK = frozenset({"", ".", "#n/a", "<na>"})
#: Missing among numbers, dates or yes and no. Among names, `NA` may be a region.
MISSING = BLANK | {"na", "n/a", "n.a.", "nan", "nat", "null", "\\n"}

#: From here on, whole numbers that differ can be the same float.
LARGEST_EXACT = 2.0**53

_FLAGS = {
    **dict.fromkeys(("1", "yes", "y", "true", "t"), 1.0),
    **dict.fromkeys(("0", "no", "n", "false", "f"), 0.0),
}
_LABELLED = re.compile(r"\(?\d\)?[ _.:=)-]+(yes|no|true|false)")
_WHOLE = re.compile(r"(-?[0-9]+)\.0+")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))


def tidy(value: object) -> str:
    """A value as text, without the differences that nobody can see."""
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(value: object) -> str:
    """What two spellings of one name have in common."""
    return tidy(value).casefold()


def written(value: object) -> str:
    """A cell as tidy text. 1, 1.0 and "1.0" are all "1"; floats keep every digit."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    elif isinstance(value, float):
        value = float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
    text = tidy(value)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def flag(text: str) -> float | None:
    """1.0 for a way to write yes, 0.0 for no, and `None` for anything else."""
    key = text.casefold()
    labelled = _LABELLED.fullmatch(key)
    return _FLAGS.get(labelled[1] if labelled else key)


def read_flags(texts: Sequence[str]) -> Floats | None:
    """1, 0 or NaN for each text, or `None` unless all are yes, no or missing."""
    values = []
    for text in texts:
        value = np.nan if text.casefold() in MISSING else flag(text)
        if value is None:
            return None
        values.append(value)
    # Alone, F is as likely to be "female" as "false", and T to be "treated".
    if {text.casefold() for text in texts} - MISSING in ({"f"}, {"t"}):
        return None
    return np.array(values, dtype=float)


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    thousands = rf"[1-9]\d{{0,2}}(?P<group>[{group} '’])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[-+−]?(?:(?:\d+|{thousands}|{lakhs})(?:{mark}\d*)?|{mark}\d+)"
        r"(?:[eE][-+−]?\d+)?",
        re.ASCII,
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("−", "-", ", '’"),
    ",": str.maketrans("−,", "-.", ". '’"),
}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)


def number(text: str, decimal: str = ".") -> float:
    """The float nearest to tidy `text`, or NaN if it is not a number."""
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return float(text) if _INFINITE.fullmatch(text) else np.nan


@dataclass(frozen=True, eq=False)
class NumberReadings:
    """Some texts read with each decimal mark, with NaN where that fails."""

    point: Floats
    comma: Floats
    missing: Booleans

    @classmethod
    def of(cls, texts: Sequence[str]) -> NumberReadings:
        return cls(
            np.array([number(text, ".") for text in texts], dtype=float),
            np.array([number(text, ",") for text in texts], dtype=float),
            np.array([text.casefold() in MISSING for text in texts], dtype=bool),
        )

    def using(self, decimal: str) -> Floats:
        return self.point if decimal == "." else self.comma

    def unread(self, decimal: str) -> Booleans:
        """The texts that are neither missing nor numbers with this mark."""
        return np.isnan(self.using(decimal)) & ~self.missing

    @property
    def strays(self) -> Booleans:
        """The texts that are not numbers with either mark."""
        return self.unread(".") & self.unread(",")

    @property
    def marks(self) -> list[str]:
        """The decimal marks with which every text can be read."""
        return [mark for mark in ".," if not self.unread(mark).any()]

    @property
    def ambiguous(self) -> Booleans:
        """The texts, such as 1,234, that are another number with each mark."""
        return (self.point < self.comma) | (self.point > self.comma)
