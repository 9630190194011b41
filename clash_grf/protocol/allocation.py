"""A charter's treated arms, and the ratio in which participants are randomised."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from clash_grf.core.errors import PlanError, listed
from clash_grf.core.spec import number
from clash_grf.data.choices import Level
from clash_grf.files.spellings import folded, written


@dataclass(frozen=True)
class TreatedArm:
    """One or more levels of the treatment column, to compare with the control.

    Attributes:
        name: What results call it.
        levels: Empty where the column shows which arm is treated, as 1/0 does.
    """

    name: Any
    levels: tuple[Level, ...]

    @property
    def renamed(self) -> bool:
        """Whether the treatment column must be recoded to hold `name`."""
        return self.levels not in ((), (self.name,))


def checked_treated(treated: Any) -> Any:
    """`None`, a tuple of levels, or a dict from names to tuples of levels."""
    if treated is None:
        return None
    if not isinstance(treated, Mapping):
        return _levels("treated", treated)
    _levels("treated", list(treated))
    return {str(name): _levels(f'The arm "{name}"', v) for name, v in treated.items()}


def _levels(subject: str, given: Any) -> tuple[Level, ...]:
    if isinstance(given, (set, frozenset)):
        raise PlanError(f"{subject} is a set, which has no fixed order: pass a list.")
    single = isinstance(given, str) or not isinstance(given, Iterable)
    levels = [given] if single else list(given)
    levels = [v.item() if isinstance(v, np.generic) else v for v in levels]
    if not levels or not all(isinstance(level, (str, int, float)) for level in levels):
        raise PlanError(
            f'{subject} takes levels of the treatment column, as in ["low", "high"]. '
            'To pool some, give them a name, as in {"drug": ["low", "high"]}.'
        )
    if len(set(map(key, levels))) < len(levels):
        raise PlanError(f"{subject} lists a level twice: remove one.")
    return tuple(levels)


def treated_arms(treated: Any, control: Level | None) -> tuple[TreatedArm, ...]:
    """The arms that a checked `treated` names."""
    if treated is None:
        return (TreatedArm("treated", ()),)
    named = treated if isinstance(treated, dict) else {v: (v,) for v in treated}
    arms = tuple(TreatedArm(name, levels) for name, levels in named.items())
    if control is None and (len(arms) > 1 or arms[0].renamed):
        raise PlanError("With several or pooled arms, name the control with control=.")
    for arm in arms:
        if control is not None and key(control) in map(key, (arm.name, *arm.levels)):
            raise PlanError(f'treated and control both name "{control}".')
    return arms


def checked_allocation(allocation: Any) -> dict[str, float] | None:
    if allocation is None:
        return None
    if not isinstance(allocation, Mapping):
        raise PlanError(
            "allocation gives each arm's part in the randomisation ratio, as in "
            f'{{"placebo": 2, "low": 1, "high": 1}}, not {allocation!r}.'
        )
    return {
        str(arm): number(f'The allocation of "{arm}"', part, above=0)
        for arm, part in allocation.items()
    }


class Allocation:
    """Each level's part in the randomisation ratio. By default all are equal.

    A pooled arm's part is given under its name, or is the sum of its levels' parts.

    Attributes:
        parts: By level, for the control and the treated arms.
    """

    def __init__(
        self,
        given: Mapping[str, float] | None,
        control: Level | None,
        arms: tuple[TreatedArm, ...],
    ) -> None:
        self._given = given
        self._listed = {key(name): part for name, part in (given or {}).items()}
        self.parts: dict[str, float] = {}
        if given is not None and (control is None or not arms[0].levels):
            raise PlanError(
                "With allocation, name the arms with treated= and control=."
            )
        self._control = self._add(TreatedArm(control, (str(control),)))
        # A pool of arms that are also compared alone takes its part from theirs.
        by_size = sorted(arms, key=lambda arm: len(arm.levels))
        self._arms = {arm.name: self._add(arm) for arm in by_size}

    def propensity(self, arm: TreatedArm) -> float:
        """The chance of `arm`, among those in it or in the control."""
        return self._arms[arm.name] / (self._arms[arm.name] + self._control)

    def share(self, arm: TreatedArm) -> float:
        """The part of the trial that is in `arm` or in the control."""
        return (self._arms[arm.name] + self._control) / sum(self.parts.values())

    def _add(self, arm: TreatedArm) -> float:
        levels = [key(level) for level in arm.levels or [arm.name]]
        if self._given is None:
            self.parts |= dict.fromkeys(levels, 1.0)
        self.parts |= {v: self._listed[v] for v in levels if v in self._listed}
        known = sum(self.parts.get(level, 0.0) for level in levels)
        whole = known if key(arm.name) in levels else self._listed.get(key(arm.name))
        whole = known if whole is None else whole
        if not whole:
            raise PlanError(
                f'allocation lacks the arm "{arm.name}": it has '
                f"{listed(self._given or ()) or 'none'}. List the control and every "
                "treated arm."
            )
        rest = [level for level in levels if level not in self.parts]
        if known > whole * (1 + 1e-9) or (not rest and known < whole * (1 - 1e-9)):
            raise PlanError(
                f'allocation gives "{arm.name}" {whole:g}, but its levels {known:g} in '
                "all: list the arm or its levels."
            )
        self.parts |= {level: (whole - known) / len(rest) for level in rest}
        return whole


def key(level: Hashable) -> str:
    """What two spellings of one arm have in common."""
    return folded(written(level))
