"""Read a group's rule from text. Nothing in it is ever run as code."""

from __future__ import annotations

import math
import re
from typing import NamedTuple, NoReturn

from clash_grf.core.errors import PlanError
from clash_grf.data.conditions import (
    COMPARISONS,
    KEYWORDS,
    Among,
    Condition,
    Joined,
    Missing,
    Threshold,
    as_date,
    joined,
)
from clash_grf.files.spellings import number

_DEEPEST = 50
_TOKEN = re.compile(
    r"""(?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*'|`(?:[^`]|``)*`)"""
    r"""|(?P<sign><=|>=|==|!=|[<>=≤≥≠(){}\[\],&|])"""
    r"""|(?P<word>[^\s"'`<>=!≤≥≠(){}\[\],&|][^\s"`<>=!≤≥≠(){}\[\],&|]*)"""
    r"""|(?P<stray>\S)"""
)
_SAME = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "|": "or"}
_CLOSING = {"{": "}", "[": "]", "(": ")"}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Condition:
    """The condition that `text` states, where `and` binds more tightly than `or`."""
    whole = {"everyone": "and", "nobody": "or"}.get(text.strip().casefold())
    return Joined(whole, ()) if whole else _Reader(text).rule()


def _token(match: re.Match[str]) -> _Token:
    kind, text = str(match.lastgroup), match[0]
    if kind == "quoted":
        text = text[1:-1].replace(text[0] * 2, text[0])
    elif kind == "sign" or (kind == "word" and text.casefold() in KEYWORDS):
        kind, text = "sign", _SAME.get(text, text.casefold())
    return _Token(kind, text, match.start())


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.tokens = [
            *map(_token, _TOKEN.finditer(text)),
            _Token("end", "", len(text)),
        ]

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self, *signs: str) -> str | None:
        token = self.next
        if token.kind != "sign" or token.text not in signs:
            return None
        self.at += 1
        return token.text

    def fail(self, wanted: str) -> NoReturn:
        rest = self.text[self.next.start :]
        where = f"at {rest[:30]!r}" if rest else "at its end"
        raise PlanError(
            f"The group {self.text[:200]!r} needs {wanted} {where}. Write it like "
            '`age > 71 and site in {Leeds, "St. Mary\'s"}`, with double quotes round '
            "any name or level that has punctuation."
        )

    def rule(self) -> Condition:
        condition = self.any_of(0)
        if self.next.kind != "end":
            self.fail('"and" or "or"')
        return condition

    def any_of(self, depth: int) -> Condition:
        parts = [self.all_of(depth)]
        while self.take("or"):
            parts.append(self.all_of(depth))
        return joined("or", parts)

    def all_of(self, depth: int) -> Condition:
        parts = [self.one(depth)]
        while self.take("and"):
            parts.append(self.one(depth))
        return joined("and", parts)

    def one(self, depth: int) -> Condition:
        if depth > _DEEPEST:
            self.fail("fewer brackets")
        if self.take("("):
            inner = self.any_of(depth + 1)
            return inner if self.take(")") else self.fail('")"')
        column = self.name("a column's name")
        if comparison := self.take(*COMPARISONS):
            return self.threshold(column, comparison)
        if sign := self.take("=", "!="):
            return Among(column, (self.name("a level"),), sign == "!=")
        if self.take("is"):
            negated = bool(self.take("not"))
            if not self.take("missing"):
                self.fail('"missing" (for a level, use =)')
            return Missing(column, negated)
        negated = bool(self.take("not"))
        if not self.take("in"):
            self.fail('one of >, >=, <, <=, =, !=, "in", "not in" and "is missing"')
        return Among(column, self.levels(), negated)

    def name(self, wanted: str) -> str:
        """Text in quotes, or a run of plain words."""
        if self.next.kind == "quoted":
            self.at += 1
            return self.tokens[self.at - 1].text
        words = []
        while self.next.kind == "word":
            words.append(self.next.text)
            self.at += 1
        return " ".join(words) if words else self.fail(wanted)

    def threshold(self, column: str, comparison: str) -> Threshold:
        text = self.next.text if self.next.kind in ("word", "quoted") else ""
        value = as_date(text) or number(text)
        if isinstance(value, float) and not math.isfinite(value):
            self.fail('a number or a date such as 2024-03-31 (for levels, use "in")')
        self.at += 1
        return Threshold(column, comparison, value)

    def levels(self) -> tuple[str, ...]:
        closing = _CLOSING[self.take(*_CLOSING) or self.fail('"{"')]
        levels = [self.name("a level")]
        while self.take(","):
            levels.append(self.name("a level"))
        if not self.take(closing):
            self.fail(f'"," or "{closing}"')
        return tuple(dict.fromkeys(levels))
