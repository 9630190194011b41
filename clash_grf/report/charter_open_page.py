"""A charter's open report, with each endpoint's comparisons put back together."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from clash_grf.analysis.charter.result import CharterReplay, CharterResult
from clash_grf.analysis.result import Result
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.report import (
    charter_page,
    design,
    endpoint,
    open_page,
    page,
    participants,
)
from clash_grf.report.participants import Part
from clash_grf.report.tables import Table


def to_html(
    found: CharterResult | CharterReplay,
    path: str | os.PathLike[str],
    data_cut: page.DataCut,
) -> Path:
    """Write the open report, and return its path."""
    result = charter_page.results_of(found)[-1]
    charter, parts, image = result.charter, [], None
    endpoints: list[tuple[str, Table | None]] = []
    column = "The open arms together" if result.closed else "All arms together"
    for name, looks in charter_page.by_endpoint(result).items():
        if not _are_one_cut(looks, sum(key[0] == name for key in result.looks)):
            endpoints.append((name, None))
            continue
        missing = looks[0].control.missing + sum(k.treated.missing for k in looks)
        parts.append(Part(column, _together(looks), missing))
        table = participants.follow_up(parts[-1:], endpoint.time_unit(looks[0]))
        endpoints.append((charter_page.named(result, name), table))
        image = image or open_page.entries(looks[0], _entries(looks))
    fullest = sorted(parts, key=lambda part: -len(part.trial))[:1]
    # Whether a comparison has reached its end depends on the size of its arm.
    size = sum(len(part.trial) for part in fullest)
    heading = charter_page.heading(open_page.OPEN, result, False, size, data_cut)
    return open_page.write(
        path,
        heading if fullest else heading | {"size": "No pooled figures"},
        design.schedule(charter.first_plan, charter.looks),
        endpoints,
        participants.baseline(fullest) if fullest else None,
        accrual_image=image,
    )


def _are_one_cut(looks: Sequence[Result], arms: int) -> bool:
    """Whether every arm is there, as of one day. A total of fewer could unblind."""
    controls = [participants.arms_of(look)[1].trial for look in looks]
    return len(looks) == arms > 0 and all(
        np.array_equal(each.position, controls[0].position)
        and np.array_equal(each.y, controls[0].y)
        for each in controls
    )


def _first_of_each(looks: Sequence[Result]) -> Any:
    """Where each participant first appears in the looks' rows, in the data's order."""
    positions = np.concatenate([look.snapshot.trial.position for look in looks])
    return np.unique(positions, return_index=True)[1]


def _together(looks: Sequence[Result]) -> Trial:
    """The rows of all the comparisons, with the shared controls once."""
    trials = [look.snapshot.trial for look in looks]
    joined: dict[str, Any] = {}
    for field in fields(Trial):
        values: list[Any] = [vars(trial).get(field.name) for trial in trials]
        if isinstance(values[0], np.ndarray):
            joined[field.name] = np.concatenate(values)
        elif isinstance(values[0], Covariates):
            joined[field.name] = _stacked(values)
    return replace(trials[0], **joined).take(_first_of_each(looks))


def _stacked(parts: Sequence[Any]) -> Covariates:
    """An endpoint's comparisons read one frame, so their levels have the same codes."""
    columns = tuple(
        replace(column, values=np.concatenate([p[column.name].values for p in parts]))
        for column in parts[0]
    )
    return Covariates(columns, sum(map(len, parts)))


def _entries(looks: Sequence[Result]) -> Any:
    entries = [look.snapshot.attrition.entry for look in looks]
    known = [entry for entry in entries if entry is not None]
    if len(known) < len(looks):
        return None
    return np.concatenate(known)[_first_of_each(looks)]
