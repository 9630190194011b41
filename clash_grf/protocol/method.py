"""How the two stages are joined."""

from __future__ import annotations

from dataclasses import dataclass, field

from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, number, one_of
from clash_grf.estimators.base import Variance
from clash_grf.learners.crossfit.schemes import KFold, LeaveOneOut, Progressive
from clash_grf.subgroups.scan.settings import Scan


@dataclass(frozen=True)
class Method(Spec):
    """The choices that join Stage 1 to Stage 2.

    The defaults hold false stops at alpha and have more power than the published
    method, which is `Method.paper()`. `Method.scan()` has more again, and is the one
    that we recommend.

    Args:
        crossfit: How a row's effect is kept apart from its own outcome:
            `LeaveOneOut()`, `KFold(k)` or `Progressive(batch)`.
        margin: Weights are `Phi((tau - delta) / se - margin)`. The margin keeps rows
            that are merely uncertain from diluting the test.
        variance: `"calibrated"` allows for the weights' dependence on other rows'
            outcomes. `"frequency"` counts weights as frequencies, which is safe but
            loses power. `"kish"` takes them as fixed, and stops falsely too often.
        pooled_share: The share of alpha for the same test with equal weights, which
            catches a small harm to everyone. From 0 up to, but not, 1. With a scan, it
            is a share of what the scan leaves.
        adjusted: Whether the residuals of a GLM, Cox or RMST allow for the plan's
            covariates. That guards against missing outcomes and dropout that depend on
            the covariates. The mean difference ignores this setting: it is adjusted
            wherever Stage 1 supplies a baseline, as `Strata`, `Linear` and a forest
            under `LeaveOneOut()` do.
        subgroups: `Scan()`, to test every simple group as well, at its share of alpha.
    """

    crossfit: LeaveOneOut | KFold | Progressive = field(default_factory=LeaveOneOut)
    margin: float = 1.0
    variance: Variance = "calibrated"
    pooled_share: float = 0.5
    adjusted: bool = False
    subgroups: Scan | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.crossfit, (LeaveOneOut, KFold, Progressive)):
            raise PlanError(
                "crossfit must be LeaveOneOut(), KFold(k) or Progressive(batch), "
                f"not {self.crossfit!r}."
            )
        self._set("margin", number("margin", self.margin))
        one_of("variance", self.variance, ("calibrated", "frequency", "kish"))
        self._set("pooled_share", number("pooled_share", self.pooled_share))
        if not 0 <= self.pooled_share < 1:
            raise PlanError(
                f"pooled_share must be 0 or more and below 1, not {self.pooled_share}."
            )
        if not isinstance(self.adjusted, bool):
            raise PlanError(f"adjusted must be True or False, not {self.adjusted!r}.")
        if self.adjusted and self.variance != "calibrated":
            raise PlanError(
                "adjusted=True changes the residuals of the score test, which only "
                'variance="calibrated" runs. Give the estimator adjust= instead.'
            )
        if not isinstance(self.subgroups, Scan | None):
            raise PlanError(
                f"subgroups must be Scan(...) or None, not {self.subgroups!r}."
            )

    @classmethod
    def scan(cls) -> Method:
        """The subgroup scan with three quarters of alpha, and CLASH with the rest."""
        return cls(pooled_share=0, adjusted=True, subgroups=Scan())

    @classmethod
    def paper(cls) -> Method:
        """The method of Adam et al. (2023), as published."""
        return cls(KFold(5), margin=0, variance="frequency", pooled_share=0)

    @property
    def fixes_weights(self) -> bool:
        """Whether each weight is settled before its row's outcome is seen."""
        return isinstance(self.crossfit, Progressive)

    @property
    def batch(self) -> int | None:
        """The rows in a batch, under `Progressive`."""
        return self.crossfit.batch if isinstance(self.crossfit, Progressive) else None

    @property
    def shares(self) -> dict[str, float]:
        """The shares of alpha that the scan leaves. A test with none is only shown."""
        left, pooled = (
            1 - (self.subgroups.share if self.subgroups else 0),
            self.pooled_share,
        )
        return {"weighted": left * (1 - pooled), "pooled": left * pooled}


#: The methods that a plan file, a flag or a simulation may ask for by name.
NAMED = {"default": Method(), "scan": Method.scan(), "paper": Method.paper()}
