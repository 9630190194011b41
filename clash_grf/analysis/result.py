"""What a look finds."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.stage_one import Refitted, StageOne
from clash_grf.analysis.timeline import Snapshot
from clash_grf.analysis.untested import untested
from clash_grf.core.notes import Note
from clash_grf.core.spec import settings
from clash_grf.data.accounting import Arm
from clash_grf.learners.base import forest_of
from clash_grf.learners.weights import harm_probability
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules import Advice
from clash_grf.subgroups.scan.result import ScanResult

#: The version of what `Look.to_dict` returns, which users may store.
FORMAT_VERSION = 1

_SCALARS = (
    "verdict stop crossed crossed_earlier number final fraction as_of n events "
    "estimate se z statistic bound"
).split()
_PARTS = "weighted pooled efficacy group_benefit futility treated control".split()


Verdict = Literal["stop", "review", "continue"]


def verdict_of(stop: bool, concerns: Sequence[Note]) -> Verdict:
    return "stop" if stop else "review" if concerns else "continue"


@dataclass(frozen=True)
class EarlierLook:
    """A look's place on the schedule, and its tests for harm if it was taken."""

    fraction: float
    information: float
    tests: Mapping[str, StoppingTest] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "time" in state:  # Pickled by 0.1.0.
            state |= {"fraction": state.pop("time"), "tests": _two_tests(state)}
        vars(self).update(state)

    @property
    def crossed(self) -> tuple[str, ...]:
        return tuple(name for name, t in self.tests.items() if t.crossed and t.binding)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All that one look found, as plain values. `Look` describes the public ones.

    Attributes:
        tests: The tests for harm, by name. The scan's is that of its strongest group.
        remarks: The notes, with their levels and codes.
        earlier: The looks before this one.
        snapshot: The data as they stood.
        stage_one: Each row's effect and weight.
    """

    plan: Protocol
    tests: Mapping[str, StoppingTest]
    efficacy: StoppingTest | None
    group_benefit: StoppingTest | None
    futility: Advice | None
    remarks: tuple[Note, ...]
    versions: Mapping[str, str]
    earlier: tuple[EarlierLook, ...]
    snapshot: Snapshot
    stage_one: StageOne | Refitted
    scan: ScanResult | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_snapshot" in state:  # Pickled by 0.1.0.
            snapshot, earlier = state.pop("_snapshot"), state.pop("_earlier")
            number, z = len(earlier) + 1, state["weighted"].z
            state["stage_one"] = Refitted(state["plan"], snapshot.trial, number, z)
            if "_weight" in state:
                state["stage_one"] = StageOne(state.pop("_fit"), state.pop("_weight"))
            state |= {"snapshot": snapshot, "earlier": earlier}
            state["remarks"] = tuple(map(Note.of, state.pop("notes")))
            state["tests"] = _two_tests(state)
        vars(self).update(state)

    @property
    def weighted(self) -> StoppingTest:
        return self.tests["weighted"]

    @property
    def pooled(self) -> StoppingTest:
        return self.tests["pooled"]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note.line for note in self.remarks)

    @property
    def crossed(self) -> tuple[str, ...]:
        """Which of `"scan"`, `"weighted"` and `"pooled"` crossed a bound for harm."""
        return self.so_far[-1].crossed

    @property
    def stop(self) -> bool:
        """Whether a boundary for harm was crossed at this look."""
        return bool(self.crossed)

    @property
    def concerns(self) -> tuple[Note, ...]:
        """Why the result cannot be taken as it stands; each has `code` and `text`."""
        raised = (note for note in self.remarks if note.level == "concern")
        return (*raised, *untested(self.tests))

    @property
    def verdict(self) -> Verdict:
        """`"stop"` on a crossing, else `"review"` with any concern, or `"continue"`."""
        return verdict_of(self.stop, self.concerns)

    @property
    def crossed_earlier(self) -> tuple[int, ...]:
        """The numbers of earlier looks that are known to have crossed."""
        return tuple(k for k, look in enumerate(self.earlier, 1) if look.crossed)

    @property
    def number(self) -> int:
        """Which look this is, from 1."""
        return len(self.earlier) + 1

    @property
    def final(self) -> bool:
        """Whether this look reached the planned end, and spent the alpha left."""
        return self.snapshot.fraction >= 1

    @property
    def fraction(self) -> float:
        """How much of the way to the planned end this look is."""
        return self.snapshot.fraction

    @property
    def as_of(self) -> datetime.date | float | None:
        """With `entry`, the date or time at which everyone was censored."""
        return self.snapshot.as_of

    @property
    def n(self) -> int:
        """Participants used."""
        return len(self.snapshot.trial)

    @property
    def events(self) -> int | None:
        """Events so far, for a time to event."""
        survival = self.snapshot.trial.kind == "survival"
        return self.snapshot.information if survival else None

    @property
    def treated(self) -> Arm:
        """The treated arm's `name`, `n`, `missing` outcomes, `mean` and `events`."""
        return self.snapshot.treated

    @property
    def control(self) -> Arm:
        """The same for the control arm."""
        return self.snapshot.control

    @property
    def estimate(self) -> float | None:
        """The weighted effect, positive for harm; `None` with no signal."""
        return self.weighted.estimate

    @property
    def se(self) -> float | None:
        """The weighted effect's standard error."""
        return self.weighted.se

    @property
    def z(self) -> float:
        """The weighted test's z."""
        return self.weighted.z

    @property
    def statistic(self) -> float:
        """What the rule compared for the weighted test, on the rule's own scale."""
        return self.weighted.statistic

    @property
    def bound(self) -> float:
        """The weighted test's bound, on the same scale."""
        return self.weighted.bound

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The participants used, under the input's index.

        The columns are `tau` (positive for harm), `se`, `harm_probability`, `weight`
        and `fold` (0 under leave-one-out).
        """
        trial, effects = self.snapshot.trial, self.stage_one.fit.effects
        tau = trial.sign * effects.tau
        columns = {
            "tau": tau,
            "se": effects.se,
            "harm_probability": harm_probability(tau, effects.se, self.plan.delta),
            "weight": self.stage_one.weight,
            "fold": self.stage_one.fit.fold,
        }
        return pd.DataFrame(columns, self.snapshot.index[trial.position], copy=True)

    @property
    def forests(self) -> tuple[Any, ...]:
        """The fitted grf objects, one a fold, if they were kept."""
        forests = map(forest_of, self.stage_one.fit.models)
        return tuple(forest for forest in forests if forest is not None)

    @property
    def so_far(self) -> tuple[EarlierLook, ...]:
        information = self.snapshot.information
        return (*self.earlier, EarlierLook(self.fraction, information, self.tests))

    def to_dict(self) -> dict[str, Any]:
        """The look's scalars, versions and settings, ready for JSON.

        An infinite bound is `None`. No participant's data are included.
        """
        values = {name: getattr(self, name) for name in _SCALARS}
        for name in _PARTS:
            part = getattr(self, name)
            values[name] = None if part is None else asdict(part)
        return {
            "format_version": FORMAT_VERSION,
            **settings(_finite(values)),
            "scan": self.scan.to_dict() if self.scan else None,
            "concerns": [{"code": c.code, "text": c.text} for c in self.concerns],
            "notes": list(self.notes),
            "versions": dict(self.versions),
            "settings": settings(self.plan),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """A trial's results in order, and notes on them as a whole."""

    looks: tuple[Result, ...]
    notes: tuple[str, ...] = ()

    @property
    def stopped_at(self) -> int | None:
        """The number of participants at the first look that crossed, or `None`."""
        return next((look.n for look in self.looks if look.stop), None)

    @property
    def verdict(self) -> Verdict:
        """`"stop"` if any look crossed, and otherwise the last look's verdict."""
        return self.looks[-1].verdict if self.stopped_at is None else "stop"


def _two_tests(state: dict[str, Any]) -> dict[str, StoppingTest]:
    tests = {name: state.pop(name) for name in ("weighted", "pooled")}
    return {name: test for name, test in tests.items() if test}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
