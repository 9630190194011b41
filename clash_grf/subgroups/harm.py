"""Who is harmed, as a rule that a board can read and apply."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans
from clash_grf.core.printing import WIDTH, figure
from clash_grf.core.spec import settings
from clash_grf.data.conditions import joined
from clash_grf.data.groups import Group
from clash_grf.data.trial import Trial
from clash_grf.subgroups.effects import Effect, effect_in, scale_of, within_follow_up
from clash_grf.subgroups.scan.result import ScannedGroup, ScanResult

_NOBODY, _EVERYONE = Group(joined("or", [])), Group(joined("and", []))

_NONE_DETECTED = "No harmed group was detected, which does not exclude one."
_NO_RULE = (
    "Harm was detected, but no short rule was found for whom. That does not exclude "
    "a harmed group: see the weights and effects by covariate."
)
_OVERSTATED = (
    "The same data chose this group, so its effect is overstated and its interval is "
    "too hopeful."
)
_SPLIT = (
    "Half of the trial chose this group and the other half gave the effects, so the "
    "choice does not overstate them. Stopping at a crossing still does."
)
_NO_NARROWER = (
    "There is harm on average. No narrower group could be told apart from the rest, "
    "which does not exclude one. An effect measured at a crossing is overstated."
)
_APPROXIMATE = "The rule is approximate: participants outside it may be harmed too."


@dataclass(frozen=True, repr=False)
class HarmedGroup:
    """Who appears to be harmed. Print it for a summary.

    Attributes:
        group: The rule as a `Group`, which holds nobody if none was detected.
        size: How many of the look's participants are in it.
        share: Their share of all.
        effect: The plain difference between the arms inside it, positive for harm:
            its `estimate`, `se` and 95% `interval`. `None` if the rows are too few.
        others: The same outside it.
        scale: What the effects are, in words.
        honest: Whether the effects come from rows that had no part in choosing the
            group. If not, `effect` is overstated.
        notes: What a reader must know.
        lower_bound: Where the scan found the group, a lower confidence bound on its
            mean harm that allows for the search and the looks, on the scan's scale.
    """

    group: Group
    size: int
    share: float
    effect: Effect | None
    others: Effect | None
    scale: str
    honest: bool
    notes: tuple[str, ...]
    lower_bound: float | None = None

    @property
    def detected(self) -> bool:
        """Whether a group was found. This is also the result's truth value."""
        return self.group != _NOBODY

    @property
    def rule(self) -> str | None:
        """The rule as text, or `None` if no group was detected."""
        return str(self.group) if self.detected else None

    def contains(self, data: Any) -> Booleans:
        """Whether each row of a frame or file is in the group: see `Group.contains`."""
        return self.group.contains(data)

    def to_dict(self) -> dict[str, Any]:
        """The result, ready for JSON."""
        values = {k: v for k, v in vars(self).items() if k != "group"}
        values |= {k: asdict(v) for k, v in values.items() if isinstance(v, Effect)}
        return {"rule": self.rule, **settings(values)}

    def __bool__(self) -> bool:
        return self.detected

    def __repr__(self) -> str:
        facts = [f"{name + ':':<14}{fact}" for name, fact in _facts(self).items()]
        return "\n".join([*facts, *textwrap.wrap(" ".join(self.notes), WIDTH)])


def _facts(found: HarmedGroup) -> dict[str, str]:
    """A group in a few labelled lines; none if there is no group."""
    if not found:
        return {}
    facts = {
        "Harmed group": str(found.group),
        "Size": f"{found.size:,} participants ({figure(100 * found.share)}%)",
        "Effect": str(found.effect or "too few participants, or too short a follow-up"),
    }
    if found.others is not None:
        facts["In the rest"] = str(found.others)
    return facts | {"Scale": f"{found.scale}, positive for harm (95% interval)"}


def none_detected(
    trial: Trial, honest: bool, note: str = _NONE_DETECTED
) -> HarmedGroup:
    scale = scale_of(within_follow_up(trial))
    return HarmedGroup(_NOBODY, 0, 0.0, None, None, scale, honest, (note,))


def measured(group: Group, trial: Trial, unseen: Booleans | None) -> HarmedGroup:
    """The effect inside `group` and outside it, from the `unseen` rows or from all."""
    honest = unseen is not None
    if group == _NOBODY:
        return none_detected(trial, honest, _NO_RULE)
    inside = group.contains(
        pd.DataFrame({c.name: c.as_given() for c in trial.covariates})
    )
    trial = within_follow_up(trial)
    rows = np.ones(len(trial), bool) if unseen is None else unseen
    notes = (_SPLIT if honest else _OVERSTATED, _APPROXIMATE)
    return HarmedGroup(
        group=group,
        size=int(inside.sum()),
        share=float(inside.mean()),
        effect=effect_in(trial.take(inside & rows)),
        others=effect_in(trial.take(~inside & rows)),
        scale=scale_of(trial),
        honest=honest,
        notes=(_NO_NARROWER,) if group == _EVERYONE else notes,
    )


def vouched_for(found: ScannedGroup, scan: ScanResult, trial: Trial) -> HarmedGroup:
    """One of the groups that crossed in the scan, with what the scan shows of it."""
    shown = "The scan shows that this group is harmed on average"
    if found.lower_bound is not None:
        shown += (
            f": the lower confidence bound on the {scan.scale}, which allows for the "
            f"search and the looks, is {figure(found.lower_bound)}"
        )
    plain = measured(found.group, trial, None)
    notes = [f"{shown}.", *plain.notes]
    if others := [other.rule for other in scan.groups if other is not found]:
        notes.append(f"These groups crossed too: {'; '.join(others)}.")
    return replace(plain, notes=tuple(notes), lower_bound=found.lower_bound)
