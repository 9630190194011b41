"""What the scan found at one look."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from clash_grf.core.arrays import Booleans
from clash_grf.core.spec import settings
from clash_grf.data.groups import Group
from clash_grf.data.trial import Trial
from clash_grf.subgroups.effects import Effect


@dataclass(frozen=True)
class ArmSummary:
    """One arm's plain figures within a group.

    Attributes:
        size: Its participants.
        events: How many had the event, for a binary outcome or a time to event.
        mean: Their mean outcome, or their rate where there is an exposure; `None` for
            a time to event, or with nobody.
    """

    size: int
    events: int | None
    mean: float | None

    @classmethod
    def of(cls, trial: Trial, rows: Booleans) -> ArmSummary:
        size, y = int(rows.sum()), trial.y[rows]
        if trial.event is not None:
            return cls(size, int(trial.event[rows].sum()), None)
        events = int(y.sum()) if trial.kind == "binary" else None
        total = size if trial.exposure is None else trial.exposure[rows].sum()
        return cls(size, events, float(y.sum() / total) if total else None)


@dataclass(frozen=True)
class ScannedGroup:
    """One of the groups that the scan searched.

    Attributes:
        group: Its rule, as a `Group`.
        size: How many of the look's participants are in it.
        share: Their share of all.
        treated: The treated arm's plain figures.
        control: The control arm's.
        effect: The harm on the scan's `scale`, with a 95% interval that allows for
            neither the search nor the looks. The search overstates it.
        z: The group's score statistic.
        bound: The z at which it crosses; infinite where it cannot.
        crossed: Whether it did.
        lower_bound: A lower confidence bound on the group's mean harm, which holds
            for all groups and looks at once. It is positive where the group crossed.
    """

    group: Group
    size: int
    share: float
    treated: ArmSummary
    control: ArmSummary
    effect: Effect
    z: float
    bound: float
    crossed: bool
    lower_bound: float | None

    @property
    def rule(self) -> str:
        """The rule as text."""
        return str(self.group)

    def to_dict(self) -> dict[str, Any]:
        """The group, ready for JSON. An infinite bound is `None`."""
        values = {k: v for k, v in vars(self).items() if k != "group"}
        values |= {k: asdict(values[k]) for k in ("treated", "control", "effect")}
        values["bound"] = self.bound if math.isfinite(self.bound) else None
        return {"rule": self.rule, **settings(values)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> ScannedGroup:
        """The group that `to_dict` stored."""
        values, effect = dict(stored), stored["effect"]
        interval: Any = effect["interval"] and tuple(effect["interval"])
        values |= {
            "treated": ArmSummary(**stored["treated"]),
            "control": ArmSummary(**stored["control"]),
            "effect": Effect(effect["estimate"], effect["se"], interval),
            "bound": math.inf if stored["bound"] is None else stored["bound"],
        }
        del values["rule"]
        return cls(Group.from_dict(stored), **values)


@dataclass(frozen=True)
class RuledOut:
    """No group searched that holds `share` of participants is harmed beyond `harm`.

    Attributes:
        harm: An upper confidence bound on the worst such group's mean harm, at the
            rule's alpha, which allows for the looks.
        share: The least share of participants in the groups that it covers.
        scale: What `harm` is, in words.
        delta: The plan's smallest harm of interest, where it is on that scale.
    """

    harm: float
    share: float
    scale: str
    delta: float | None

    @property
    def excludes_delta(self) -> bool:
        """Whether a harm of interest is excluded in those groups."""
        return self.delta is not None and self.harm <= self.delta


@dataclass(frozen=True)
class ScanResult:
    """The scan at one look.

    Attributes:
        p_value: The chance of a group as strong, were the treatment to do nothing.
            It allows for the search, but not for the looks.
        level: The p-value at or below which this look crosses.
        crossed: Whether it did.
        alpha: The scan's share of alpha, over all looks.
        groups: Those that crossed, strongest first, with near-duplicates folded
            into the stronger. It is empty with no crossing.
        strongest: `groups`, and then the strongest distinct groups that did not
            cross, up to five in all.
        ruled_out: With no crossing, the harm that the data exclude, if they can
            exclude any.
        scale: What the groups' effects are, in words.
        searched: How many groups were searched.
        passed: How many of them crossed, before folding.
        draws: How many times the arms were drawn again. With none, the p-value is
            an upper bound.
    """

    p_value: float
    level: float
    crossed: bool
    alpha: float
    groups: tuple[ScannedGroup, ...] = ()
    strongest: tuple[ScannedGroup, ...] = ()
    ruled_out: RuledOut | None = None
    scale: str = ""
    searched: int = 0
    passed: int = 0
    draws: int = 0

    def to_dict(self) -> dict[str, Any]:
        """The result, ready for JSON."""
        return vars(self) | {
            "groups": [group.to_dict() for group in self.groups],
            "strongest": [group.to_dict() for group in self.strongest],
            "ruled_out": self.ruled_out and asdict(self.ruled_out),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> ScanResult:
        """The result that `to_dict` stored."""
        values = dict(stored)
        for name in ("groups", "strongest"):
            values[name] = tuple(map(ScannedGroup.from_dict, stored[name]))
        values["ruled_out"] = stored["ruled_out"] and RuledOut(**stored["ruled_out"])
        return cls(**values)
