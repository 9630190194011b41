"""One simulated trial's data, from any kind of scenario."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import DataError, PlanError, listed
from clash_grf.data import columns
from clash_grf.data.filters import filtered
from clash_grf.data.frames import as_frame
from clash_grf.data.outcomes import Binary, Continuous, Count
from clash_grf.data.ratio import Ratio
from clash_grf.data.survival import TimeToEvent
from clash_grf.plan import Plan
from clash_grf.simulation.populations import Population

#: The control arm's mean, risk, count or hazard, where a scenario gives none.
BASELINES = {"continuous": 0.0, "binary": 0.3, "count": 2.0, "survival": 0.1}

#: For a `Ratio`, the mean number of observations that a made-up participant sums.
DENOMINATOR = 4


@dataclass(frozen=True, eq=False)
class Draw:
    """A trial's rows, who among them is harmed, and whom the oracle watches."""

    frame: pd.DataFrame
    harmed: Booleans | None = None
    watched: Booleans | None = None


def with_plain_levels(plan: Plan) -> Plan:
    """`plan`, for data with no codes or rows to drop, and arms and events as 1/0."""
    outcome = replace(plan.outcome, missing=())
    if isinstance(outcome, Binary):
        outcome = replace(outcome, event_level=None)
    return replace(
        plan, outcome=outcome, treated=None, control=None, id=None, where=None
    )


@dataclass(frozen=True)
class Generated:
    """The user's own function `(size, rng) -> frame` as a scenario."""

    function: Callable[[int, np.random.Generator], Any]

    def adapt(self, plan: Plan) -> Plan:
        return plan

    def draw(self, plan: Plan, size: int, rng: np.random.Generator) -> Draw:
        frame = filtered(as_frame(self.function(size, rng)), plan.where)
        if "harmed" not in frame.columns:
            return Draw(frame)
        flags = columns.flags(frame["harmed"])
        if flags is None:
            raise DataError('A generator\'s "harmed" column must be true or false.')
        return Draw(frame, flags == 1, flags == 1)


@dataclass(frozen=True)
class Synthetic:
    """A made-up population, with outcomes of the plan's kind and direction."""

    population: Population

    def adapt(self, plan: Plan) -> Plan:
        """`plan` with the population's covariates in place of its own."""
        names = list(self.population.people(1, np.random.default_rng(0)).covariates)
        needed = [plan.cluster, plan.propensity, *plan.extra_columns]
        lacking = [
            name
            for name in needed
            if name is not None and not isinstance(name, float) and name not in names
        ]
        if lacking:
            raise PlanError(
                f"The plan reads {listed(lacking)}, which a made-up population does "
                "not have: use a PilotScenario, or a generator of your own."
            )
        if self.population.paired and plan.propensity != 0.5:
            raise PlanError("paired=True needs a propensity of 0.5.")
        if isinstance((plan.looks or [0])[0], datetime.date):
            raise PlanError(
                "A made-up population has no dates: give looks as times since the "
                "first entry, or use a PilotScenario."
            )
        plan = with_plain_levels(plan)
        outcome = plan.outcome
        if isinstance(outcome, TimeToEvent):
            outcome = replace(
                outcome, competing=None, event_level=1, censored_level=None
            )
        if isinstance(outcome, (Continuous, Count)) and outcome.cap is not None:
            if self.population.baseline is None:
                raise PlanError(
                    "The plan's cap is in the outcome's own units, so the scenario "
                    "must be too: give it baseline=, or use a PilotScenario."
                )
        return replace(plan, outcome=outcome, covariates=names)

    def draw(self, plan: Plan, size: int, rng: np.random.Generator) -> Draw:
        population, outcome = self.population, plan.outcome
        repeats = 2 if population.paired else 1
        people = population.people(-(-size // repeats), rng)
        who = np.arange(size) // repeats
        if population.paired:
            treated = np.arange(size) % 2 == 0
        else:
            treated = rng.random(size) < float(plan.propensity)
        effect = people.effect[who]
        shift = np.broadcast_to(people.shift, len(people.effect))[who]
        change = outcome.sign * effect * treated
        data: dict[Any, Any] = {k: v[who] for k, v in people.covariates.items()}
        data[plan.treatment] = treated
        baseline = population.baseline
        if baseline is None:
            baseline = BASELINES[outcome.kind]
        if isinstance(outcome, TimeToEvent):
            data |= self._times(outcome, baseline * np.exp(shift - change), rng)
        elif isinstance(outcome, Ratio):
            count = data[outcome.denominator] = rng.poisson(DENOMINATOR, size)
            noise = self._outcomes(outcome.kind, np.zeros(size), treated, rng)
            mean = baseline + shift + change
            data[outcome.numerator] = count * mean + np.sqrt(count) * noise
        else:
            mean = baseline + shift + change
            data[outcome.column] = self._outcomes(outcome.kind, mean, treated, rng)
        if outcome.entry is not None:
            entry = np.sort(rng.uniform(0, population.accrual, size))
            data[outcome.entry] = entry - entry[0]
        harmed = effect > 0
        watched = harmed if harmed.any() else people.group[who]
        return Draw(pd.DataFrame(data), harmed, watched)

    def _outcomes(
        self, kind: str, mean: Floats, treated: Booleans, rng: np.random.Generator
    ) -> Any:
        population = self.population
        if kind == "continuous":
            sd = np.where(
                treated, population.treated_sd or population.sd, population.sd
            )
            return mean + sd * rng.standard_normal(len(mean))
        _check_means(mean, "risk" if kind == "binary" else "mean count")
        if kind == "binary":
            return rng.random(len(mean)) < mean
        if population.dispersion:
            shape = 1 / population.dispersion
            mean = rng.gamma(shape, mean / shape)
        return rng.poisson(mean)

    def _times(
        self, outcome: TimeToEvent, hazard: Floats, rng: np.random.Generator
    ) -> dict[Any, Any]:
        _check_means(hazard, "hazard")
        size, population = len(hazard), self.population
        time = rng.exponential(1 / hazard)
        with np.errstate(divide="ignore"):
            lost = rng.exponential(size=size) / population.dropout
        return {outcome.time: np.minimum(time, lost), outcome.event: time <= lost}


def _check_means(values: Floats, what: str) -> None:
    highest = 1.0 if what == "risk" else np.inf
    wrong = (values < 0) | (values > highest) | ((values == 0) & (what == "hazard"))
    if wrong.any():
        raise PlanError(
            f"The scenario gives some participants a {what} of {values[wrong][0]:g}: "
            "change its baseline, or make its effects smaller."
        )
