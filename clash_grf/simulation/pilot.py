"""The user's own data as a scenario: randomised afresh, with a harm planted."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.spec import Spec, number
from clash_grf.data import columns, misreadings
from clash_grf.data.filters import meeting
from clash_grf.data.frames import as_frame, find_column
from clash_grf.data.groups import Group
from clash_grf.data.ratio import Ratio
from clash_grf.data.survival import TimeToEvent
from clash_grf.plan import Plan
from clash_grf.simulation.draws import Draw, with_plain_levels


@dataclass(frozen=True, eq=False)
class PilotScenario(Spec):
    """Trials drawn from real rows, with the treatment randomised afresh.

    Fresh randomisation removes any real effect, so with no planted one this measures
    false stops on data like yours. Rows, or whole clusters, are drawn without
    replacement. A pilot that is smaller than the trial has its rows repeated and its
    outcomes shuffled, since a learner would memorise repeated rows. The covariates
    then predict nothing, which understates power. Clusters cannot be repeated.

    A planted effect is added to a continuous outcome, and to a ratio by way of its
    numerator. It changes a binary outcome or a count at random, so that the mean
    moves by the effect. For a time to event it scales time, which is a log hazard
    ratio where hazards are constant.

    Args:
        data: A frame or a path, with the plan's outcome and covariates.
        effect: The effect planted in the group, positive for harm.
        group: Who is in the group: a rule such as `"age > 70 and sex in {F}"`, or a
            boolean for each row. By default everyone.
        others: The effect planted in everyone else.
    """

    data: Any
    effect: float = 0.0
    group: Any = None
    others: float = 0.0

    def __post_init__(self) -> None:
        self._set("effect", number("effect", self.effect))
        self._set("others", number("others", self.others))


class Pilot:
    """A `PilotScenario` read against a plan."""

    def __init__(self, scenario: PilotScenario, plan: Plan) -> None:
        self.scenario = scenario
        wanted = [
            name for name in plan.columns if name not in (plan.treatment, plan.id)
        ]
        source = as_frame(scenario.data, wanted)
        kept = meeting(source, plan.where)
        member = _members(scenario.group, source, kept)
        frame = pd.DataFrame(
            {name: find_column(source, name, "pilot data").array for name in wanted}
        )[kept]
        outcome, per, follow_up = plan.outcome, np.ones(len(frame)), None
        if isinstance(outcome, TimeToEvent):
            follow_up = outcome.read(frame)
            y, known = follow_up.time, follow_up.known
        elif isinstance(outcome, Ratio):
            y, per = outcome.read(frame)
            known = ~np.isnan(y)
        else:
            y = outcome.read(frame[outcome.column])
            known = ~np.isnan(y)
        if not known.any():
            raise DataError("No row of the pilot data has a known outcome.")
        every = np.ones(len(frame), bool)
        for finding in misreadings.of_outcome(frame, outcome, y, follow_up, every):
            text = f"In the pilot data: {finding.note(np.flatnonzero(finding.rows))}"
            if finding.refuses:
                raise DataError(text)
            warnings.warn(text, stacklevel=2)
        self.frame, self.y, self.member = frame[known], y[known], member[known]
        self.denominator = per[known]
        self._units = Units(self.frame, plan.cluster)

    def check_size(self, plan: Plan, size: int) -> None:
        """Say what is lost where the trial is larger than the pilot."""
        if size <= len(self.y):
            return
        short = f"The pilot has {len(self.y):,} usable rows for a trial of {size:,}"
        if plan.cluster is not None:
            raise DataError(
                f"{short}, and repeating its clusters would overstate power: simulate "
                "a smaller trial, or write a generator."
            )
        warnings.warn(
            f"{short}, so its outcomes are shuffled. Power is understated if the "
            "covariates predict the outcome.",
            stacklevel=2,
        )

    def adapt(self, plan: Plan) -> Plan:
        return with_plain_levels(plan)

    def draw(self, plan: Plan, size: int, rng: np.random.Generator) -> Draw:
        rows, unit = self._units.sample(size, rng)
        frame = self.frame.iloc[rows].reset_index(drop=True)
        donors = rows
        if size > len(self.y):
            donors = rng.integers(len(self.y), size=size)
            exposure = plan.parts.estimator.exposure
            for name in filter(frame.__contains__, (*plan.outcome.measured, exposure)):
                frame[name] = self.frame[name].array[donors]
        chance: Any = plan.propensity
        if isinstance(chance, str):
            chance = columns.numbers(frame[chance])
        treated = rng.random(unit[-1] + 1)[unit] < chance
        y, member = self.y[donors], self.member[rows]
        effect = np.where(member, self.scenario.effect, self.scenario.others)
        for part, planted in (
            (True, self.scenario.effect),
            (False, self.scenario.others),
        ):
            who = treated & (member == part)
            if planted and who.any():
                like = self.y[self.member == part] if donors is rows else self.y
                mean = float(like.mean())
                change = plan.outcome.sign * planted
                if isinstance(plan.outcome, Ratio):
                    y[who] += change * self.denominator[donors][who]
                else:
                    y[who] = _planted(plan.outcome.kind, y[who], mean, change, rng)
        frame[plan.outcome.columns[0]] = y
        frame[plan.treatment] = treated
        if plan.cluster is not None:
            frame[plan.cluster] = unit
        harmed = effect > 0
        return Draw(frame, harmed, harmed if harmed.any() else member)


class Units:
    """A pilot's units of randomisation: its clusters, or else its rows."""

    def __init__(self, frame: pd.DataFrame, cluster: Hashable | None) -> None:
        units = np.arange(len(frame))
        if cluster is not None:
            labels = columns.labels(find_column(frame, cluster, "cluster"))[0]
            units = pd.factorize(labels)[0]
        self._order, self._sizes = np.argsort(units, kind="stable"), np.bincount(units)

    def sample(self, size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """`size` rows in whole units, and which drawn unit each belongs to."""
        rounds = -(-size // len(self._order))
        drawn = np.concatenate(
            [rng.permutation(len(self._sizes)) for _ in range(rounds)]
        )
        sizes = self._sizes[drawn]
        unit = np.repeat(np.arange(len(drawn)), sizes)[:size]
        within = np.arange(size) - (sizes.cumsum() - sizes)[unit]
        starts = self._sizes.cumsum() - self._sizes
        return self._order[starts[drawn[unit]] + within], unit


def _members(group: Any, frame: pd.DataFrame, kept: Booleans) -> Booleans:
    """Which of the `kept` rows are in the group."""
    if group is None:
        return kept[kept]
    if isinstance(group, str):
        group = Group.parse(group)
    member = np.asarray(group.contains(frame) if isinstance(group, Group) else group)
    if member.dtype != bool or member.shape != (len(frame),):
        raise PlanError(
            'group must be a rule such as "age > 70", or one boolean for each of the '
            f"pilot's {len(frame):,} rows."
        )
    if not member[kept].any():
        raise DataError("Nobody in the pilot data is in the group: widen it.")
    return member[kept]


def _planted(
    kind: str, y: Floats, mean: float, change: float, rng: np.random.Generator
) -> Any:
    """Outcomes whose expectation is `mean + change`, made from ones with `mean`."""
    if kind == "continuous":
        return y + change
    if kind == "survival":
        return y * np.exp(change)
    if mean + change < 0 or (kind == "binary" and mean + change > 1):
        raise PlanError(
            f"The pilot's mean outcome there is {mean:.3g}, which cannot move by "
            f"{change:g}: plant a smaller effect."
        )
    if change < 0:
        return rng.binomial(y.astype(int), 1 + change / mean)
    if kind == "count":
        return y + rng.poisson(change, len(y))
    return np.maximum(y, rng.random(len(y)) < change / (1 - mean))
