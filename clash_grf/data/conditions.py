"""The conditions that a group is made of: their text, and the rows that meet them."""

from __future__ import annotations

import datetime
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import DataError
from clash_grf.data import columns
from clash_grf.data.frames import find_column
from clash_grf.files.date_spellings import EPOCH
from clash_grf.files.spellings import LARGEST_EXACT, MISSING, flag, number, written

KEYWORDS = frozenset({"and", "or", "not", "in", "is", "missing"})
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

_PLAIN = re.compile(r"[\w.+-]+")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def quoted(text: str) -> str:
    """A name or level as a rule writes it."""
    if _PLAIN.fullmatch(text) and text.casefold() not in KEYWORDS:
        return text
    return '"' + text.replace('"', '""') + '"'


def as_date(text: str) -> datetime.date | None:
    """The date that `text` writes as 2024-03-31, if it does."""
    try:
        return datetime.date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        return None


def measured(series: pd.Series) -> Floats:
    """A column that must be numbers, yes and no, or dates, which count in days."""
    read = columns.covariate(series)
    if read.levels is None:
        return read.values
    # A few rows may hold only T or only F, which alone are not read as yes or no.
    answers = {level.casefold() for level in read.levels} - MISSING
    if answers in ({"t"}, {"f"}):
        table = [flag(level) for level in read.levels]
        return np.array([*table, None], float)[read.values]
    return columns.numbers(series)


@dataclass(frozen=True)
class Threshold:
    """`age > 71`."""

    column: str
    comparison: str
    value: float | datetime.date

    def __str__(self) -> str:
        return f"{quoted(self.column)} {self.comparison} {written(self.value)}"

    def met(self, table: RuleColumns) -> Booleans:
        compare = COMPARISONS[self.comparison]
        if isinstance(self.value, datetime.date):
            return compare(table.days(self.column), (self.value - EPOCH).days)
        return compare(measured(table.series(self.column)), self.value)


@dataclass(frozen=True)
class Among:
    """`site in {Leeds, York}`, or with `negated`, `site not in {Leeds, York}`."""

    column: str
    levels: tuple[str, ...]
    negated: bool = False

    def __str__(self) -> str:
        name, levels = quoted(self.column), ", ".join(map(quoted, self.levels))
        if len(self.levels) == 1:
            return f"{name} {'!=' if self.negated else '='} {levels}"
        return f"{name} {'not in' if self.negated else 'in'} {{{levels}}}"

    def met(self, table: RuleColumns) -> Booleans:
        series = table.series(self.column)
        dates = [as_date(level) for level in self.levels]
        if all(dates) and columns.dates(series) is not None:
            days = table.days(self.column)
            wanted = [(date - EPOCH).days for date in dates if date]
            return (np.isin(days, wanted) != self.negated) & ~np.isnan(days)
        codes, levels = columns.labels(series)
        if all(_is_value(level) for level in self.levels):
            known = [level.casefold() not in MISSING for level in levels]
        else:
            known = [True] * len(levels)
        chosen = (_matches(levels, self.levels) != self.negated) & np.array(known, bool)
        return np.append(chosen, False)[codes]


@dataclass(frozen=True)
class Missing:
    """`age is missing`, or with `negated`, `age is not missing`."""

    column: str
    negated: bool = False

    def __str__(self) -> str:
        return f"{quoted(self.column)} is {'not ' if self.negated else ''}missing"

    def met(self, table: RuleColumns) -> Booleans:
        codes, levels = columns.labels(table.series(self.column))
        # Alone, "NA" could be a region. Beside numbers or dates it is missing.
        absent = np.array([level.casefold() in MISSING for level in levels], bool)
        if absent.any() and not table.holds_values(self.column):
            absent[:] = False
        return np.append(absent, True)[codes] != self.negated


@dataclass(frozen=True)
class Joined:
    """Conditions joined by `and` or by `or`. Of none, that is everyone or nobody."""

    word: str
    parts: tuple[Condition, ...]

    def __str__(self) -> str:
        if not self.parts:
            return "everyone" if self.word == "and" else "nobody"
        texts = (f"({p})" if isinstance(p, Joined) else str(p) for p in self.parts)
        return f" {self.word} ".join(texts)

    def met(self, table: RuleColumns) -> Booleans:
        combine = operator.and_ if self.word == "and" else operator.or_
        met = np.full(len(table.frame), self.word == "and")
        for part in self.parts:
            met = combine(met, part.met(table))
        return met


Simple = Threshold | Among | Missing
Condition = Simple | Joined


def joined(word: str, parts: Sequence[Condition]) -> Condition:
    """`parts` joined by `word`, with no needless nesting."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, Joined) and part.word == word:
            flat += part.parts
        elif isinstance(part, Joined) and not part.parts:
            return part
        else:
            flat.append(part)
    return flat[0] if len(flat) == 1 else Joined(word, tuple(flat))


def simple_parts(condition: Condition) -> Iterator[Simple]:
    """Every condition on one column, from left to right."""
    if isinstance(condition, Joined):
        for part in condition.parts:
            yield from simple_parts(part)
    else:
        yield condition


@dataclass(frozen=True, eq=False)
class RuleColumns:
    """A frame, read for one rule."""

    frame: pd.DataFrame
    rule: Condition

    def series(self, name: str) -> pd.Series:
        return find_column(self.frame, name, "in the group's rule")

    def days(self, name: str) -> Floats:
        """Whole days, so that any time on a date is that date."""
        series = self.series(name)
        days = columns.dates(series)
        if days is not None:
            return np.floor(days)
        if Missing(name).met(self).all():
            return np.full(len(series), np.nan)
        raise DataError(
            f'The group compares "{name}" with a date, but that column does not hold '
            "dates. Compare it with a number, or correct the column."
        )

    def holds_values(self, name: str) -> bool:
        """Whether the rule, or the column itself, shows it to be numbers or dates."""
        for part in simple_parts(self.rule):
            if part.column == name and isinstance(part, Threshold):
                return True
            if part.column == name and isinstance(part, Among):
                return all(map(_is_value, part.levels))
        return columns.dates(self.series(name)) is not None


def _is_value(level: str) -> bool:
    return not np.isnan(number(level)) or (len(level) > 1 and flag(level) is not None)


def _key(level: str) -> str | float:
    text = written(level).casefold()
    value = number(text)
    return value if abs(value) < LARGEST_EXACT else text


def _matches(levels: Sequence[str], wanted: Sequence[str]) -> Booleans:
    """Which `levels` are wanted. Case and the spelling of yes and no are ignored."""
    texts = [written(level).casefold() for level in levels]
    keys = [_key(level) for level in levels]
    answers = [flag(level) for level in levels]
    yes_or_no = all(a is not None or t in MISSING for a, t in zip(answers, texts))
    found = np.zeros(len(levels), bool)
    for want in wanted:
        text, key, answer = written(want).casefold(), _key(want), flag(want)
        same = [t == text for t in texts] if text in texts else [k == key for k in keys]
        found |= np.array(same, bool)
        if yes_or_no and answer is not None:
            # Two single letters may be names: N is not F among blood groups or sexes.
            same = [
                a == answer and not (len(t + text) == 2 and (t + text).isalpha())
                for a, t in zip(answers, texts)
            ]
            found |= np.array(same, bool)
    return found
