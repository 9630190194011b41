"""All that is fixed before a trial starts, and the checks on it."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from clash_grf.core.errors import PlanError
from clash_grf.core.spec import (
    Spec,
    column_name,
    column_names,
    number,
    one_of,
    whole_number,
)
from clash_grf.data.choices import Level
from clash_grf.data.cohort import Roles
from clash_grf.data.filters import checked_filter
from clash_grf.data.outcomes import Outcome
from clash_grf.data.ratio import Ratio
from clash_grf.data.schedules import LooksBy, checked_looks
from clash_grf.data.survival import TimeToEvent
from clash_grf.estimators import Cox, MeanDifference
from clash_grf.estimators.base import Estimator, as_estimator
from clash_grf.estimators.ratio_difference import RatioDifference
from clash_grf.files.spellings import folded
from clash_grf.learners.base import Learner, as_learner
from clash_grf.learners.forest.learners import CausalForest, CausalSurvivalForest
from clash_grf.protocol import compatibility
from clash_grf.protocol.method import Method
from clash_grf.rules import AlphaSpending
from clash_grf.rules.base import Rule, as_rule
from clash_grf.rules.futility import Futility

#: Stands for the default that follows the outcome's kind.
_BY_KIND: Any = None

#: R's integers, and so grf's seeds, have 32 bits.
LARGEST_SEED = 2**31 - 1


class Parts(NamedTuple):
    """A plan's parts, each with its base class's defaults whatever it derives from."""

    learner: Learner
    estimator: Estimator
    rule: Rule
    efficacy: Rule | None


@dataclass(frozen=True, kw_only=True)
class Protocol(Spec):
    """The fields of a `Plan`, which describes them."""

    outcome: Outcome
    treatment: Hashable
    covariates: Sequence[Hashable] = ()
    delta: float
    treated: Level | None = None
    control: Level | None = None
    looks: Sequence[Any] | None = None
    looks_by: LooksBy = _BY_KIND
    rule: Rule = field(default_factory=AlphaSpending)
    learner: Learner = _BY_KIND
    estimator: Estimator = _BY_KIND
    method: Method = field(default_factory=Method)
    propensity: float | str = 0.5
    cluster: Hashable | None = None
    id: Hashable | None = None
    efficacy: Rule | None = None
    futility: Futility | None = None
    seed: int = 1
    where: str | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.outcome, get_args(Outcome)):
            raise PlanError(
                'outcome must say its kind, as in Continuous("y"), Binary("y"), '
                'Count("y"), Ratio(...) or TimeToEvent(...), not '
                f"{self.outcome!r}."
            )
        self._check_values()
        self._check_looks()
        survival = isinstance(self.outcome, TimeToEvent)
        if self.learner is None:
            self._set("learner", CausalSurvivalForest() if survival else CausalForest())
        if self.estimator is None:
            self._set("estimator", Cox() if survival else MeanDifference())
        self._check_parts()
        self._check_roles()

    def _check_values(self) -> None:
        column_name("treatment", self.treatment)
        for name in ("cluster", "id"):
            if getattr(self, name) is not None:
                column_name(name, getattr(self, name))
        self._set("where", checked_filter(self.where))
        self._set("covariates", column_names("covariates", self.covariates))
        self._set("delta", number("delta", self.delta, above=0))
        for name in ("treated", "control"):
            if not isinstance(getattr(self, name), Hashable | None):
                raise PlanError(f"{name} must be one level of the treatment column.")
        if isinstance(self.propensity, numbers.Real):
            self._set("propensity", number("propensity", self.propensity, 0, 1))
        elif not isinstance(self.propensity, str):
            raise PlanError("propensity must be a number, or the name of a column.")
        if not isinstance(self.title, str | None):
            raise PlanError(f"title must be text, not {self.title!r}.")
        self._set("seed", whole_number("seed", self.seed, least=0))
        if self.seed > LARGEST_SEED:
            raise PlanError(
                f"seed must be at most {LARGEST_SEED}, as R's integers are."
            )

    def _check_looks(self) -> None:
        entry = self.outcome.entry
        if self.looks_by is None:
            self._set("looks_by", "participants" if entry is None else "calendar")
        by = one_of("looks_by", self.looks_by, ("participants", "events", "calendar"))
        survival = isinstance(self.outcome, TimeToEvent)
        if by == "events" and not survival:
            raise PlanError('looks_by="events" needs a TimeToEvent outcome.')
        if by == "calendar" and entry is None:
            raise PlanError('looks_by="calendar" needs an outcome with entry=.')
        if by == "participants" and entry is not None and survival:
            raise PlanError(
                'With entry=, looks are by "calendar" or "events": a count of '
                "participants does not say how long they have been followed."
            )
        self._set("looks", checked_looks(self.looks, self.looks_by))
        horizon = (
            self.outcome.horizon if isinstance(self.outcome, TimeToEvent) else None
        )
        count = len(self.looks or "1")
        if isinstance(horizon, tuple) and len(horizon) != count:
            raise PlanError(
                f"horizon has {len(horizon)} values for {count} looks: give one value, "
                "or one per look."
            )

    def _check_parts(self) -> None:
        method, kind, fit = self.method, self.outcome.kind, compatibility
        if not isinstance(method, Method):
            raise PlanError(
                f"method must be Method.scan(), Method(...) or Method.paper(), not "
                f"{method!r}."
            )
        fit.check_has("estimator", self.estimator, "evidence", "MeanDifference()")
        fit.check_has("rule", self.rule, "decide", "AlphaSpending()")
        if self.efficacy is not None:
            fit.check_has("efficacy", self.efficacy, "decide", "AlphaSpending()")
        if self.futility is not None:
            fit.check_has("futility", self.futility, "advise", "ConditionalPower()")
        if isinstance(self.futility, Futility):
            self.futility.check(kind, self.looks_by == "calendar")
        if isinstance(self.outcome, Ratio):
            fit.check_ratio(self.estimator)
        learner, estimator, rule, efficacy = self.parts
        fit.check_kind(self.outcome, learner, estimator, method)
        fit.check_delta(self.delta, kind, learner)
        method.crossfit.check(learner)
        for each, shares in ((rule, self.shares.values()), (efficacy, [1.0])):
            if each is not None:
                fit.check_rule(each, estimator, self.roles)
                if self.looks and self.looks_by != "calendar":
                    fit.check_shares(each, self.looks, shares)
        fit.check_variance(method, self.propensity)
        if method.subgroups is not None and self.covariates:
            fit.check_scan(rule)
            if self.looks and self.looks_by != "calendar":
                fit.check_shares(rule, self.looks, [method.subgroups.share])

    def _check_roles(self) -> None:
        roles = {folded(name): "outcome" for name in self.outcome.measured}
        if folded(self.treatment) in roles:
            raise PlanError(
                f'"{self.treatment}" is both the outcome and the treatment.'
            )
        roles[folded(self.treatment)] = "treatment"
        for name in (*self.covariates, *self.parts.estimator.columns):
            if folded(name) in roles:
                raise PlanError(
                    f'"{name}" is the {roles[folded(name)]}, so it cannot also be a '
                    "covariate: covariates must date from before randomisation."
                )

    @property
    def parts(self) -> Parts:
        """The parts to work with. The fields hold them as the user gave them."""
        ratio = isinstance(self.outcome, Ratio)
        return Parts(
            as_learner(self.learner),
            RatioDifference() if ratio else as_estimator(self.estimator),
            as_rule(self.rule),
            None if self.efficacy is None else as_rule(self.efficacy),
        )

    @property
    def shares(self) -> dict[str, float]:
        """Each test's share of alpha. With no covariates the pooled test has it all."""
        return self.method.shares if self.covariates else {"weighted": 0, "pooled": 1}

    @property
    def open_ended(self) -> bool:
        """Whether looks may go on without end: none is planned, and no rule minds."""
        rules = (self.parts.rule, self.parts.efficacy)
        return not self.looks and all(r.anytime for r in rules if r is not None)

    @property
    def extra_columns(self) -> tuple[Hashable, ...]:
        """The columns that the estimator, the learner and the folds ask for."""
        learner, estimator, *_ = self.parts
        named = (*estimator.columns, *learner.columns, *self.method.crossfit.columns)
        return tuple(dict.fromkeys(named))

    @property
    def roles(self) -> Roles:
        """What each column is for."""
        given = {k: v for k, v in vars(self).items() if k in Roles.__annotations__}
        given["exposure"] = self.parts.estimator.exposure
        fixed = self.method.fixes_weights
        return Roles(**given, extra_columns=self.extra_columns, in_order=fixed)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """Every column that the plan reads."""
        return self.roles.columns
