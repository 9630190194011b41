"""Recomputing every comparison of a charter's recorded look."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from clash_grf.analysis.charter.comparisons import (
    Comparison,
    attempt,
    comparisons,
    read_endpoints,
)
from clash_grf.charter import Charter
from clash_grf.core.errors import DataError
from clash_grf.core.executors import executor_for
from clash_grf.monitor import verification
from clash_grf.monitor.charter.record import CharterRecord, own_number, parts_of
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.verification import Verification
from clash_grf.protocol.charter import Key

Found = Mapping[Key, Comparison | Exception]


def verify(
    charter: Charter,
    record: CharterRecord,
    data: Any,
    number: int | None,
    workers: Any,
    show: bool | None,
) -> Verification:
    """Look `number` of `record`, or else the last that was taken on `data`."""
    numbers = verification.candidates(record.whole, number)
    found: Any = comparisons(charter, read_endpoints(charter, data)[1])
    unlike: dict[int, list[Key]] = {}
    for number in numbers:
        unlike[number] = _unlike(record, number, found)
        if not unlike[number]:
            break
    else:
        number = min(unlike, key=lambda k: len(unlike[k]))
        which = "; ".join(f"{name} in {arm}" for name, arm in unlike[number])
        raise DataError(
            f"These are not the data of look {number}"
            f"{', nor of any other' if len(numbers) > 1 else ''}: they differ for "
            f"{which}. Pass the files that the look was taken on, read with the same "
            "options."
        )
    differences, notes = [], []
    with executor_for(workers) as executor:
        for key, part in parts_of(record.looks[number - 1]).items():
            lead = f"For {key[0]} in {key[1]}"
            if (which_own := own_number(part)) is None:
                notes.append(f"{lead}, no result was recorded.")
                continue
            each = found[key]
            own = verification.verify(
                each.plan, record.own(key), each.frame, which_own, executor, show
            )
            differences += [f"{lead}, {said}" for said in own.differences]
            notes += own.notes
    return Verification(number, tuple(differences), tuple(dict.fromkeys(notes)))


def _unlike(record: CharterRecord, number: int, found: Found) -> list[Key]:
    """The comparisons whose data are not those that look `number` analysed."""
    unlike = []
    for key, part in parts_of(record.looks[number - 1]).items():
        if (which := own_number(part)) is not None:
            each, then = found[key], record.own(key).looks[which - 1]["data"]
            cut: Any = each
            if isinstance(each, Comparison):
                cut = attempt(Cut, each.plan, each.frame, then["as_of"])
            if not isinstance(cut, Cut) or cut.fingerprint != then["fingerprint"]:
                unlike.append(key)
    return unlike
