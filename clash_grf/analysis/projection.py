"""The information that a trial will have at its planned end, for futility advice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.rules.base import Outlook

#: The steps in which follow-up and the recruitment to come are summed.
_STEPS = 64

#: The last share of the time at risk, whose hazard is carried forward.
_TAIL = 1 / 3


@dataclass(frozen=True, eq=False)
class Accrual:
    """Entries still to come, as `weight` participants at each of `times`."""

    times: Floats
    weight: float
    words: str

    @property
    def size(self) -> float:
        return self.weight * len(self.times)


def longest_pause(entry: Floats) -> float:
    """The longest that ordinary recruitment goes with no entry, by its later half."""
    middle = (entry.min() + entry.max()) / 2
    gaps = np.diff(np.sort(entry[entry > middle]), prepend=middle)
    return 2 * float(gaps.max(initial=0.0))


def accrual(entry: Floats, day: float, end: float, planned: int | None) -> Accrual:
    """Recruitment from `day` to `end`, at the pace of its later half so far.

    With no `planned` size, it has ended if the pause since the last entry is far
    longer than any in that half.
    """
    first, last = float(entry.min()), float(entry.max())
    middle = (first + last) / 2
    recent = entry[entry > middle]
    paused = day - last > max(longest_pause(entry), 0.05 * (day - first))
    over = paused if planned is None else planned <= len(entry)
    if over or not len(recent) or end <= day:
        return Accrual(np.empty(0), 0.0, "recruitment over")
    pace = len(recent) / (last - middle)
    length, words = end - day, "recruitment going on to the end at its recent pace"
    if planned is not None and (planned - len(entry)) / pace < length:
        length = (planned - len(entry)) / pace
        words = f"recruitment going on to {planned:,} at its recent pace"
    times = day + length * (np.arange(_STEPS) + 0.5) / _STEPS
    return Accrual(times, pace * length / _STEPS, words)


def cumulative_hazard(time: Floats, event: Booleans, at: Floats) -> Floats:
    """A piecewise constant hazard, whose last piece goes on without end, up to `at`."""
    edges = np.linspace(0, time.max(), _STEPS + 1)
    exposure = np.diff([np.minimum(time, edge).sum() for edge in edges])
    events = np.histogram(time[event], edges)[0]
    tail = int(np.searchsorted(exposure.cumsum(), (1 - _TAIL) * exposure.sum()))
    steps = np.append(0, events[:tail] / exposure[:tail] * edges[1]).cumsum()
    beyond = np.maximum(at - edges[tail], 0)
    last = events[tail:].sum() / exposure[tail:].sum()
    return np.interp(at, edges[: tail + 1], steps) + last * beyond


def events_by(
    end: float, day: float, entry: Floats, time: Floats, event: Booleans, more: Accrual
) -> Outlook:
    """The events expected by `end`, from both arms together as they stood on `day`.

    Whoever has no event counts as at risk until `day`. The hazard is then that of an
    event being seen, which allows for dropout, competing events and a fixed end to
    each participant's follow-up.
    """
    exposed = np.where(event, time, np.maximum(day - entry, 0))
    expected = float(event.sum())
    if exposed.any():
        waiting = entry[~event]
        now, then, new = (
            cumulative_hazard(exposed, event, at)
            for at in (day - waiting, end - waiting, end - more.times)
        )
        expected -= np.expm1(now - then).sum() + more.weight * np.expm1(-new).sum()
    basis = (
        f"{expected:,.0f} events projected from the hazard so far, with {more.words}"
    )
    return Outlook(max(expected, 1.0), basis)


def outcomes_by(end: float, entry: Floats, known: float, more: Accrual) -> Outlook:
    """The outcomes of those who enter by `end`, of which a share will be `known`."""
    expected = known * (np.count_nonzero(entry <= end) + more.size)
    return Outlook(expected, f"{expected:,.0f} outcomes projected, with {more.words}")


def follow_up_by(end: float, day: float, entry: Floats, more: Accrual) -> Outlook:
    """For an outcome that counts events to the look, information as time followed."""
    then = (end - entry).sum() + more.weight * (end - more.times).sum()
    growth = then / max((day - entry).sum(), 1e-9 * then)
    basis = f"{growth:.1f} times the follow-up projected, with {more.words}"
    return Outlook(len(entry) * growth, basis)
