"""Who is harmed, or else what harm has been ruled out."""

from __future__ import annotations

import math

import pandas as pd

from clash_grf.analysis.result import Result
from clash_grf.core.printing import capital
from clash_grf.report import effects, endpoint, measures
from clash_grf.report.measures import Measure, share_of
from clash_grf.report.tables import Table
from clash_grf.subgroups.effects import Effect, within_follow_up
from clash_grf.subgroups.harm import HarmedGroup
from clash_grf.subgroups.scan.result import ScannedGroup


def scanned(look: Result) -> Measure:
    """The measure of the scan's groups."""
    assert look.scan is not None
    return measures.on_scale(look, look.scan.scale)


def scan_table(look: Result) -> Table | None:
    """The groups that crossed, if any did."""
    if look.scan is None or not look.scan.groups:
        return None
    trial, measure = look.snapshot.trial, scanned(look)
    effect = f"Adjusted {measure.name} (95% CI)"
    arms = look.treated.name, look.control.name
    rows = [
        (
            group.rule,
            _size(group.size, look),
            *(effects.observed(trial, arm) for arm in (group.treated, group.control)),
            measure.cell(group.effect),
            measure.number(group.lower_bound),
        )
        for group in look.scan.groups
    ]
    return Table(("Group", "Size", *arms, effect, capital(measure.bound_name)), rows)


def scan_lines(look: Result, group: ScannedGroup) -> list[tuple[str, str]]:
    """One of the scan's groups in labelled lines."""
    trial, measure = look.snapshot.trial, scanned(look)
    lines = [
        ("Size", _size(group.size, look)),
        (look.treated.name, effects.observed(trial, group.treated)),
        (look.control.name, effects.observed(trial, group.control)),
        ("By the scan", measure.said(group.effect)),
    ]
    if group.lower_bound is not None:
        least = measure.said(Effect(group.lower_bound, None, None))
        lines.append((capital(measure.bound_name), least))
    return lines


def scan_findings(look: Result) -> list[str]:
    """What the scan shows of the groups that crossed, or what it rules out."""
    scan = look.scan
    if scan is None or not scan.searched:
        return []
    if scan.crossed:
        measure, folded = scanned(look), ", and near-duplicates are folded together"
        return [
            f"Of {scan.searched:,} groups searched, {scan.passed:,} crossed"
            f"{folded if scan.passed > len(scan.groups) else ''}.",
            "Each group shown is harmed on average, which does not mean that all of "
            "its members are, or that nobody else is.",
            "The scan's effects are adjusted for the covariates. Being chosen "
            f"as the worst overstates them. The {measure.bound_name} allows for the "
            "search and for the repeated looks, and the 95% interval does not.",
        ]
    said = [f"None of the {scan.searched:,} groups searched crossed."]
    out, yet = scan.ruled_out, "" if look.final else " yet"
    if out is None or out.harm >= _greatest_harm(look):
        return [
            *said,
            "The data are too few to rule out any harm to a small group, so the trial "
            f"cannot{yet} exclude a harm of interest.",
        ]
    measure = measures.on_scale(look, out.scale)
    lead = f"No group searched of at least {out.share:.0%} of participants is harmed"
    if out.harm > 0:
        said.append(f"{lead} by more than {measure.size(out.harm)}.")
    else:
        said.append(f"{lead} on average.")
    if out.delta is not None:
        size = measure.size(out.delta)
        if out.excludes_delta:
            said.append(f"That excludes a harm of interest ({size}) in those groups.")
        else:
            said.append(f"The trial cannot{yet} exclude a harm of interest ({size}).")
    return said


def _greatest_harm(look: Result) -> float:
    """A bound at or beyond this says nothing."""
    trial = look.snapshot.trial
    if trial.measures_risk:
        return 1.0
    return within_follow_up(trial).horizon or math.inf


def tree_table(look: Result, found: HarmedGroup) -> Table | None:
    """A group that was described after the crossing, beside everyone else."""
    if not found.group.columns:
        return None
    columns = {c.name: c.as_given() for c in look.snapshot.trial.covariates}
    inside, measure = found.contains(pd.DataFrame(columns)), measures.difference(look)
    rows = [
        (
            name,
            _size(int(members.sum()), look),
            *effects.by_arm(look, members),
            measure.cell(effects.crude_difference(look, members)),
        )
        for name, members in ((str(found.group), inside), ("everyone else", ~inside))
    ]
    arms = look.treated.name, look.control.name
    return Table(("Group", "Size", *arms, f"Crude {measure.name} (95% CI)"), rows)


def key(look: Result, names: set[str]) -> list[str]:
    """What the columns in some rules are, where their file says so."""
    known = [
        endpoint.covariate_name(column)
        for column in look.snapshot.trial.covariates
        if str(column.name) in names and column.label not in (None, str(column.name))
    ]
    return [f"The groups are defined by: {'; '.join(known)}."] if known else []


def _size(size: int, look: Result) -> str:
    return f"{size:,} ({share_of(size, look.n)})"
