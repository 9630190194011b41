"""Rules that compare `z` with a bound found by integration over the looks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import number, one_of
from clash_grf.rules import spending as families
from clash_grf.rules.base import Decision, Schedule
from clash_grf.rules.boundaries import Boundary, alpha_spent, spending_bounds
from clash_grf.rules.decisions import AtLevel, Details, decision

_FAMILIES: dict[str, Callable[..., float]] = {
    "obrien-fleming": families.obrien_fleming,
    "pocock": families.pocock,
    "power": families.power,
    "hwang-shih-decani": families.hwang_shih_decani,
}
_DEFAULT_PARAMETER = {"power": 3.0, "hwang-shih-decani": -4.0}


@dataclass(frozen=True)
class Integrated(AtLevel):
    """A rule whose z bounds follow from the schedule alone."""

    def _z_bounds(self, schedule: Schedule, alpha: float) -> tuple[float, ...]:
        raise NotImplementedError

    def _z_bound(self, schedule: Schedule, alpha: float) -> float:
        return _last_bound(self, schedule, alpha)

    def _z_bounds_at(self, fractions: Any, planned: Any) -> Floats:
        times = _fractions("fractions", fractions)
        intended = times if planned is None else _fractions("planned", planned)
        schedule = Schedule(times, times, (*(t for t in intended if t < 1), 1.0))
        return np.array(self._z_bounds(schedule, self.alpha))


@lru_cache(maxsize=4096)
def _last_bound(rule: Integrated, schedule: Schedule, alpha: float) -> float:
    return rule._z_bounds(schedule, alpha)[-1]


def _fractions(name: str, values: Any) -> tuple[float, ...]:
    listed = isinstance(values, Iterable) and not isinstance(values, str)
    times = tuple(number(f"Each of {name}", t, 0) for t in values) if listed else ()
    if not times or any(a >= min(b, 1) for a, b in zip(times, times[1:])):
        raise PlanError(
            f"{name} must be rising fractions of the planned end, like [0.5, 1], "
            f"and only the last may reach 1; got {values!r}."
        )
    return times


@dataclass(frozen=True)
class Shaped(Integrated):
    """A boundary of fixed shape on plan, and its implied spending off plan."""

    def _shape(self, last: float, fraction: float) -> float:
        """The z bound at `fraction`, where that at the planned end is `last`."""
        raise NotImplementedError

    def _z_bounds(self, schedule: Schedule, alpha: float) -> tuple[float, ...]:
        design = _design(self, schedule.planned, alpha)
        if design.follows(schedule):
            return design.bounds[: len(schedule.times)]
        return spending_bounds(design.spending, schedule, alpha)


@lru_cache(maxsize=256)
def _design(rule: Shaped, planned: tuple[float, ...], alpha: float) -> Boundary:
    return Boundary.calibrated(rule._shape, planned, alpha)


@dataclass(frozen=True)
class GroupSequential(Integrated):
    """A rule whose statistic is `z` itself."""

    def bounds(
        self, fractions: Iterable[float], planned: Iterable[float] | None = None
    ) -> Floats:
        """The z bound at each look, at the rule's whole alpha.

        Args:
            fractions: The looks, as rising fractions of the planned end. The last
                may pass 1; if it falls short, one more look at 1 is taken as planned.
            planned: The looks that were planned, if they were not these.
        """
        return self._z_bounds_at(fractions, planned)

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare `z` with this look's bound at level `alpha`."""
        bound = self._z_bound(schedule, alpha)
        details: Details = {"nominal_alpha": float(ndtr(-bound))}
        return decision(evidence, evidence.z, bound, bound, details)


@dataclass(frozen=True)
class OBrienFleming(Shaped, GroupSequential):
    """O'Brien and Fleming's boundary, `c / sqrt(t)`: hard to cross early.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
    """

    def _shape(self, last: float, fraction: float) -> float:
        return last / fraction**0.5


@dataclass(frozen=True)
class Pocock(Shaped, GroupSequential):
    """Pocock's boundary: the same z bound at every look.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
    """

    def _shape(self, last: float, fraction: float) -> float:
        return last


@dataclass(frozen=True)
class WangTsiatis(Shaped, GroupSequential):
    """Wang and Tsiatis's boundaries, `c t^(shape - 1/2)`.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
        shape: Their Delta, from -0.5 to 1: 0 is O'Brien-Fleming and 0.5 is Pocock.
    """

    shape: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("shape", number("shape", self.shape))
        if not -0.5 <= self.shape <= 1:
            raise PlanError(
                f"shape must be from -0.5 to 1, not {self.shape:g}: 0 gives "
                "O'Brien-Fleming's boundary and 0.5 gives Pocock's."
            )

    def _shape(self, last: float, fraction: float) -> float:
        return last * fraction ** (self.shape - 0.5)


@dataclass(frozen=True)
class HaybittlePeto(GroupSequential):
    """One high bound at every interim look; the final look spends what is left.

    Unplanned looks keep the same bound until they have used half of the alpha
    planned for the final look. After that only the final look can stop the trial.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
        interim_bound: The z bound before the final look.
    """

    interim_bound: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("interim_bound", number("interim_bound", self.interim_bound, 0))

    def _z_bounds(self, schedule: Schedule, alpha: float) -> tuple[float, ...]:
        interim = _interim_alpha(self.interim_bound, schedule.planned)
        if interim >= alpha:
            raise PlanError(
                f"HaybittlePeto's bound of {self.interim_bound:g} at "
                f"{len(schedule.planned) - 1} interim look(s) spends an alpha of "
                f"{interim:.3g}, and this test's share is only {alpha:.3g}. Raise "
                "interim_bound or the share of alpha, or plan fewer looks."
            )
        most = (interim + alpha) / 2
        return spending_bounds(lambda _: most, schedule, alpha, self.interim_bound)


@lru_cache(maxsize=256)
def _interim_alpha(bound: float, planned: tuple[float, ...]) -> float:
    return max(alpha_spent(planned[:-1], [bound] * len(planned)), default=0.0)


@dataclass(frozen=True)
class AlphaSpending(GroupSequential):
    """Lan and DeMets's bounds: each look spends the alpha that has come due.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
        spending: "obrien-fleming", "pocock", "power" or "hwang-shih-decani". Or a
            table of (fraction, share of alpha spent by then), joined by straight
            lines. Or a function of `(fraction, alpha)` that gives the alpha spent
            by then, which a plan file cannot store.
        parameter: The exponent of "power" (3 by default), or the gamma of
            "hwang-shih-decani" (-4 by default).
    """

    spending: str | families.SpendingTable | Callable[
        [float, float], float
    ] = "obrien-fleming"
    parameter: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        name = ""
        if isinstance(self.spending, str):
            name = one_of("spending", self.spending, _FAMILIES)
        elif callable(self.spending):
            families.check_function(self.spending, self.alpha)
        else:
            self._set("spending", families.checked_table(self.spending))
        if name in _DEFAULT_PARAMETER:
            value = self.parameter
            value = _DEFAULT_PARAMETER[name] if value is None else value
            least = 0 if name == "power" else -np.inf
            self._set("parameter", number("parameter", value, above=least))
        elif self.parameter is not None:
            raise PlanError(
                'parameter belongs to spending="power" and "hwang-shih-decani" '
                "alone: choose one of them, or leave it out."
            )

    def _spent(self, time: float, alpha: float) -> float:
        if isinstance(self.spending, str):
            extra = () if self.parameter is None else (self.parameter,)
            return _FAMILIES[self.spending](time, alpha, *extra)
        if callable(self.spending):
            return families.own(time, alpha, self.spending)
        return families.tabulated(time, alpha, self.spending)

    def _z_bounds(self, schedule: Schedule, alpha: float) -> tuple[float, ...]:
        return spending_bounds(lambda t: self._spent(t, alpha), schedule, alpha)
