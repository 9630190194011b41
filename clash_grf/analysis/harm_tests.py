"""Stage 2: the named tests that share a look's alpha."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from clash_grf.analysis.stage_one import pooled, weighted
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import Note
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Weighting
from clash_grf.learners.crossfit.folds import CrossFit
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Rule, Schedule


@dataclass(frozen=True)
class StoppingTest:
    """One test against its bound at one look.

    Attributes:
        estimate: The effect, positive for what the test looks for; `None` where
            the test has no signal.
        se: Its standard error.
        z: Standard normal if there is no effect; 0 with no signal.
        statistic: What the rule compared, on the rule's own scale.
        bound: What it was compared with; infinite where no alpha can be spent.
        crossed: Whether the statistic reached the bound.
        binding: Whether the test has a share of alpha. One with none is shown at
            the full alpha, and stops nothing.
        alpha: The level of this test over all looks.
        lower_bound: A one-sided confidence bound on the effect that holds at every
            look at once, where the rule has one.
        details: The rule's own extras, such as an always-valid p-value or a prior.
    """

    estimate: float | None
    se: float | None
    z: float
    statistic: float
    bound: float
    crossed: bool
    binding: bool
    alpha: float
    lower_bound: float | None
    details: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class HarmTest:
    """One test on one look's data. Its evidence is found once, and only if needed."""

    name: str
    share: float
    measure: Callable[[], Evidence]

    @cached_property
    def evidence(self) -> Evidence:
        return self.measure()

    @property
    def notes(self) -> list[Note]:
        lead = f"The {self.name} test gives no signal"
        if self.evidence.has_signal:
            lead = f"In the {self.name} test"
        notes = map(Note.of, self.evidence.notes)
        return [note.reworded(f"{lead}: {note.rstrip('.')}.") for note in notes]

    def stops(self, rule: Rule, schedule: Schedule) -> bool:
        """Whether it stops the trial, which is all that a simulation asks."""
        return self.share > 0 and self.decide(rule, schedule).crossed

    def decide(self, rule: Rule, schedule: Schedule) -> StoppingTest:
        """Compare the evidence with its bound. With no share it is only shown."""
        evidence, alpha = self.evidence, rule.alpha * (self.share or 1.0)
        decision = rule.decide(evidence, schedule, alpha)
        return StoppingTest(
            estimate=evidence.estimate,
            se=evidence.se,
            z=float(evidence.z),
            statistic=float(decision.statistic),
            bound=float(decision.bound),
            crossed=bool(decision.crossed),
            binding=self.share > 0,
            alpha=alpha,
            lower_bound=decision.lower_bound,
            details=decision.details,
        )


def harm_tests(
    plan: Protocol,
    trial: Trial,
    fit: Callable[[], CrossFit],
    weights: Weighting | None = None,
) -> dict[str, HarmTest]:
    """The method's tests, by name. `fit` gives Stage 1 to those that need it.

    `weights` are the weighted test's, where the caller has them already.
    """
    evidence = plan.parts.estimator.evidence
    measures = {
        "weighted": lambda: evidence(trial, weights or weighted(plan, trial, fit())),
        "pooled": lambda: evidence(trial, pooled(plan, trial, fit())),
    }
    if not plan.covariates:
        measures["weighted"] = lambda: Evidence(None, None, 0.0, 0.0)
    shares = plan.shares.items()
    return {name: HarmTest(name, share, measures[name]) for name, share in shares}
