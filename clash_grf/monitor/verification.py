"""Recomputing a recorded look, and comparing the two."""

from __future__ import annotations

import copy
import math
import statistics
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from clash_grf.analysis.versions import platform_of
from clash_grf.core.errors import DataError
from clash_grf.core.spec import settings, whole_number
from clash_grf.look import Look
from clash_grf.monitor.corrections import explanations, new_concerns
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.record import Entry, Record
from clash_grf.monitor.recorded_looks import computed
from clash_grf.plan import Plan
from clash_grf.protocol.protocol import LARGEST_SEED

#: Far above what another processor changes, and far below what could matter.
TOLERANCE = 1e-6

#: On another platform: how many distant seeds show a forest's own variation, how far
#: apart they are, and how many standard deviations of it a figure may be off.
_SEEDS, _APART, _ALLOWED = 6, 100_000_007, 4

_WORDS = ("notes", "concerns", "verdict", "versions", "format_version")


@dataclass(frozen=True, repr=False)
class Verification:
    """A recorded look beside the same look computed again. It is true if they agree.

    Attributes:
        number: Which look.
        differences: Each figure that differs, with both its values.
        notes: What has changed that could explain a difference.
    """

    number: int
    differences: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def agrees(self) -> bool:
        """Whether every figure is as recorded, as nearly as its platform allows."""
        return not self.differences

    def __bool__(self) -> bool:
        return self.agrees

    def to_dict(self) -> dict[str, Any]:
        """The same, ready for JSON."""
        return {"agrees": self.agrees, **settings(asdict(self))}

    def __repr__(self) -> str:
        word, how = ("AGREES", "as") if self.agrees else ("DISAGREES", "not as")
        lines = [f"{word}: look {self.number}, computed again, is {how} recorded."]
        return "\n- ".join([*lines, *self.differences, *self.notes])


def candidates(record: Record, number: int | None) -> list[int]:
    """The look that was asked for, or else every look from the last back."""
    taken = len(record.looks)
    if not taken:
        raise DataError(f"No look is recorded in {record.path}: check the path.")
    if number is None:
        return list(range(taken, 0, -1))
    if whole_number("look", number) > taken:
        raise DataError(
            f"There is no look {number}: the last in {record.path} is look {taken}."
        )
    return [int(number)]


def verify(
    plan: Plan,
    record: Record,
    data: Any,
    number: int | None,
    workers: Any,
    show: bool | None,
) -> Verification:
    """Look `number` of `record`, or else the last that was taken on `data`."""
    entries = [record.looks[k - 1] for k in candidates(record, number)]
    cut, entry = _matching(plan, record.frame(data, plan), entries)
    then = entry["result"]

    def again(step: int) -> Look:
        reseeded = copy.copy(cut)
        reseeded.plan = replace(plan, seed=(plan.seed + step) % (LARGEST_SEED + 1))
        number, final = then["number"], then["final"]
        return computed(reseeded, record, number, final, False, workers, show)

    look = again(0)
    notes = [
        f"{name} was version {then['versions'][name]} and is now {version}."
        for name, version in look.versions.items()
        if then["versions"].get(name, version) != version
    ]
    reordered = cut.in_order() != entry["data"]["in_order"]
    if reordered:
        notes.append("The rows are in another order, which changes forests and folds.")
    recorded, now = _figures(then), _figures(look.to_dict())
    differing = [name for name in recorded if not _agree(recorded[name], now.get(name))]
    corrected = explanations(entry, look) if differing else []
    elsewhere = entry.get("platform") != platform_of(look.versions)
    if differing and "grf" in look.versions and elsewhere and not reordered:
        seeds = [again(_APART * k).to_dict() for k in range(1, _SEEDS + 1)]
        runs = [now, *map(_figures, seeds)]
        differing = [
            name
            for name in differing
            if name.startswith("scan.") or not _like(recorded[name], runs, name)
        ]
        notes.append(_across_platforms(entry, look, [run["z"] for run in runs]))
    said = (f"{n} was {recorded[n]!r} and is now {now.get(n)!r}." for n in differing)
    notes += new_concerns(entry, look)
    return Verification(look.number, tuple(said), (*corrected, *notes))


def _across_platforms(entry: Entry, look: Look, z: list[float]) -> str:
    where = "is not the one" if "platform" in entry else "may not be the one"
    said = (
        f"This platform {where} that the look was taken on, and grf's splits vary with "
        "the processor and compiler. The data, counts and bounds were checked exactly. "
        f"Figures that rest on the forest had to be within {_ALLOWED} standard "
        f"deviations of their variation over {len(z)} seeds. The weighted z was "
        f"{entry['result']['z']:.3f}, is {look.z:.3f} here, and runs from "
        f"{min(z):.3f} to {max(z):.3f} between seeds."
    )
    if look.stop != entry["result"]["stop"]:
        said += " The look is a close call: here it falls on the other side of a bound."
    return said


def _matching(plan: Plan, frame: Any, entries: list[Entry]) -> tuple[Cut, Entry]:
    cuts: dict[Any, Cut] = {}
    for entry in entries:
        day = entry["data"]["as_of"]
        if day not in cuts:
            cuts[day] = Cut(plan, frame, day)
        if cuts[day].fingerprint == entry["data"]["fingerprint"]:
            return cuts[day], entry

    def size_in(entry: Entry) -> int:
        return len(cuts[entry["data"]["as_of"]].snapshot.trial)

    last = min(entries, key=lambda e: abs(size_in(e) - e["data"]["participants"]))
    number, size = last["result"]["number"], last["data"]["participants"]
    found = size_in(last)
    how = f"they have {found:,} participants, and it had {size:,}"
    if found == size:
        how = f"both have {size:,} participants, but some values differ"
    others = ", which is the nearest in size" if len(entries) > 1 else ""
    raise DataError(
        f"These are not the data of look {number}{others}: {how}. Pass the file that "
        "the look was taken on, read with the same options."
    )


def _figures(value: Any, where: str = "") -> dict[str, Any]:
    """Each figure of a look, by its path. Wording may change, so it is left out."""
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, 1))
    if not isinstance(value, Mapping):
        return {where: value}
    return {
        path: figure
        for name, item in value.items()
        if name not in _WORDS
        for path, figure in _figures(item, f"{where}.{name}".lstrip(".")).items()
    }


def _like(then: Any, runs: list[dict[str, Any]], name: str) -> bool:
    """Whether a figure is as near to the first of `runs` as their seeds leave them."""
    values = [run.get(name) for run in runs]
    numbers = [value for value in values if type(value) is float]
    if type(then) in (int, float) and len(numbers) > 1:
        return abs(then - numbers[0]) <= _ALLOWED * statistics.stdev(numbers)
    return then in values


def _agree(then: Any, now: Any) -> bool:
    if type(then) in (int, float) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=TOLERANCE, abs_tol=1e-12)
    return then == now or (isinstance(then, str) and isinstance(now, str))
