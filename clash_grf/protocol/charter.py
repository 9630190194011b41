"""All that is fixed for several endpoints and arms, and its plan for each pair."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

from clash_grf.core.errors import PlanError, listed
from clash_grf.core.spec import Spec, column_names, one_of
from clash_grf.data.choices import Level
from clash_grf.data.events import FromEvents
from clash_grf.data.filters import checked_filter, filter_columns
from clash_grf.data.schedules import LooksBy
from clash_grf.estimators.base import Estimator
from clash_grf.files.spellings import folded
from clash_grf.learners.base import Learner
from clash_grf.protocol import allocation
from clash_grf.protocol.allocation import Allocation, TreatedArm
from clash_grf.protocol.endpoint import Endpoint, check_table
from clash_grf.protocol.method import Method
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules import AlphaSpending
from clash_grf.rules.base import Rule, as_rule
from clash_grf.rules.futility import Futility

#: A comparison, by the names of its endpoint and its arm.
Key = tuple[str, Any]

C = TypeVar("C", bound="CharterProtocol")

_AS_THEY_ARE = "treatment control looks looks_by rule method cluster id".split()
_AS_THEY_ARE += "efficacy futility seed title".split()
_OVERRIDDEN = ("covariates", "learner", "estimator")


@dataclass(frozen=True, kw_only=True)
class CharterProtocol(Spec):
    """The fields of a `Charter`, which describes them."""

    title: str | None = None
    table: str | None = None
    id: Hashable | None = None
    where: str | None = None
    treatment: Hashable
    control: Level | None = None
    treated: Any = None
    allocation: Mapping[Any, float] | None = None
    propensity: float | str | None = None
    cluster: Hashable | None = None
    covariates: Sequence[Hashable] = ()
    looks: Sequence[Any] | None = None
    looks_by: LooksBy | None = None
    multiplicity: Literal["shared", "each"] = "shared"
    seed: int = 1
    rule: Rule = field(default_factory=AlphaSpending)
    learner: Learner | None = None
    estimator: Estimator | None = None
    method: Method = field(default_factory=Method)
    efficacy: Rule | None = None
    futility: Futility | None = None
    endpoints: Mapping[str, Endpoint]

    plan_class: ClassVar[type[Protocol]] = Protocol

    def __post_init__(self) -> None:
        check_table(self.table)
        one_of("multiplicity", self.multiplicity, ("shared", "each"))
        self._set("where", checked_filter(self.where))
        self._set("covariates", column_names("covariates", self.covariates))
        self._set("treated", allocation.checked_treated(self.treated))
        self._set("allocation", allocation.checked_allocation(self.allocation))
        self._check_endpoints()
        if self.propensity is not None and (self.allocation or len(self.arms) > 1):
            raise PlanError(
                "propensity is for one treated arm. With several, or with allocation, "
                "leave it out: each comparison's follows from allocation."
            )
        self._check_looks()
        self.plans  # noqa: B018  A comparison that cannot be planned should fail now.

    def _check_endpoints(self) -> None:
        given = self.endpoints
        pairs = list(given.items()) if isinstance(given, Mapping) else []
        if not pairs or not all(
            isinstance(name, str) and name.strip() and isinstance(endpoint, Endpoint)
            for name, endpoint in pairs
        ):
            raise PlanError(
                "endpoints maps each name to an Endpoint, as in "
                '{"bleeding": Endpoint(Binary("bled"), delta=0.05)}.'
            )
        self._set("endpoints", dict(pairs))
        for name, endpoint in pairs:
            if self.id is None and self.table_of(name) is not None:
                raise PlanError(
                    f'The endpoint "{name}" is in the table "{endpoint.table}": name '
                    "the column that joins it to the participants with id=."
                )
            if self.multiplicity == "each" and endpoint.share != 1:
                raise PlanError(
                    f'The endpoint "{name}" has a share, but multiplicity="each" gives '
                    'every comparison the whole alpha: remove it, or use "shared".'
                )

    def _check_looks(self) -> None:
        plans = {}
        for name in self.endpoints:
            plans[name] = self._whole_plan(name)
            self._set("looks", plans[name].looks)
        dated = [name for name, plan in plans.items() if plan.outcome.entry is not None]
        undated = [name for name in plans if name not in dated]
        if self.looks and dated and undated:
            raise PlanError(
                f"All endpoints share the looks, but entry= puts {listed(dated)} on "
                f"the calendar and not {listed(undated)}: give it to all or to none."
            )

    @cached_property
    def arms(self) -> tuple[TreatedArm, ...]:
        """The treated arms."""
        return allocation.treated_arms(self.treated, self.control)

    @cached_property
    def plans(self) -> dict[Key, Protocol]:
        """The ordinary plan of each comparison, by endpoint and arm."""
        ratio = Allocation(self.allocation, self.control, self.arms)
        plans = {}
        for name in self.endpoints:
            whole = self._whole_plan(name)
            for arm in self.arms:
                try:
                    plans[name, arm.name] = self._narrowed(whole, name, arm, ratio)
                except PlanError as error:
                    raise PlanError(f'For the endpoint "{name}": {error}') from None
        return plans

    @property
    def first_plan(self) -> Protocol:
        """One comparison's plan, to read what all of them share."""
        return next(iter(self.plans.values()))

    @property
    def alpha(self) -> float:
        """The rule's alpha, before any split."""
        return as_rule(self.rule).alpha

    @property
    def counts_participants(self) -> bool:
        """Whether looks are planned, and by the participants in all arms together."""
        return bool(self.looks) and self.first_plan.looks_by == "participants"

    def table_of(self, name: str) -> str | None:
        """The table that an endpoint must be joined from, if any."""
        endpoint = self.endpoints[name]
        own = endpoint.table is None or folded(endpoint.table) == folded(self.table)
        events = isinstance(endpoint.outcome, FromEvents)
        return None if own and not events else endpoint.table

    @property
    def tables(self) -> dict[str | None, list[Hashable]]:
        """Each table that is read, with some columns by which to know its header."""
        first = [self.treatment, self.id, *filter_columns(self.where)]
        wanted: dict[str | None, list[Any]] = {self.table: first}
        for name, endpoint in self.endpoints.items():
            table = self.table_of(name) or self.table
            wanted.setdefault(table, [self.id]).extend(filter_columns(endpoint.where))
        return {
            table: [column for column in dict.fromkeys(named) if column is not None]
            for table, named in wanted.items()
        }

    def _whole_plan(self, name: str) -> Protocol:
        """An endpoint's plan, as if it and one arm were the whole trial."""
        endpoint = self.endpoints[name]
        given = {key: getattr(self, key) for key in (*_AS_THEY_ARE, *_OVERRIDDEN)}
        own = {key: getattr(endpoint, key) for key in _OVERRIDDEN}
        given |= {key: value for key, value in own.items() if value is not None}
        outcome = endpoint.outcome
        if isinstance(outcome, FromEvents):
            outcome = outcome.outcome(name)
        try:
            return self.plan_class(outcome=outcome, delta=endpoint.delta, **given)
        except PlanError as error:
            raise PlanError(f'For the endpoint "{name}": {error}') from None

    def _narrowed(
        self, whole: Protocol, name: str, arm: TreatedArm, ratio: Allocation
    ) -> Protocol:
        share = 1.0
        if self.multiplicity == "shared":
            total = sum(endpoint.share for endpoint in self.endpoints.values())
            share = self.endpoints[name].share / total / len(self.arms)
        looks = whole.looks
        if looks and whole.looks_by == "participants":
            looks = [round(look * ratio.share(arm)) for look in looks]
        chance = self.propensity
        return replace(
            whole,
            treated=arm.name if arm.levels else None,
            propensity=ratio.propensity(arm) if chance is None else chance,
            looks=looks,
            rule=_at_share(whole.rule, share),
            efficacy=None
            if whole.efficacy is None
            else _at_share(whole.efficacy, share),
        )


def with_plans(charter: C, change: Callable[[Protocol], Protocol]) -> C:
    """The same charter, whose plans run another way, as on fewer threads."""
    changed = copy.copy(charter)
    vars(changed)["plans"] = {key: change(p) for key, p in charter.plans.items()}
    return changed


def _at_share(rule: Any, share: float) -> Any:
    """The same rule at a share of its alpha."""
    if share == 1:
        return rule
    alpha = as_rule(rule).alpha * share
    if dataclasses.is_dataclass(rule) and not isinstance(rule, type):
        if "alpha" in (each.name for each in dataclasses.fields(rule) if each.init):
            return replace(rule, alpha=alpha)
    own = copy.copy(rule)
    try:
        object.__setattr__(own, "alpha", alpha)
    except AttributeError:
        raise PlanError(
            f"The alpha of {type(rule).__name__} cannot be set, so it cannot be "
            'shared: make it a plain attribute, or use multiplicity="each".'
        ) from None
    return own
