"""The scan's strongest group, as the values from which R recomputes its z."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from clash_grf.analysis.result import Result
from clash_grf.analysis.scan_test import time_at_risk
from clash_grf.data import parsing
from clash_grf.data.conditions import Among, Missing, Simple, simple_parts
from clash_grf.data.covariates import Covariate
from clash_grf.files.date_spellings import EPOCH
from clash_grf.r import labels
from clash_grf.subgroups.scan.tails import has_heavy_tails


def scan_contents(look: Result) -> dict[str, Any] | None:
    """The group's conditions, all of which its rows meet, and each row's residual."""
    if look.scan is None or not look.scan.strongest:
        return None
    plan, trial, first = look.plan, look.snapshot.trial, look.scan.strongest[0]
    found = plan.parts.estimator.residuals(trial, adjusted=True)
    named = {str(c.name): (number, c) for number, c in enumerate(trial.covariates, 1)}
    conditions = []
    for part in simple_parts(parsing.parse(first.rule)):
        number, covariate = named[part.column]
        test, values = _as_numbers(part, covariate)
        conditions.append(
            {"column": number, "dated": covariate.dated, "test": test, "values": values}
        )
    return {
        "rule": labels.texts([first.rule]),
        "conditions": conditions,
        "residual": found.value,
        "at_risk": time_at_risk(look.snapshot, found),
        "floored": has_heavy_tails(trial, found.value),
    }


def _as_numbers(part: Simple, covariate: Covariate) -> tuple[str, Any]:
    """A condition on the numbers that R holds: values, days, or a factor's codes."""
    if isinstance(part, Missing):
        return "known" if part.negated else "missing", None
    if not isinstance(part, Among):
        if isinstance(part.value, datetime.date):
            return part.comparison, (part.value - EPOCH).days
        return part.comparison, part.value
    if covariate.levels is not None:
        codes = [covariate.levels.index(level) + 1 for level in part.levels]
    else:
        codes = [(covariate.words or ("0", "1")).index(level) for level in part.levels]
    return "not in" if part.negated else "in", np.array(codes, float)
