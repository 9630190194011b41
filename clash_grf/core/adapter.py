"""A user's own part that derives from nothing, seen through its kind's base class."""

from __future__ import annotations

from typing import ClassVar


class Adapter:
    """Takes from `own` those of the attributes in `reads` that it has."""

    reads: ClassVar[str]

    def __init__(self, own: object) -> None:
        self.own = own
        found = (name for name in self.reads.split() if hasattr(own, name))
        vars(self).update({name: getattr(own, name) for name in found})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Adapter) and bool(self.own == other.own)

    def __repr__(self) -> str:
        return repr(self.own)


def name_of(part: object) -> str:
    """The name of a part's class."""
    return type(part.own if isinstance(part, Adapter) else part).__name__
