"""All that is fixed before a trial starts."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from clash_grf import history
from clash_grf.analysis.result import Look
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
from clash_grf.data.outcomes import Binary, Continuous, Count
from clash_grf.data.schedules import LooksBy, checked_looks
from clash_grf.data.survival import TimeToEvent
from clash_grf.estimators import Cox, MeanDifference
from clash_grf.estimators.base import Estimator
from clash_grf.files.spellings import folded
from clash_grf.learners.forest.learners import CausalForest, CausalSurvivalForest
from clash_grf.protocol.compatibility import check_parts
from clash_grf.protocol.method import Method
from clash_grf.rules import AlphaSpending
from clash_grf.rules.base import Rule

Outcome = Continuous | Binary | Count | TimeToEvent

#: Stands for the default that follows the outcome's kind.
_BY_KIND: Any = None

#: R's integers, and so grf's seeds, have 32 bits.
LARGEST_SEED = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Plan(Spec):
    """The design of a trial's monitoring. Write it before seeing any outcomes.

    Args:
        outcome: `Continuous`, `Binary`, `Count` or `TimeToEvent`.
        treatment: The column of arms.
        covariates: Columns measured before randomisation, by which a harmed group
            might differ. One measured afterwards voids the test.
        delta: The smallest harm of interest, in the outcome's units.
        treated: The treated arm's level; not needed for 1/0, yes/no or booleans.
        control: The control arm's level. Rows in any other arm are set aside.
        looks: When the data are looked at; the last is the planned end. With none,
            there is one analysis at the full alpha.
        looks_by: What `looks` count: `"participants"`, `"events"`, or `"calendar"`
            for times and dates. The default is the calendar for a `TimeToEvent`
            with `entry`, and otherwise participants.
        rule: The stopping rule; one-sided 5% O'Brien-Fleming-type spending by default.
        learner: Stage 1; by default grf's forest for the outcome's kind.
        estimator: Stage 2; by default `MeanDifference`, or `Cox` for a time to event.
        method: `Method()`, or `Method.paper()` for the published one.
        propensity: The known chance of treatment, or the column that holds it.
        cluster: The column of the units that were randomised, if not the rows.
        id: The column of participant ids, to check that nobody appears twice.
        efficacy: A rule, with its own alpha, for benefit on the pooled test.
        futility: `ConditionalPower` or `PredictiveProbability`, as advice that binds
            nobody.
        seed: Seeds the forests and the folds.
    """

    outcome: Outcome
    treatment: Hashable
    covariates: Sequence[Hashable]
    delta: float
    treated: Level | None = None
    control: Level | None = None
    looks: Sequence[Any] | None = None
    looks_by: LooksBy = _BY_KIND
    rule: Rule = field(default_factory=AlphaSpending)
    learner: Any = _BY_KIND
    estimator: Estimator = _BY_KIND
    method: Method = field(default_factory=Method)
    propensity: float | str = 0.5
    cluster: Hashable | None = None
    id: Hashable | None = None
    efficacy: Rule | None = None
    futility: Any = None
    seed: int = 1

    def __post_init__(self) -> None:
        if not isinstance(self.outcome, get_args(Outcome)):
            raise PlanError(
                'outcome must say its kind, as in Continuous("y"), Binary("y"), '
                f'Count("y") or TimeToEvent(...), not {self.outcome!r}.'
            )
        self._check_values()
        self._check_looks()
        survival = isinstance(self.outcome, TimeToEvent)
        if self.learner is None:
            self._set("learner", CausalSurvivalForest() if survival else CausalForest())
        if self.estimator is None:
            self._set("estimator", Cox() if survival else MeanDifference())
        check_parts(self)
        self._check_roles()

    def _check_values(self) -> None:
        column_name("treatment", self.treatment)
        for name in ("cluster", "id"):
            if getattr(self, name) is not None:
                column_name(name, getattr(self, name))
        self._set("covariates", column_names("covariates", self.covariates))
        if not self.covariates:
            raise PlanError("covariates is empty: list at least one column.")
        self._set("delta", number("delta", self.delta, above=0))
        for name in ("treated", "control"):
            if not isinstance(getattr(self, name), Hashable | None):
                raise PlanError(f"{name} must be one level of the treatment column.")
        if isinstance(self.propensity, numbers.Real):
            self._set("propensity", number("propensity", self.propensity, 0, 1))
        elif not isinstance(self.propensity, str):
            raise PlanError("propensity must be a number, or the name of a column.")
        self._set("seed", whole_number("seed", self.seed, least=0))
        if self.seed > LARGEST_SEED:
            raise PlanError(
                f"seed must be at most {LARGEST_SEED}, as R's integers are."
            )

    def _check_looks(self) -> None:
        entry = getattr(self.outcome, "entry", None)
        if self.looks_by is None:
            self._set("looks_by", "participants" if entry is None else "calendar")
        by = one_of("looks_by", self.looks_by, ("participants", "events", "calendar"))
        if by == "events" and not isinstance(self.outcome, TimeToEvent):
            raise PlanError('looks_by="events" needs a TimeToEvent outcome.')
        if by == "calendar" and entry is None:
            raise PlanError('looks_by="calendar" needs a TimeToEvent with entry=.')
        if by == "participants" and entry is not None:
            raise PlanError(
                'With entry=, looks are by "calendar" or "events": a count of '
                "participants does not say how long they have been followed."
            )
        self._set("looks", checked_looks(self.looks, self.looks_by))
        horizon, count = getattr(self.outcome, "horizon", None), len(self.looks or "1")
        if isinstance(horizon, tuple) and len(horizon) != count:
            raise PlanError(
                f"horizon has {len(horizon)} values for {count} looks: give one value, "
                "or one per look."
            )

    def _check_roles(self) -> None:
        roles = {folded(name): "outcome" for name in self.outcome.columns[:2]}
        if folded(self.treatment) in roles:
            raise PlanError(
                f'"{self.treatment}" is both the outcome and the treatment.'
            )
        roles[folded(self.treatment)] = "treatment"
        for name in (*self.covariates, *getattr(self.estimator, "columns", ())):
            if folded(name) in roles:
                raise PlanError(
                    f'"{name}" is the {roles[folded(name)]}, so it cannot also be a '
                    "covariate: covariates must date from before randomisation."
                )

    @property
    def extra_columns(self) -> tuple[Hashable, ...]:
        """The columns that the estimator, the learner and the folds ask for."""
        parts = (self.estimator, self.learner, self.method.crossfit)
        named = (name for part in parts for name in getattr(part, "columns", ()))
        return tuple(dict.fromkeys(named))

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """Every column that the plan reads."""
        propensity = self.propensity if isinstance(self.propensity, str) else None
        named = (*self.outcome.columns, self.treatment, *self.covariates)
        optional = (propensity, self.cluster, self.id, *self.extra_columns)
        return tuple(dict.fromkeys(n for n in (*named, *optional) if n is not None))

    def analyze(
        self,
        data: Any,
        *,
        as_of: Any = None,
        keep_forests: bool = True,
        workers: Any = None,
        progress: bool | None = None,
    ) -> Look:
        """Take one look, as the nearest planned one, at the size that it really has.

        The earlier planned looks count as having happened. Use a `Monitor` to
        remember the looks that really did.

        Args:
            data: A frame, or the path of a data file.
            as_of: With `entry`, the date or time of the data cut; by default the
                last contact in the data.
            keep_forests: Whether the look holds its fitted models.
            workers: Where folds run: a number of processes, a `concurrent.futures`
                executor or a Dask client. Results do not depend on it.
            progress: Whether to show progress; by default only on a terminal.
        """
        return history.analyze(self, data, as_of, keep_forests, workers, progress)

    def replay(
        self,
        data: Any,
        *,
        until_stop: bool = False,
        keep_forests: bool = False,
        workers: Any = None,
        progress: bool | None = None,
    ) -> history.History:
        """Take every planned look that the data reach, each on what was known then.

        Args:
            data: A frame or a path, with rows in order of arrival.
            until_stop: End at the first look that crosses a boundary.
            keep_forests: Whether each look holds its fitted models.
            workers: Where looks run, as for `analyze`.
            progress: Whether to show progress; by default only on a terminal.
        """
        return history.replay(self, data, until_stop, keep_forests, workers, progress)
