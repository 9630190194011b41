"""What a rule is: from evidence and a look's place in the trial to a decision."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from clash_grf.core.adapter import Adapter
from clash_grf.core.evidence import Evidence


@dataclass(frozen=True)
class Outlook:
    """The participants, or events, expected by the planned end, and on what grounds."""

    information: float
    basis: str


@dataclass(frozen=True)
class Schedule:
    """The looks taken so far, this one last, beside the looks that were planned.

    Attributes:
        times: Each look's fraction of the planned end, which sets the alpha that it
            may spend. Positive; the last may pass 1. It can stall or fall, as
            when participants withdraw.
        information: Each look's participants, or events for survival, which set
            the correlation between looks. It too can stall or fall, or be 0.
        planned: The planned looks as fractions of the planned end; the last is 1.
        correlated: Whether `information` gives the correlation between looks. If not,
            a bound must hold whatever the correlation is.
        outlook: Where information does not grow in step with `times`, its end.
    """

    times: tuple[float, ...] = (1.0,)
    information: tuple[float, ...] = (1.0,)
    planned: tuple[float, ...] = (1.0,)
    correlated: bool = True
    outlook: Outlook | None = None

    @property
    def final(self) -> bool:
        """Whether this look spends all the alpha that is left."""
        return self.times[-1] >= 1


@dataclass(frozen=True)
class Decision:
    """A rule's comparison at one look.

    Attributes:
        statistic: On the rule's own scale. Always finite.
        bound: On the same scale; infinite where the look can spend no alpha.
        crossed: Never true without a signal, or for a protective effect.
        lower_bound: The repeated one-sided confidence bound: the effect is at
            least this, at every look at once. `None` where there is none.
        details: The rule's own JSON-ready extras, such as a p-value or a prior.
    """

    statistic: float
    bound: float
    crossed: bool
    lower_bound: float | None = None
    details: dict[str, float | str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Tuning:
    """The size of `effect` that a rule is set for, and the `argument` that sets it."""

    argument: str
    effect: float


class Rule:
    """A stopping rule. Define `decide`.

    Attributes:
        alpha: The one-sided chance of a false stop over all looks.
        scale: What the statistic is, for a reader: "z", "log-likelihood ratio".
        anytime: Whether its guarantee rests on the score being a martingale.
        needs_increments: Whether it reads each row's part in the evidence.
    """

    alpha: float = 0.05
    scale: ClassVar[str] = "z"
    anytime: ClassVar[bool] = False
    needs_increments: ClassVar[bool] = False

    def decide(self, evidence: Evidence, schedule: Schedule, alpha: float) -> Decision:
        """Compare at level `alpha`, which is this test's share of the rule's own."""
        raise NotImplementedError

    def check(self, kind: str) -> None:
        """Raise a `PlanError` for a kind of outcome that it cannot take."""

    def check_propensity(self, propensity: float) -> None:
        """Raise a `PlanError` for a chance of treatment that it cannot take."""

    @property
    def follows_delta(self) -> bool:
        """Whether each look must have it `tuned_to` the plan's `delta`."""
        return False

    def tuning(self) -> Tuning | None:
        """The size of effect that its prior or alternative is set for, if any."""
        return None

    def tuned_to(self, effect: float) -> Rule:
        """The same rule, set for an effect of this size."""
        return self


class _OwnRule(Adapter, Rule):
    reads = "decide alpha scale anytime needs_increments check"


def as_rule(given: object) -> Rule:
    return given if isinstance(given, Rule) else _OwnRule(given)
