"""Non-binding advice on whether the trial can still show a benefit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from scipy.special import ndtr

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import Spec, number, whole_number
from clash_grf.rules.base import Rule, Schedule, as_rule
from clash_grf.rules.decisions import (
    checked_prior_weight,
    describe_prior,
    least_z,
    precision,
    within_range,
)
from clash_grf.rules.integration import upper_quantile


@dataclass(frozen=True)
class Advice:
    """The outlook for benefit. It binds nobody and changes no bound.

    Attributes:
        probability: The chance that the pooled test shows benefit at the planned end.
        threshold: The chance below which going on is called futile.
        futile: Whether `probability` is below `threshold`.
        description: What the chance is, and what it assumes.
    """

    probability: float
    threshold: float
    futile: bool
    description: str


def chance_at_end(
    z: float, fraction: float, bound: float, drift: float, drift_variance: float
) -> float:
    """`P(Z(1) >= bound)`, given `Z(t) = z` and a normal belief about the drift.

    `Z(1) = z sqrt(t) + drift (1 - t) + N(0, 1 - t)`.
    """
    left = 1 - fraction
    mean = z * math.sqrt(fraction) + drift * left
    return float(ndtr((mean - bound) / math.sqrt(left + drift_variance * left**2)))


def information_fraction(schedule: Schedule) -> float:
    """The share of the final information that this look has."""
    if schedule.outlook is None:
        return schedule.times[-1]
    return min(schedule.information[-1] / schedule.outlook.information, 1 - 1e-6)


def _to_the_end(schedule: Schedule) -> Schedule:
    """The looks so far, then the planned ones that are still to come."""
    now = schedule.times[-1]
    this = min(schedule.planned, key=lambda planned: abs(planned - now))
    ahead = (*(t for t in schedule.planned if max(now, this) < t < 1), 1.0)
    seen = schedule.information[-1]
    pace = (seen / information_fraction(schedule) - seen) / (1 - now)
    information = (*schedule.information, *(seen + pace * (t - now) for t in ahead))
    return replace(schedule, times=(*schedule.times, *ahead), information=information)


def _final_bound(rule: Rule, schedule: Schedule, information: float) -> float:
    if as_rule(rule).needs_increments:
        raise PlanError(
            f"Futility advice cannot foresee {type(rule).__name__}, which reads each "
            "row: use an efficacy rule such as AlphaSpending."
        )
    return least_z(rule, schedule, information, rule.alpha)


@dataclass(frozen=True)
class Futility(Spec):
    """Advice from a belief about the effect in the rest of the trial."""

    threshold: float = 0.1
    alpha: float = 0.05
    planned_events: int | None = field(default=None, kw_only=True)
    planned_participants: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("planned_events", "planned_participants"):
            if getattr(self, name) is not None:
                self._set(name, whole_number(name, getattr(self, name)))
        self._set("threshold", number("threshold", self.threshold, above=0, below=1))
        self._set("alpha", number("alpha", self.alpha, above=0, below=0.5))

    def check(self, kind: str, calendar: bool) -> None:
        """Raise a `PlanError` for a planned size that such a trial cannot use."""
        if self.planned_events is not None and kind != "survival":
            raise PlanError(
                "planned_events is for a time to event. For other outcomes on the "
                "calendar, give planned_participants=."
            )
        if self.planned_participants is not None and not calendar:
            raise PlanError(
                "planned_participants is for looks on the calendar. Here the last of "
                "the looks is the planned size: leave it out."
            )

    def _belief(
        self, z: float, fraction: float, final_information: float
    ) -> tuple[float, float, str]:
        """The mean and variance of the drift towards benefit, and their basis."""
        raise NotImplementedError

    def advise(
        self, evidence: Evidence, schedule: Schedule, efficacy: Rule | None = None
    ) -> Advice | None:
        """The outlook at this look; `None` at the final one, or with no signal.

        Args:
            evidence: The pooled test's, positive for harm.
            schedule: The looks so far. With no `outlook`, information is taken to
                grow in step with their times.
            efficacy: The rule that benefit must cross at the end. With none, it is
                a single one-sided test at this advice's own `alpha`.
        """
        if max(schedule.times) >= 1 or not evidence.has_signal:
            return None
        if (fraction := information_fraction(schedule)) <= 0:
            return None
        harm, information = within_range(evidence)
        information /= fraction
        if efficacy is None:
            bound = upper_quantile(self.alpha)
        else:
            bound = _final_bound(efficacy, _to_the_end(schedule), information)
        drift, variance, basis = self._belief(
            -harm, fraction, precision(evidence) / fraction
        )
        if schedule.outlook is not None:
            basis += f"; {schedule.outlook.basis}"
        chance = chance_at_end(-harm, fraction, bound, drift, variance)
        return Advice(chance, self.threshold, chance < self.threshold, basis)


@dataclass(frozen=True)
class ConditionalPower(Futility):
    """The chance of showing benefit at the end, if the effect is as assumed.

    Args:
        threshold: The chance below which going on is called futile.
        alpha: The one-sided level of the final test, where the plan has no efficacy
            rule.
        benefit: The effect assumed from now on, positive for benefit, on the
            estimator's scale. By default the trend so far continues.
        planned_events: For a time to event, the events planned by the end. Without
            it, looks on the calendar project them from the accrual and hazard so far.
        planned_participants: For looks on the calendar, where recruitment will end.
    """

    benefit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.benefit is None:
            return
        benefit = number("benefit", self.benefit)
        if benefit < 0:
            raise PlanError(
                f"benefit is the size of the good effect assumed, so {benefit:g} would "
                "be a harm: give it as a positive number, whichever way is better."
            )
        self._set("benefit", benefit)

    def _belief(
        self, z: float, fraction: float, final_information: float
    ) -> tuple[float, float, str]:
        if self.benefit is None:
            basis = "conditional power, if the trend so far continues"
            return z / math.sqrt(fraction), 0.0, basis
        basis = f"conditional power, if the benefit from now on is {self.benefit:g}"
        return self.benefit * math.sqrt(final_information), 0.0, basis


@dataclass(frozen=True)
class PredictiveProbability(Futility):
    """The chance of showing benefit at the end, averaged over the posterior.

    Args:
        threshold: The chance below which going on is called futile.
        alpha: The one-sided level of the final test, where the plan has no efficacy
            rule.
        prior_weight: The prior is normal about no effect, and worth this share of
            the planned trial; 0 is a flat prior.
        planned_events: As for `ConditionalPower`.
        planned_participants: As for `ConditionalPower`.
    """

    prior_weight: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior_weight", checked_prior_weight(self.prior_weight))

    def _belief(
        self, z: float, fraction: float, final_information: float
    ) -> tuple[float, float, str]:
        precision = fraction + self.prior_weight
        basis = f"predictive probability; prior: {describe_prior(self.prior_weight)}"
        return z * math.sqrt(fraction) / precision, 1 / precision, basis
