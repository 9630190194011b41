"""Sequential probability ratio tests, on the score `S` and its information `I`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import number
from clash_grf.rules.base import Decision, Schedule
from clash_grf.rules.decisions import (
    Details,
    capped_exp,
    decision,
    finite,
    increments_of,
    within_range,
)
from clash_grf.rules.group_sequential import Shaped
from clash_grf.rules.pairs import check_even, paired_log_ratio
from clash_grf.rules.tuning import Size, WithEffect, WithPrior, as_number, checked_size


def log_ratio(effect: float, z: float, information: float) -> float:
    """`b S - b^2 I / 2`: the log-likelihood ratio of the effect `b` against none."""
    drift = effect * math.sqrt(information)
    return finite(drift * (z - drift / 2))


def log_mixture_ratio(z: float, spread: float) -> float:
    """`v S^2 / (2 (1 + v I)) - log(1 + v I) / 2`, where `spread` is `v I`."""
    return (z * z * (spread / (1 + spread)) - math.log1p(spread)) / 2


def prior_spread(variance: float, information: float) -> float:
    """`v I`: the prior's variance over the estimate's, kept finite and positive."""
    return max(finite(variance * information), 1e-300)


def _against_no_effect(
    effect: float, evidence: Evidence, alpha: float, details: Details
) -> Decision:
    """Wald's test, whose bound `-log(alpha)` holds by Ville's inequality."""
    bound = -math.log(alpha)
    if not evidence.has_signal:
        return Decision(0.0, bound, False, None, details)
    z, information = within_range(evidence)
    drift = max(effect * math.sqrt(information), 1e-300)
    statistic = log_ratio(effect, z, information)
    return decision(evidence, statistic, bound, bound / drift + drift / 2, details)


def _effect(rule: str, value: Any) -> Size:
    if value is None:
        raise PlanError(
            f"{rule} needs the harm that it tests for, on the estimator's scale: "
            f'pass {rule}(effect=...), with a number or "delta".'
        )
    return checked_size("effect", value)


@dataclass(frozen=True)
class SPRT(WithEffect):
    """Wald's test of no effect against one stated harm.

    Give `effect` for the Gaussian test, or `log_likelihood_ratio` for any other.

    Args:
        alpha: The one-sided chance of a false stop, however often the data are seen.
        effect: The harm to detect: positive, on the estimator's scale. `"delta"`
            takes it from the plan.
        log_likelihood_ratio: From an array of differences `d` to
            `log(p(d | harm) / p(d | no effect))` for each. A difference is the k-th
            treated outcome less the k-th control's, turned so that harm is
            positive. It needs equal allocation, and a plan file cannot store it.
    """

    log_likelihood_ratio: Callable[[Any], Any] | None = None

    scale: ClassVar[str] = "log-likelihood ratio"
    anytime: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.log_likelihood_ratio is None:
            self._set("effect", _effect("SPRT", self.effect))
        elif self.effect is not None:
            raise PlanError(
                "SPRT takes effect= or log_likelihood_ratio=, not both: the function "
                "already holds the effect that it tests for."
            )
        elif not callable(self.log_likelihood_ratio):
            raise PlanError(
                "log_likelihood_ratio must be a function of the paired differences, "
                f"like lambda d: 0.1 * d - 0.01, not {self.log_likelihood_ratio!r}."
            )

    @property
    def needs_increments(self) -> bool:  # type: ignore[override]
        """Whether the rule reads each row, as the generic test does."""
        return self.log_likelihood_ratio is not None

    def check_propensity(self, propensity: float) -> None:
        if self.needs_increments:
            check_even(propensity)

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the log-likelihood ratio with `-log(alpha)`."""
        if self.effect is not None:
            effect = as_number(self.effect, evidence)
            return _against_no_effect(effect, evidence, alpha, {})
        assert self.log_likelihood_ratio is not None
        bound = -math.log(alpha)
        rows = increments_of(evidence, "SPRT with a log_likelihood_ratio")
        if rows is None:
            return Decision(0.0, bound, False)
        statistic, pairs = paired_log_ratio(self.log_likelihood_ratio, rows)
        if not evidence.has_signal:
            return Decision(0.0, bound, False)
        crossed = bool(evidence.z > 0 and statistic >= bound)
        return Decision(finite(statistic), bound, crossed, None, {"pairs": pairs})


@dataclass(frozen=True)
class TwoSPRT(WithEffect):
    """Lorden's pair of tests, whose boundaries close in on each other.

    An effect between none and `effect` is tested against each of them. Beating "none"
    stops for harm. Beating `effect` rules out a harm that large, which is advice in
    the decision's details and binds nobody.

    Args:
        alpha: The one-sided chance of a false stop, however often the data are seen.
        effect: The harm to detect: positive, on the estimator's scale. `"delta"`
            takes it from the plan. Required.
        beta: The chance of ruling out `effect` when it is the truth.
    """

    beta: float = 0.1

    scale: ClassVar[str] = "log-likelihood ratio"
    anytime: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("effect", _effect("TwoSPRT", self.effect))
        self._set("beta", number("beta", self.beta, above=0, below=0.5))

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the middle effect's log-likelihood ratio with `-log(alpha)`."""
        assert self.effect is not None
        effect = as_number(self.effect, evidence)
        # The effect at which both tests expect to end at the same information.
        middle = effect / (1 + math.sqrt(math.log(self.beta) / math.log(alpha)))
        against, bound = 0.0, -math.log(self.beta)
        if evidence.has_signal:
            z, information = within_range(evidence)
            shortfall = finite(effect * math.sqrt(information) - z)
            against = log_ratio(effect - middle, shortfall, information)
        advice = f"a harm of {effect:g} or more is ruled out"
        details: Details = {
            "middle_effect": middle,
            "ruling_out_statistic": against,
            "ruling_out_bound": bound,
            "advice": advice if against >= bound else None,
        }
        return _against_no_effect(middle, evidence, alpha, details)


@dataclass(frozen=True)
class MaxSPRT(Shaped):
    """The likelihood ratio at the likeliest harm, `max(S, 0)^2 / (2 I)`.

    Its bound is the constant that spends alpha over the planned looks.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
    """

    scale: ClassVar[str] = "maximised log-likelihood ratio"

    def _shape(self, last: float, fraction: float) -> float:
        return last

    def bounds(
        self, fractions: Iterable[float], planned: Iterable[float] | None = None
    ) -> Floats:
        """The bound on the log-likelihood ratio at each look, at the whole alpha.

        Args:
            fractions: The looks, as rising fractions of the planned end.
            planned: The looks that were planned, if they were not these.
        """
        return self._z_bounds_at(fractions, planned) ** 2 / 2

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the maximised log-likelihood ratio with this look's bound."""
        z, z_bound = max(float(evidence.z), 0.0), self._z_bound(schedule, alpha)
        return decision(evidence, z * z / 2, z_bound * z_bound / 2, z_bound)


@dataclass(frozen=True)
class MixtureSPRT(WithPrior):
    """The likelihood ratio averaged over a normal prior on the effect.

    A benefit counts as no effect. The details hold an always-valid p-value and a
    two-sided confidence sequence, both at this look.

    Args:
        alpha: At least the chance of a false stop, however often the data are seen.
        variance: The prior's variance, on the estimator's scale. Any value is valid,
            but one far from the square of the harm loses power. `"delta"` sets it
            from the plan's `delta`, and is the usual choice.
    """

    scale: ClassVar[str] = "mixture likelihood ratio"
    anytime: ClassVar[bool] = True

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the mixture likelihood ratio with `1 / alpha`."""
        z, information = within_range(evidence)
        variance = as_number(self.variance, evidence)
        spread = prior_spread(variance, information)
        log = log_mixture_ratio(max(z, 0.0), spread) if evidence.has_signal else 0.0
        z_bound = math.sqrt(
            (1 + 1 / spread) * (math.log1p(spread) - 2 * math.log(alpha))
        )
        details: Details = {
            "p_value": math.exp(-max(log, 0.0)),
            "confidence_low": None,
            "confidence_high": None,
            "prior": f"normal, with mean 0 and variance {variance:g}",
        }
        made = decision(evidence, capped_exp(log), 1 / alpha, z_bound, details)
        if made.lower_bound is not None:
            assert evidence.estimate is not None and evidence.se is not None
            high = finite(evidence.estimate + z_bound * evidence.se)
            made.details.update(confidence_low=made.lower_bound, confidence_high=high)
        return made
