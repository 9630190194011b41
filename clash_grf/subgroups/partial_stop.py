"""The whole population's effect, after enrolment of one group ended early."""

from __future__ import annotations

import numbers
import textwrap
from collections.abc import Hashable
from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.notes import Note
from clash_grf.core.printing import WIDTH, figure
from clash_grf.core.spec import column_name, number, settings
from clash_grf.data import columns
from clash_grf.data.accounting import account
from clash_grf.data.choices import Level
from clash_grf.data.cohort import Cohort, Roles, read_cohort
from clash_grf.data.frames import as_frame, find_column
from clash_grf.data.outcomes import Continuous, Outcome
from clash_grf.data.trial import Trial
from clash_grf.subgroups import effects
from clash_grf.subgroups.effects import Effect, Mean
from clash_grf.subgroups.selection import rows_before, selected

_NOTES = (
    "The estimate is unbiased if the stop was fixed in advance. If these data "
    "triggered it, a bias towards harm remains: in simulations, about one "
    "standard error after a false stop, and less the greater the true harm.",
    "It assumes that the group's effect would have stayed the same after the stop.",
)


@dataclass(frozen=True, repr=False)
class PartialStopEffect:
    """The effect in the whole population. Print it for a summary.

    Attributes:
        estimate: The effect, positive for harm. For an outcome given as a column's
            name, that is treated minus control.
        se: Its standard error, which allows for an estimated `share`.
        interval: Its two-sided confidence interval.
        level: The interval's level.
        share: The group's share of the population, as given or as estimated.
        collected_share: Its share of the rows used.
        n: Participants used.
        in_group: The effect in the group: `estimate`, `se` and `interval`.
        others: The effect in everyone else.
        scale: What the effects are, in words.
        notes: What a reader must know.
    """

    estimate: float
    se: float
    interval: tuple[float, float]
    level: float
    share: float
    collected_share: float
    n: int
    in_group: Effect
    others: Effect
    scale: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result, ready for JSON."""
        return settings(asdict(self))

    def __repr__(self) -> str:
        whole = Effect(self.estimate, self.se, self.interval)
        lines = [
            f"Whole population: {whole}, se {figure(self.se)}",
            f"Stopped group:    {self.in_group}",
            f"Everyone else:    {self.others}",
            f"Group's share:    {self.share:.1%} of the population, "
            f"{self.collected_share:.1%} of the {self.n:,} rows",
            f"Scale:            {self.scale} ({100 * self.level:g}% interval)",
        ]
        for note in self.notes:
            lines += textwrap.wrap(
                note, WIDTH, initial_indent="- ", subsequent_indent="  "
            )
        return "\n".join(lines)


def ate_after_partial_stop(
    data: Any,
    *,
    outcome: Any,
    treatment: Hashable,
    group: Any,
    share: float | None = None,
    before: Any = None,
    treated: Level | None = None,
    control: Level | None = None,
    propensity: str | None = None,
    cluster: Hashable | None = None,
    level: float = 0.95,
) -> PartialStopEffect:
    """The average effect in the population that the trial set out to enrol.

    Within each arm, the stopped group is weighted by `p / p_collected` and everyone
    else by `(1 - p) / (1 - p_collected)`, where `p` is the group's share. So the
    estimate is `p` times the group's effect plus `1 - p` times the others'.

    Args:
        data: A frame, or the path of a data file.
        outcome: A numeric column's name, or an outcome as a plan takes it. A
            `TimeToEvent` is compared by its mean up to the last horizon.
        treatment: The column of arms.
        group: Whose enrolment ended: a `Group`, its rule as text, what
            `harmed_group()` returned, a yes-or-no column, or a boolean for each row.
        share: The group's share of the population, if it is known.
        before: Otherwise, the rows enrolled before the stop, from which the share is
            estimated: how many of the first rows, or any form that `group` takes.
        treated: The treated arm's level, as in a plan.
        control: The control arm's level.
        propensity: The column of each row's chance of treatment, if that varies.
        cluster: The column of the units that were randomised, if not the rows.
        level: The interval's confidence level.
    """
    if (share is None) == (before is None):
        raise PlanError(
            "Give one of share=, the group's known share of the population, and "
            "before=, the rows enrolled before the stop from which to estimate it."
        )
    level, frame = number("level", level, 0, 1), as_frame(data)
    if not isinstance(outcome, get_args(Outcome)):
        outcome = Continuous(column_name("outcome", outcome))
    cohort = _read(frame, outcome, treatment, treated, control, propensity, cluster)
    trial = _followed(cohort, outcome)
    member = selected(frame, group, "group")
    inside = member[trial.position]
    stopped = _arm_means(trial, inside, "in the group")
    rest = _arm_means(trial, ~inside, "outside the group")
    in_group = effects.total_of(stopped, trial.cluster, level)
    others = effects.total_of(rest, trial.cluster, level)

    units, parts = _units(frame, cluster), []
    if share is None:
        found = _share(member, rows_before(frame, before), units)
        gap = in_group.estimate - others.estimate
        share, parts = found.value, [replace(found.times(gap), value=0.0)]
    share = number("share", share, 0, 1)
    for means, factor in ((stopped, share), (rest, 1 - share)):
        parts += [_on_all_rows(mean.times(factor), cohort) for mean in means]
    whole = effects.total_of(parts, units, level)
    if whole.se is None or whole.interval is None:
        raise DataError("The outcome does not vary, so its effect has no interval.")
    noted = account(cohort, slice(None), trial)[2]
    # With no chance of treatment given, there is no planned allocation to warn of.
    aside = (n.text for n in map(Note.of, noted) if n.level == "info")
    found_in_data = map(Note.of, cohort.notes(slice(None), trial))
    doubts = (n.line for n in found_in_data if n.level != "info")
    return PartialStopEffect(
        estimate=whole.estimate,
        se=whole.se,
        interval=whole.interval,
        level=level,
        share=share,
        collected_share=float(inside.mean()),
        n=len(trial),
        in_group=in_group,
        others=others,
        scale=f"{effects.scale_of(trial)}, positive for {outcome.harm_in_words}",
        notes=(*doubts, *_NOTES, *aside),
    )


def _read(
    frame: pd.DataFrame,
    outcome: Any,
    treatment: Hashable,
    treated: Level | None,
    control: Level | None,
    propensity: str | None,
    cluster: Hashable | None,
) -> Cohort:
    """The rows, checked as a plan's would be."""
    if propensity is None or isinstance(propensity, numbers.Real):
        chance: Any = 0.5  # A chance that all rows share cancels from every mean.
    else:
        chance = column_name("propensity", propensity)
    treatment = column_name("treatment", treatment)
    roles = Roles(outcome, treatment, treated, control, chance, cluster)
    return read_cohort(frame, roles)


def _followed(cohort: Cohort, outcome: Any) -> Trial:
    if cohort.follow_up is None:
        return cohort.trial
    follow_up = cohort.follow_up.take(cohort.used)
    return replace(
        cohort.trial,
        y=outcome.time_at_risk(follow_up, float(follow_up.end.max())),
        event=outcome.counts_as_event(follow_up.status),
        horizon=outcome.horizon_at(-1),
    )


def _arm_means(trial: Trial, rows: Booleans, where: str) -> list[Mean]:
    means = effects.arm_means(trial, rows)
    if means is None:
        treated = int(trial.treated[rows].sum())
        units = "participants" if trial.cluster is None else "clusters"
        followed = ", and follow-up to the horizon" if trial.event is not None else ""
        raise DataError(
            f"There are {treated:,} treated and {rows.sum() - treated:,} control rows "
            f"{where}, where each arm needs several {units}{followed}. Check group=."
        )
    return means


def _units(frame: pd.DataFrame, cluster: Hashable | None) -> Integers | None:
    """Every row's cluster. A row with none, which has no outcome, is its own."""
    if cluster is None:
        return None
    codes, levels = columns.labels(find_column(frame, cluster, "cluster"))
    return np.where(codes < 0, len(levels) + np.arange(len(codes)), codes)


def _on_all_rows(mean: Mean, cohort: Cohort) -> Mean:
    influence = np.zeros(len(cohort.used))
    influence[cohort.used] = mean.influence
    return replace(mean, influence=influence)


def _share(member: Booleans, earlier: Booleans, units: Integers | None) -> Mean:
    """From everyone enrolled before the stop, whatever their arm or outcome."""
    found = effects.weighted_mean(member.astype(float), earlier.astype(float), units)
    if found is None or not 0 < member[earlier].sum() < earlier.sum():
        raise DataError(
            f"{member[earlier].sum():,} of the {earlier.sum():,} rows before the stop "
            "are in the group, which gives no share: check before=, or give share=."
        )
    return found
