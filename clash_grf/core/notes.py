"""What a reader must know of a result, and how much it matters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

Level = Literal["info", "warning", "concern"]

#: Opens the note of a look whose test is silent although the data look harmful.
ALARM = "POSSIBLE HARM THAT THIS TEST CANNOT MEASURE"

_PREFIX = "WARNING: "


class Note(str):
    """Words with a stable `code` and a `level`. Plain text is a note of no code."""

    code: str
    level: Level

    def __new__(cls, text: str, code: str = "", level: Level = "info") -> Note:
        note = super().__new__(cls, text)
        note.code, note.level = code, level
        return note

    @classmethod
    def of(cls, given: str) -> Note:
        """A note, or a `line` that was stored or that a user's own part wrote."""
        if isinstance(given, Note):
            return given
        text = given.removeprefix(_PREFIX)
        if ALARM in text:
            return concern("unmeasurable-harm", text)
        return cls(text, level="info" if text == given else "warning")

    @property
    def text(self) -> str:
        return str(self)

    @property
    def line(self) -> str:
        """The note as `look.notes` and stored files have it."""
        return self.text if self.level == "info" else _PREFIX + self

    def reworded(self, text: str) -> Note:
        return Note(text, self.code, self.level)


def warning(code: str, text: str) -> Note:
    return Note(text, code, "warning")


def concern(code: str, text: str) -> Note:
    """A reason that a result cannot be taken as it stands."""
    return Note(text, code, "concern")


def in_order(notes: Iterable[str]) -> tuple[Note, ...]:
    """Each note once, with those that warn first."""
    distinct = dict.fromkeys(map(Note.of, notes))
    return tuple(sorted(distinct, key=lambda note: note.level == "info"))
