"""A frame checked against a plan: everyone in it, before any look cuts it short."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Floats, Integers, Rows
from clash_grf.core.errors import DataError
from clash_grf.data import columns, identifiers, misreadings, missing_codes
from clash_grf.data.arms import NO_ARM, TREATED, Arms, read_arms
from clash_grf.data.attrition import read_assigned
from clash_grf.data.capping import capped
from clash_grf.data.choices import Level, refuse
from clash_grf.data.covariates import Covariates
from clash_grf.data.entries import Entries, in_order_of_entry, read_entries
from clash_grf.data.filters import filter_columns, filtered
from clash_grf.data.findings import Finding
from clash_grf.data.frames import LENIENT, as_frame, find_column, label_of
from clash_grf.data.outcomes import Binary, Outcome
from clash_grf.data.randomisation import check_arrival_order, check_propensity
from clash_grf.data.rates import with_exposure
from clash_grf.data.ratio import Ratio
from clash_grf.data.survival import FollowUp, TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.files.spellings import folded


@dataclass(frozen=True)
class Roles:
    """What each column is for, under the names of a plan's arguments."""

    outcome: Outcome
    treatment: Hashable
    treated: Level | None = None
    control: Level | None = None
    propensity: float | Hashable = 0.5
    cluster: Hashable | None = None
    id: Hashable | None = None
    covariates: Sequence[Hashable] = ()
    extra_columns: Sequence[Hashable] = ()
    exposure: Hashable | None = None
    #: Whether the rows must be in order of arrival.
    in_order: bool = False
    where: str | None = None

    @property
    def columns(self) -> tuple[Hashable, ...]:
        propensity = None if isinstance(self.propensity, float) else self.propensity
        named = (*self.outcome.columns, self.treatment, *self.covariates)
        optional = (propensity, self.cluster, self.id, *self.extra_columns)
        names = (*named, *optional, *filter_columns(self.where))
        return tuple(dict.fromkeys(name for name in names if name is not None))


@dataclass(frozen=True, eq=False)
class Cohort:
    """The rows that can be used, and enough about the rest to count them.

    Attributes:
        trial: Every row with one of the two arms and a known outcome.
        frame: The rows that meet any filter. `arms`, `used` and `follow_up` cover
            them all. It may be the user's own frame, so never write to it.
        arms: Each row's arm.
        used: Whether each row is in `trial`.
        follow_up: For a time to event, from which each look's outcomes are made.
        findings: What a reader must know of these rows.
        assigned: Every row in either arm, with `y` 1 where the outcome is missing;
            `None` where none is.
        entries: For any other outcome with `entry`. `trial` is then in that order.
    """

    trial: Trial
    frame: pd.DataFrame
    arms: Arms
    used: Booleans
    follow_up: FollowUp | None = None
    findings: tuple[Finding, ...] = ()
    assigned: Trial | None = None
    entries: Entries | None = None

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    def notes(self, enrolled: Rows, trial: Trial) -> list[str]:
        """The findings at a look that uses `trial`, out of the `enrolled` rows."""
        if not self.findings:
            return []
        reached = np.zeros(len(self.used), bool)
        reached[enrolled] = ~self.used[enrolled]
        reached[trial.position] = True
        touched = ((f, np.flatnonzero(f.rows & reached)) for f in self.findings)
        return [finding.note(rows) for finding, rows in touched if len(rows)]


def read_cohort(data: Any, roles: Roles, exclude: Booleans | None = None) -> Cohort:
    """Check `data` against `roles`, leaving out any rows that `exclude` marks.

    The values are copies, so a look is safe from later changes to the frame.
    """
    frame = filtered(as_frame(data, roles.columns), roles.where)
    if exclude is not None:
        frame = frame[~exclude]
    if not len(frame):
        raise DataError("The data have no rows.")
    treatment = find_column(frame, roles.treatment, "treatment")
    outcome, follow_up, denominator = roles.outcome, None, None
    if isinstance(outcome, TimeToEvent):
        follow_up = outcome.read(frame)
        y, known = follow_up.time, follow_up.known
    elif isinstance(outcome, Ratio):
        y, denominator = outcome.read(frame)
        known = ~np.isnan(y)
    else:
        y = outcome.read(find_column(frame, outcome.column, "outcome"))
        known = ~np.isnan(y)
    if (entries := read_entries(frame, outcome)) is not None:
        known &= ~np.isnan(entries.entry)
    arms = read_arms(treatment, roles.treated, roles.control)
    used = known & (arms.codes <= TREATED)
    if not used.any():
        box = ' If an empty cell means no event, add blank="no" (--blank no).'
        raise DataError(
            f'No row in either arm has a value of "{outcome.columns[0]}" yet.'
            + (box if outcome.kind == "binary" else "")
        )
    rows: Rows = slice(None) if used.all() else used
    ids = None if roles.id is None else find_column(frame, roles.id, "id")
    # Under blank="no", even those who were never randomised have an outcome of 0.
    entered = y == 1 if isinstance(outcome, Binary) and outcome.blank == "no" else known
    findings = [
        *_on_rows(frame, roles, ids, arms, used, entered),
        *misreadings.of_outcome(frame, outcome, y, follow_up, arms.codes <= TREATED),
    ]
    for finding in findings:
        if finding.refuses and not frame.attrs.get(LENIENT):
            raise DataError(str(finding.note(np.flatnonzero(finding.rows))))
    uncapped = y[rows]
    if outcome.limits is not None:
        y, finding = capped(y, outcome.limits, outcome.measured[0], arms, used)
        findings.append(finding)
    covariates = read_covariates(frame, roles.covariates, "covariate")
    trial = Trial(
        kind=outcome.kind,
        y=y[used],
        treated=arms.codes[rows].astype(float),
        propensity=_propensity(frame, roles.propensity, used),
        covariates=covariates.take(rows),
        sign=outcome.sign,
        extra=read_covariates(frame, roles.extra_columns, "in the plan").take(rows),
        label=outcome.label or _label(frame, outcome.measured[0]),
        ids=None if ids is None else ids.to_numpy()[used],
        coding=misreadings.event_coding(frame, outcome),
        position=np.flatnonzero(used),
        exposure=None if denominator is None else denominator[used],
        cluster=None
        if roles.cluster is None
        else _clusters(frame, roles.cluster, used),
    )
    status = None if follow_up is None else follow_up.status[rows]
    findings += misreadings.of_covariates(frame, trial, uncapped, status)
    for covariate in covariates.columns if outcome.missing != () else ():
        findings += missing_codes.in_covariate(covariate, used, frame.index)
    trial = with_exposure(trial, roles.exposure)
    if entries is not None:
        trial = in_order_of_entry(trial, entries.entry, frame, roles.cluster)
    if isinstance(roles.propensity, str):
        check_propensity(trial, roles.propensity)
    if roles.in_order:
        check_arrival_order(trial, "Progressive")
    assigned = read_assigned(
        frame, arms, used, covariates, roles.propensity, roles.cluster
    )
    return Cohort(
        trial, frame, arms, used, follow_up, tuple(findings), assigned, entries
    )


def _on_rows(
    frame: pd.DataFrame,
    roles: Roles,
    ids: pd.Series | None,
    arms: Arms,
    used: Booleans,
    entered: Booleans,
) -> Iterator[Finding]:
    """Which rows are used, and whether they are the participants."""
    if roles.where is not None:
        only = f"Only the rows that meet [{roles.where}] are used (where=)."
        yield Finding.on_all(len(frame), only)
    if ids is None:
        yield from identifiers.undeclared_repeats(
            frame, used, arms.codes, roles.cluster
        )
    elif roles.cluster is None:
        identifiers.check_ids(ids, used)
    no_arm = entered & (arms.codes == NO_ARM)
    yield from identifiers.outcomes_with_no_arm(frame, no_arm, used, ids)


def read_covariates(
    frame: pd.DataFrame, names: Sequence[Hashable], role: str
) -> Covariates:
    """The named columns, under the plan's spelling of their names."""
    read = []
    for name in names:
        found = columns.covariate(find_column(frame, name, role))
        values, label = found.values.copy(), label_of(frame, name)
        read.append(replace(found, name=name, values=values, label=label))
    return Covariates(tuple(read), len(frame))


def _label(frame: pd.DataFrame, name: Hashable) -> str | None:
    """An outcome's label in its file. ADaM names what `AVAL` holds in `PARAM`."""
    suffix = {"aval": "", "chg": ", change from baseline"}.get(folded(name))
    if suffix is not None and list(map(folded, frame.columns)).count("param") == 1:
        parameters = columns.labels(find_column(frame, "PARAM", "label"))[1]
        if len(parameters) == 1:
            return parameters[0] + suffix
    return label_of(frame, name)


def _propensity(frame: pd.DataFrame, propensity: Any, used: Booleans) -> Floats:
    if isinstance(propensity, float):
        return np.broadcast_to(propensity, int(used.sum()))
    series = find_column(frame, propensity, "propensity")
    values = columns.numbers(series)
    refuse(
        series,
        used & ~((values > 0) & (values < 1)),
        "is not a chance of treatment: every row needs one above 0 and below 1",
    )
    return values[used]


def _clusters(frame: pd.DataFrame, name: Hashable, used: Booleans) -> Integers:
    series = find_column(frame, name, "cluster")
    codes, _ = columns.labels(series)
    refuse(series, used & (codes < 0), "names no cluster: give every row one")
    return pd.factorize(codes[used])[0]
