"""What a charter's look finds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from clash_grf.analysis.result import Result, Verdict
from clash_grf.core.errors import ClashError
from clash_grf.core.notes import Note, concern
from clash_grf.core.spec import settings
from clash_grf.protocol.charter import CharterProtocol, Key

#: The version of what `to_dict` returns, which users may store.
FORMAT_VERSION = 1

WORST_FIRST: tuple[Verdict, ...] = ("stop", "review", "continue")


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=WORST_FIRST.index)


@dataclass(frozen=True, repr=False)
class NotAnalysed:
    """Stands for the look of a comparison that could not take one. It spent nothing.

    Attributes:
        concerns: Why not, each with a `code` and a `text`.
    """

    concerns: tuple[Note, ...]

    stop: ClassVar[bool] = False
    verdict: ClassVar[Verdict] = "review"

    @classmethod
    def because(cls, error: Exception) -> NotAnalysed:
        why = str(error).rstrip(".")
        why = why if isinstance(error, ClashError) else f"{type(error).__name__}: {why}"
        end = "" if why.endswith("?") else "."
        said = f"This comparison could not be analysed: {why}{end}"
        return cls((concern("not-analysed", said),))

    @classmethod
    def finished(cls) -> NotAnalysed:
        said = (
            "This comparison has had its final look, so it has no alpha left for these "
            "newer data. To describe them with no record, use analyze."
        )
        return cls((concern("finished", said),))

    def after_crossing(self) -> NotAnalysed:
        said = "It crossed a boundary for harm at an earlier look, and that stands."
        return NotAnalysed((*self.concerns, concern("crossed-earlier", said)))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note.line for note in self.concerns)

    def to_dict(self) -> dict[str, Any]:
        """The verdict and its reasons, under a look's keys. It has no figures."""
        figures = "number n events estimate se z statistic bound weighted pooled"
        return {
            "verdict": self.verdict,
            "stop": self.stop,
            "crossed": [],
            **dict.fromkeys(figures.split()),
            "concerns": [{"code": c.code, "text": c.text} for c in self.concerns],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return " ".join(["REVIEW:", *self.concerns])


@dataclass(frozen=True, repr=False)
class ClosedArm:
    """The recorded closing of an arm.

    Attributes:
        arm: Its name.
        after_look: How many looks had been taken.
        reason: Why, in the user's words.
    """

    arm: Any
    after_look: int
    reason: str

    def __repr__(self) -> str:
        when = f"after look {self.after_look}" if self.after_look else "before any look"
        return (
            f'The arm "{self.arm}" was closed {when}. It is no longer tested, and its '
            f"alpha is not passed to the others. Reason: {self.reason}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class CharterResult:
    """All that one look at a charter found. `CharterLook` describes the fields."""

    charter: CharterProtocol
    number: int
    looks: Mapping[Key, Result | NotAnalysed]
    unchanged: tuple[Key, ...] = ()
    closed: tuple[ClosedArm, ...] = ()
    remarks: tuple[Note, ...] = ()
    recalled: bool = False

    @property
    def stop(self) -> bool:
        """Whether any comparison crossed a boundary for harm."""
        return any(look.stop for look in self.looks.values())

    @property
    def verdict(self) -> Verdict:
        """The worst of the comparisons' verdicts."""
        return worst(look.verdict for look in self.looks.values())

    @property
    def analysed(self) -> dict[Key, Result]:
        """The comparisons that have a look."""
        return {k: look for k, look in self.looks.items() if isinstance(look, Result)}

    @property
    def worst_first(self) -> list[Key]:
        """The comparisons by verdict, and otherwise in the charter's order."""
        return sorted(
            self.looks, key=lambda k: WORST_FIRST.index(self.looks[k].verdict)
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know of the look as a whole."""
        return (*(note.line for note in self.remarks), *map(repr, self.closed))

    def alpha(self, key: Key) -> float:
        """A comparison's level, over all its looks and tests."""
        return self.charter.plans[key].parts.rule.alpha

    def to_dict(self) -> dict[str, Any]:
        """The verdict and each comparison's look, worst first, ready for JSON."""
        comparisons = [
            {
                "endpoint": key[0],
                "arm": key[1],
                "alpha": self.alpha(key),
                "unchanged": key in self.unchanged,
                **self.looks[key].to_dict(),
            }
            for key in self.worst_first
        ]
        return {
            "format_version": FORMAT_VERSION,
            "verdict": self.verdict,
            "stop": self.stop,
            "number": self.number,
            "multiplicity": self.charter.multiplicity,
            "alpha": self.charter.alpha,
            "comparisons": comparisons,
            "closed": [asdict(closed) for closed in self.closed],
            "notes": list(self.notes),
            "settings": settings(self.charter),
        }


@dataclass(frozen=True, eq=False, repr=False)
class CharterReplay:
    """A charter's results in order, and notes on them as a whole."""

    looks: tuple[CharterResult, ...]
    notes: tuple[str, ...] = ()

    @property
    def first_stops(self) -> dict[Key, int]:
        """The number of the first look at which each comparison crossed, if it did."""
        found: dict[Key, int] = {}
        for result in self.looks:
            for key, look in result.looks.items():
                if look.stop:
                    found.setdefault(key, result.number)
        return found

    @property
    def stop(self) -> bool:
        """Whether any comparison crossed at any look."""
        return bool(self.first_stops)

    @property
    def verdict(self) -> Verdict:
        """`"stop"` if any comparison ever crossed, and otherwise the last look's."""
        return "stop" if self.stop else self.looks[-1].verdict
