"""A charter's next look, which is recorded for every open comparison or for none."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from clash_grf.analysis.charter.comparisons import (
    Comparison,
    attempt_each,
    comparisons,
    read_endpoints,
)
from clash_grf.analysis.charter.looks import Task, or_review, run
from clash_grf.analysis.charter.result import NotAnalysed
from clash_grf.analysis.result import Result
from clash_grf.charter import Charter, CharterLook
from clash_grf.core import progress
from clash_grf.core.errors import DataError
from clash_grf.core.executors import executor_for
from clash_grf.monitor import changes, next_look, recorded_looks
from clash_grf.monitor.charter.record import (
    CharterRecord,
    not_analysed,
    own_number,
    part_for,
    parts_of,
)
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.record import Entry, Record, locked
from clash_grf.protocol.charter import Key

Cuts = Mapping[Key, Cut | Exception]


def look(
    charter: Charter,
    path: Path,
    data: Any,
    as_of: Any,
    reason: str | None,
    final: bool,
    keep: bool,
    workers: Any,
    show: bool | None,
) -> CharterLook:
    """Take and record the next look, or recall the one that these data have had."""
    cuts = cuts_of(comparisons(charter, read_endpoints(charter, data)[1], as_of))

    def prepared() -> _NextLook:
        record = CharterRecord(Record.load(path, charter))
        return _NextLook(charter, record, cuts, reason, final, keep)

    # A look that is already recorded needs no right to write.
    if not (coming := prepared()).tasks:
        return coming.recalled()
    with locked(path), progress.showing(show), executor_for(workers) as executor:
        coming = prepared()
        coming.found |= run(coming.tasks, executor)
        if any(isinstance(coming.found[key], Result) for key in coming.tasks):
            return coming.recorded()
    return coming.recalled()


def cuts_of(found: Mapping[Key, Comparison | Exception]) -> Cuts:
    cuts = attempt_each(_cut, found)
    readable = [cut for cut in cuts.values() if isinstance(cut, Cut)]
    if not all(cut.doubt for cut in readable):
        # Another endpoint bears the date out. The doubt stays a concern of its own.
        for cut in readable:
            cut.doubt = None
    return cuts


def _cut(comparison: Comparison) -> Cut:
    plan: Any = comparison.plan
    cut = Cut(plan, comparison.frame, comparison.as_of)
    cut.snapshot = comparison.placed(cut.snapshot)
    return cut


def _fingerprint(cut: Cut | Exception) -> str | None:
    return cut.fingerprint if isinstance(cut, Cut) else None


def _has_crossed(own: Record) -> bool:
    return any(entry["result"]["stop"] for entry in own.looks)


class _NextLook:
    """What each open comparison is to do with these data.

    Attributes:
        tasks: The looks that are new, and have yet to be computed.
        found: Each comparison's look, or why it has none.
    """

    def __init__(
        self,
        charter: Charter,
        record: CharterRecord,
        cuts: Cuts,
        reason: str | None,
        final: bool,
        keep: bool,
    ) -> None:
        self._charter, self._record, self._cuts = charter, record, cuts
        self._reason, self._final, self._keep = reason, final, keep
        self._seen_at = self._last_seen()
        closed = [closed.arm for closed in record.closed()]
        self.tasks: dict[Key, Task] = {}
        self.found: dict[Key, Any] = {
            k: c for k, c in cuts.items() if k[1] not in closed
        }
        if self._seen_at not in (None, len(record.looks)):
            return
        for key, cut in list(self.found.items()):
            try:
                if isinstance(cut, Cut):
                    self._prepare(key, cut, record.own(key))
            except DataError as error:
                raise DataError(f'For "{key[0]}" in "{key[1]}": {error}') from None

    def _last_seen(self) -> int | None:
        """The number of the last look that was taken on these data."""
        for number, entry in reversed(list(enumerate(self._record.looks, 1))):
            then = parts_of(entry).items()
            if all(p["fingerprint"] == _fingerprint(self._cuts[k]) for k, p in then):
                return number
        return None

    def _prepare(self, key: Key, cut: Cut, own: Record) -> None:
        again = next_look.again(cut, own, self._final and self._seen_at is not None)
        if again is not None and again.number == len(own.looks):
            self.found[key] = again
        elif changes.is_closed(cut.plan, own):
            self.found[key] = NotAnalysed.finished()
        else:
            asked = cut, own, self._reason, self._final
            doubts = next_look.checked(*asked)
            self.tasks[key] = partial(next_look.taken, *asked, doubts, self._keep)

    def recorded(self) -> CharterLook:
        """Add the look to the record in one write, and return it."""
        record, looks, parts, unchanged = self._record, {}, [], []
        for key, found in self.found.items():
            own, cut = record.own(key), self._cuts[key]
            looks[key] = look = or_review(found, _has_crossed(own))
            if isinstance(look, NotAnalysed):
                held = {"concerns": look.to_dict()["concerns"]}
            elif key in self.tasks:
                assert isinstance(cut, Cut)
                held = next_look.entry_for(cut, own, look, self._reason)
            else:
                held = {"repeats": look.number}
                unchanged.append(key)
            parts.append(part_for(key, fingerprint=_fingerprint(cut), **held))
        record.whole.add("looks", {"reason": self._reason, "comparisons": parts})
        return self._look(len(record.looks) + 1, looks, unchanged, self._reason)

    def recalled(self) -> CharterLook:
        """The recorded look of these data. Failing that, why they have no new one."""
        number, record = self._seen_at, self._record
        if number is None:
            raise self._nothing_to_take()
        entry: Entry = record.looks[number - 1]
        looks: dict[Key, Any] = {}
        for key, part in parts_of(entry).items():
            cut, own, which = self._cuts[key], record.own(key, number), own_number(part)
            fault = self.found.get(key)
            if which is None and isinstance(fault, Exception):
                # One fault may have been mended, and another come to light.
                looks[key] = or_review(fault, _has_crossed(own))
            elif which is None:
                looks[key] = not_analysed(part)
            else:
                assert isinstance(cut, Cut)
                looks[key] = recorded_looks.recorded(cut, own, own.looks[which - 1])
        unchanged = [key for key, part in parts_of(entry).items() if "repeats" in part]
        return self._look(number, looks, unchanged, entry["reason"], recalled=True)

    def _look(
        self,
        number: int,
        looks: dict[Key, Any],
        unchanged: list[Key],
        reason: str | None,
        recalled: bool = False,
    ) -> CharterLook:
        latest, notes = len(self._record.looks), []
        if number < latest:
            notes.append(changes.not_latest(number, latest))
        if reason is not None:
            notes.append(changes.reason_given(reason))
        closed = self._record.closed(number)
        return CharterLook(
            self._charter,
            number,
            looks,
            tuple(unchanged),
            closed,
            tuple(notes),
            recalled,
        )

    def _nothing_to_take(self) -> Exception:
        path = self._record.whole.path
        for found in self.found.values():
            if isinstance(found, Exception):
                return found
        if not self.found:
            return DataError(f"Every arm is closed in {path}, so no test is left.")
        if any(isinstance(found, NotAnalysed) for found in self.found.values()):
            return DataError(
                f"The final look is recorded in {path}, and no alpha is left for other "
                "data. To describe them with no record, use analyze."
            )
        return DataError(
            "These data hold nothing new for the arms that are open, so no look was "
            "taken, and nothing was spent."
        )
