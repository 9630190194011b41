"""Recomputing a recorded look, and comparing the two."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from clash_grf.core.errors import DataError
from clash_grf.core.spec import settings, whole_number
from clash_grf.data.frames import as_frame
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.record import Entry, Record
from clash_grf.monitor.recorded_looks import computed
from clash_grf.plan import Plan

#: Far above what another processor changes, and far below what could matter.
TOLERANCE = 1e-6

_WORDS = ("notes", "concerns", "versions", "format_version")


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
        """Whether every figure is as recorded, to one part in a million."""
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


def verify(
    plan: Plan,
    record: Record,
    data: Any,
    number: int | None,
    workers: Any,
    show: bool | None,
) -> Verification:
    """Look `number` of `record`, or else the last that was taken on `data`."""
    entries = record.looks[::-1]
    if not entries:
        raise DataError(f"No look is recorded in {record.path}: check the path.")
    if number is not None:
        if whole_number("look", number) > len(entries):
            raise DataError(
                f"There is no look {number}: the last in {record.path} is look "
                f"{len(entries)}."
            )
        entries = [record.looks[int(number) - 1]]
    cut, entry = _matching(plan, as_frame(data, plan.columns), entries)
    then = entry["result"]
    look = computed(cut, record, then["number"], then["final"], False, workers, show)
    now = look.to_dict()
    notes = [
        f"{name} was version {then['versions'][name]} and is now {version}."
        for name, version in look.versions.items()
        if then["versions"].get(name, version) != version
    ]
    if cut.in_order() != entry["data"]["in_order"]:
        notes.append("The rows are in another order, which changes forests and folds.")
    figures = {name: value for name, value in then.items() if name not in _WORDS}
    return Verification(look.number, tuple(_differences(figures, now)), tuple(notes))


def _matching(plan: Plan, frame: Any, entries: list[Entry]) -> tuple[Cut, Entry]:
    cuts: dict[Any, Cut] = {}
    for entry in entries:
        day = entry["data"]["as_of"]
        if day not in cuts:
            cuts[day] = Cut(plan, frame, day)
        if cuts[day].fingerprint == entry["data"]["fingerprint"]:
            return cuts[day], entry
    last = entries[0]
    number, size = last["result"]["number"], last["data"]["participants"]
    found = len(cuts[last["data"]["as_of"]].snapshot.trial)
    how = f"they have {found:,} participants, and it had {size:,}"
    if found == size:
        how = f"both have {size:,} participants, but some values differ"
    others = ", or of any before it" if len(entries) > 1 else ""
    raise DataError(
        f"These are not the data of look {number}{others}: {how}. Pass the file that "
        "the look was taken on, read with the same options."
    )


def _differences(then: Any, now: Any, where: str = "") -> Iterator[str]:
    """Figures that differ. Wording may change, and later versions may add figures."""
    if isinstance(then, Mapping) and isinstance(now, Mapping):
        for name in then:
            yield from _differences(then[name], now.get(name), f"{where}.{name}")
    elif not _agree(then, now):
        yield f"{where.lstrip('.')} was {then!r} and is now {now!r}."


def _agree(then: Any, now: Any) -> bool:
    if type(then) in (int, float) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=TOLERANCE, abs_tol=1e-12)
    return then == now or (isinstance(then, str) and isinstance(now, str))
