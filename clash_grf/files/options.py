"""The choices that settle how a file is read."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

from clash_grf.core.errors import DataError
from clash_grf.files.date_spellings import ORDERS
from clash_grf.files.spellings import folded

_SEPARATORS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
}
_DECIMALS = {"point": ".", "comma": ","}


def option(name: str) -> str:
    """An option as both Python and the command line spell it."""
    return f"read_table({name}=...) or --{name}"


def as_names(names: Iterable[Hashable] | None) -> tuple[Hashable, ...]:
    if names is None:
        return ()
    return (names,) if isinstance(names, (str, int)) else tuple(names)


def is_separator(text: object) -> bool:
    return (
        isinstance(text, str)
        and len(text) == 1
        and text.isascii()
        and not text.isalnum()
        and text not in '"\r\n\0'
    )


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`, checked. `None` means: work it out."""

    table: str | int | None = None
    columns: tuple[Hashable, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    categorical: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        for name, words in (("separator", _SEPARATORS), ("decimal", _DECIMALS)):
            value = getattr(self, name)
            object.__setattr__(self, name, words.get(str(value).lower(), value))
        if self.separator is not None and not is_separator(self.separator):
            raise self._invalid("separator", 'one character such as ";", or "tab"')
        if self.decimal not in (None, ".", ","):
            raise self._invalid("decimal", '"." or ","')
        if self.dates not in (None, *ORDERS):
            raise self._invalid("dates", '"day-first" or "month-first"')
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise self._invalid("encoding", 'a name such as "cp1250"') from None

    def _invalid(self, name: str, expected: str) -> DataError:
        value = getattr(self, name)
        return DataError(f"{name}= (--{name}) must be {expected}, not {value!r}")

    @cached_property
    def wanted(self) -> frozenset[str]:
        """The folded names of the columns that will be used."""
        return frozenset(map(folded, self.columns))

    def may_use(self, name: Hashable) -> bool:
        return not self.columns or folded(name) in self.wanted

    def is_categorical(self, name: Hashable) -> bool:
        return any(folded(name) == folded(other) for other in self.categorical)
