"""Rules on the posterior of the effect, with bounds that hold false stops at alpha."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from scipy.special import erfcx, log_ndtr, ndtr

from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import number
from clash_grf.rules.base import Decision, Schedule
from clash_grf.rules.decisions import (
    Details,
    capped_exp,
    checked_prior_weight,
    decision,
    describe_prior,
    precision,
    within_range,
)
from clash_grf.rules.group_sequential import Shaped
from clash_grf.rules.likelihood import prior_spread
from clash_grf.rules.tuning import WithPrior, as_number

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _mills(x: float) -> float:
    """`Phi(-x) / phi(x)`."""
    return math.sqrt(math.pi / 2) * float(erfcx(x / math.sqrt(2)))


def log_shortfall(x: float) -> float:
    """`log E[max(-X, 0)] = log(phi(x) - x Phi(-x))`, for `X` normal about `x`."""
    log_density = -x * x / 2 - _LOG_ROOT_TWO_PI
    if x <= 0:
        return math.log(math.exp(log_density) - x * float(ndtr(-x)))
    if x > 1e4:
        return log_density - 2 * math.log(x)
    return log_density + math.log1p(-x * _mills(x))


def log_bayes_factor(x: float, spread: float) -> float:
    """`log(2 Phi(x) exp(x^2 / 2) / sqrt(1 + v I))`, at `x = z sqrt(v I / (1 + v I))`.

    It compares a half-normal harm with no effect. `spread` is `v I`.
    """
    if x < 0:
        tilt = math.log(erfcx(-x / math.sqrt(2)))
    else:
        tilt = x * x / 2 + math.log(2) + float(log_ndtr(x))
    return tilt - math.log1p(spread) / 2


@dataclass(frozen=True)
class ExpectedLoss(Shaped):
    """Stop when stopping is expected to lose next to nothing.

    The loss is the benefit forgone, `E[max(-effect, 0)]` under the posterior. Its
    threshold is the one that spends alpha over the planned looks. The statistic is
    minus the log of the loss, so that, as with every rule, higher means harm.

    Args:
        alpha: The one-sided chance of a false stop over all looks.
        prior_weight: The prior is normal about no effect, and worth this share of
            the planned trial. More makes early stops harder; 0 is a flat prior.
    """

    prior_weight: float = 0.25

    scale: ClassVar[str] = "minus log expected loss"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior_weight", checked_prior_weight(self.prior_weight))

    def _shrinkage(self, fraction: float) -> float:
        """The posterior's standard deviation over the estimate's."""
        return math.sqrt(fraction / (fraction + self.prior_weight))

    def _shape(self, last: float, fraction: float) -> float:
        # The loss is the posterior's standard deviation times the shortfall, and the
        # first is in proportion to 1 / sqrt(fraction + prior_weight).
        x = last * self._shrinkage(1.0)
        precision = (fraction + self.prior_weight) / (1 + self.prior_weight)
        target = log_shortfall(x) + math.log(precision) / 2
        for _ in range(50):
            step = (log_shortfall(x) - target) * (1 / _mills(x) - x)
            x += step
            if abs(step) < 1e-12:
                break
        return x / self._shrinkage(fraction)

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the expected loss of stopping with this look's threshold."""
        z_bound = self._z_bound(schedule, alpha)
        details: Details = {"prior": describe_prior(self.prior_weight)}
        if not evidence.has_signal:
            return Decision(0.0, math.inf, False, None, details)
        z, _ = within_range(evidence)
        shrinkage = self._shrinkage(max(schedule.times[-1], 1e-12))
        log_sd = math.log(shrinkage) - math.log(precision(evidence)) / 2
        statistic = -log_sd - log_shortfall(z * shrinkage)
        bound = -log_sd - log_shortfall(z_bound * shrinkage)
        details.update(
            expected_loss=capped_exp(-statistic),
            loss_threshold=capped_exp(-bound),
            probability_of_harm=float(ndtr(z * shrinkage)),
        )
        return decision(evidence, statistic, bound, z_bound, details)


@dataclass(frozen=True)
class PosteriorOdds(WithPrior):
    """Stop when the odds of harm against no effect have grown `1 / alpha` times.

    Args:
        alpha: The one-sided chance of a false stop, however often the data are seen.
        variance: If there is a harm, its size is the positive half of a normal with
            this variance, on the estimator's scale. `"delta"` sets it from the plan.
        prior_probability: The chance of harm before the trial. It moves the odds and
            their bound alike, so it never changes a decision.
    """

    prior_probability: float = 0.5

    scale: ClassVar[str] = "posterior odds of harm"
    anytime: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        chance = number("prior_probability", self.prior_probability, above=0, below=1)
        self._set("prior_probability", chance)

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare the posterior odds with the prior odds over `alpha`."""
        z, information = within_range(evidence)
        variance = as_number(self.variance, evidence)
        spread = prior_spread(variance, information)
        shrinkage = math.sqrt(spread / (1 + spread))
        log = log_bayes_factor(z * shrinkage, spread) if evidence.has_signal else 0.0
        prior_odds = self.prior_probability / (1 - self.prior_probability)
        odds = capped_exp(log + math.log(prior_odds))
        details: Details = {
            "prior": f"harm with probability {self.prior_probability:g}, its size "
            f"the positive half of a normal with variance {variance:g}; "
            "otherwise no effect",
            "bayes_factor": capped_exp(log),
            "probability_of_harm": odds / (1 + odds),
        }
        z_bound = _where_factor_is(-math.log(alpha), spread) / shrinkage
        return decision(evidence, odds, prior_odds / alpha, z_bound, details)


def _where_factor_is(log: float, spread: float) -> float:
    """The `x` with this log Bayes factor: Newton's method, from above."""
    x = math.sqrt(2 * log + math.log1p(spread))
    for _ in range(50):
        step = (log_bayes_factor(x, spread) - log) / (x + 1 / _mills(-x))
        x -= step
        if step < 1e-8:
            break
    return x
