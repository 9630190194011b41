"""Made-up populations: who enters a trial, and what treatment does to them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, number, whole_number


@dataclass(frozen=True, eq=False)
class People:
    """Covariates, effects (positive for harm), and shifts that both arms share.

    `group` is whom the oracle watches when nobody is harmed.
    """

    covariates: dict[str, Any]
    effect: Floats
    group: Booleans
    shift: Floats | float = 0.0


def _numbers(name: str, values: Any, above: float = -math.inf) -> tuple[float, ...]:
    values = values if isinstance(values, Iterable) else (values,)
    return tuple(number(name, value, above) for value in values)


@dataclass(frozen=True, kw_only=True)
class Population(Spec):
    """The settings that every made-up population shares."""

    baseline: float | None = None
    sd: float = 1.0
    treated_sd: float | None = None
    dispersion: float = 1.0
    paired: bool = False
    accrual: float = 12.0
    dropout: float = 0.0

    def __post_init__(self) -> None:
        if self.baseline is not None:
            self._set("baseline", number("baseline", self.baseline))
        self._set("sd", number("sd", self.sd, 0))
        if self.treated_sd is not None:
            self._set("treated_sd", number("treated_sd", self.treated_sd, 0))
        for name in ("dispersion", "accrual", "dropout"):
            if getattr(self, name) != 0:
                self._set(name, number(name, getattr(self, name), 0))

    def people(self, size: int, rng: np.random.Generator) -> People:
        """Draw `size` people."""
        raise NotImplementedError


@dataclass(frozen=True)
class Scenario(Population):
    """A population in which a few covariates together mark out one group.

    The outcome follows the plan's: normal, binary, negative binomial, or an
    exponential time to event. Effects are positive for harm, whichever way the
    plan's outcome runs, and are in the outcome's units; for a time to event they are
    log hazard ratios.

    Args:
        effect: The effect in the group. Two, four or eight values split the group
            equally by further covariates.
        others: The effect on everyone else.
        share: The group's share of the population.
        covariates: How many covariates there are, named `x1`, `x2`, ...
        depth: How many of them must all be high for a person to be in the group. By
            default as many fair coins as come nearest to `share`.
        continuous: Covariates are uniform on (0, 1), not binary.
        membership: The chance that a person with those covariates is in the group.
        prognostic: How much the last covariate moves the outcome in both arms.
        baseline: The control arm's mean, risk or hazard. By default 0 for a
            continuous outcome, 0.3 for a binary one, 2 for a count and 0.1 for a
            time to event.
        sd: The standard deviation of a continuous outcome.
        treated_sd: The same in the treated arm, where it differs.
        dispersion: A count's variance is `mean + dispersion * mean^2`.
        paired: People arrive in treated and control pairs that share covariates.
        accrual: For an outcome with `entry`, people enter evenly over this long.
        dropout: For a time to event, the hazard of being lost to follow-up.
    """

    effect: float | tuple[float, ...] = 0.0
    others: float = 0.0
    share: float = 0.125
    covariates: int = 5
    depth: int | None = None
    continuous: bool = False
    membership: float = 1.0
    prognostic: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        effects = _numbers("effect", self.effect)
        if len(effects) not in (1, 2, 4, 8):
            raise PlanError("effect takes one value, or two, four or eight.")
        self._set("effect", effects if len(effects) > 1 else effects[0])
        for name in ("others", "prognostic"):
            self._set(name, number(name, getattr(self, name)))
        for name in ("share", "membership"):
            if getattr(self, name) != 1:
                self._set(name, number(name, getattr(self, name), 0, 1))
        if self.depth is not None:
            self._set("depth", whole_number("depth", self.depth))
        needed = max(self._depth + int(math.log2(len(effects))), 1)
        self._set("covariates", whole_number("covariates", self.covariates, needed))

    @property
    def _depth(self) -> int:
        if self.share == 1:
            return 0
        return self.depth or max(round(-math.log2(self.share)), 1)

    def people(self, size: int, rng: np.random.Generator) -> People:
        depth, effects = self._depth, np.atleast_1d(self.effect)
        uniform = rng.random((self.covariates, size))
        high = uniform > 0.5
        if depth:
            high[:depth] = uniform[:depth] > 1 - self.share ** (1 / depth)
        member = high[:depth].all(axis=0) & (rng.random(size) < self.membership)
        splits = int(math.log2(len(effects)))
        part = 2 ** np.arange(splits) @ ~high[depth : depth + splits]
        values = uniform if self.continuous else high.astype(float)
        return People(
            {f"x{j + 1}": column for j, column in enumerate(values)},
            np.where(member, effects[part], self.others),
            member,
            self.prognostic * values[-1],
        )


@dataclass(frozen=True)
class GroupScenario(Population):
    """A population of separate groups, such as regions, each with its own effect.

    Its one covariate, `group`, has the levels `1`, `2`, ... It takes the arguments
    of `Scenario` from `baseline` on.

    Args:
        effects: Each group's effect, positive for harm.
        shares: The groups' relative sizes; equal by default.
    """

    effects: tuple[float, ...]
    shares: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("effects", _numbers("effects", self.effects))
        if not self.effects:
            raise PlanError("effects is empty: give at least one group's.")
        if self.shares is not None:
            self._set("shares", _numbers("shares", self.shares, above=0))
            if len(self.shares) != len(self.effects):
                raise PlanError("shares and effects must each have one value a group.")

    def people(self, size: int, rng: np.random.Generator) -> People:
        count = len(self.effects)
        shares = np.array(self.shares or np.ones(count))
        codes = rng.choice(count, size, p=shares / shares.sum())
        group = pd.Categorical.from_codes(codes, [str(g + 1) for g in range(count)])
        effects = np.array(self.effects)
        return People({"group": group}, effects[codes], codes == effects.argmax())
