"""The lines that a drafted plan and a drafted charter share."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from clash_grf.core.errors import PlanError, listed
from clash_grf.data import columns
from clash_grf.data.baseline import unfit_columns
from clash_grf.data.frames import find_column
from clash_grf.files.spellings import folded, tidy
from clash_grf.plan_file.writing import assignment, literal

BEFORE_RANDOMISATION = (
    "Covariates must date from before randomisation. One measured afterwards voids "
    "the test, so remove any such column from the list."
)
CONTROL = re.compile(r"(\d[ _.-]*)?(placebo|control|sham)")


def comment(text: str) -> list[str]:
    return ["", *(f"# {line}" for line in textwrap.wrap(printable(text), 84))]


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in tidy(text))


def setting(key: str, value: Any, example: Any) -> str:
    return f"# {assignment(key, example)}" if value is None else assignment(key, value)


def whole(looks: Sequence[Any]) -> list[Any]:
    return [int(m) if isinstance(m, float) and m.is_integer() else m for m in looks]


def covariate_lines(
    frame: pd.DataFrame,
    wanted: Sequence[Hashable],
    arm: pd.Series | None,
    y: pd.Series | None,
) -> list[str]:
    roles = {folded(series.name) for series in (arm, y) if series is not None}
    for name in wanted:
        columns.covariate(find_column(frame, name, "covariate"))
        if folded(name) in roles:
            raise PlanError(
                f'"{name}" is the outcome or the arm, so it cannot also be a covariate.'
            )
    keys = [folded(name) for name in wanted]
    rest = [name for name in frame.columns if folded(name) not in {*keys, *roles}]
    lines = [*comment(f"WARNING: {BEFORE_RANDOMISATION}"), "covariates = ["]
    treatment = None if arm is None else arm.name
    unfit = unfit_columns(frame, treatment, () if y is None else [y.name])
    for name in [*wanted, *rest]:
        about = unfit.get(name) or _summary(frame, name)
        chosen = folded(name) in keys if wanted else name not in unfit
        entry = f"{'' if chosen else '# '}{literal(str(name))},"
        lines.append(f"    {entry}  # {printable(about)}")
    return [*lines, "]"]


def _summary(frame: pd.DataFrame, name: Hashable) -> str:
    """A few words on a column that could be a covariate."""
    series = find_column(frame, name, "covariate")
    found = columns.covariate(series)
    about = "numbers" if columns.flags(series) is None else "yes or no"
    if found.levels is not None:
        about = f"{len(found.levels):,} levels: {listed(found.levels, 4)}"
    missing = int(found.missing.sum())
    return about + (f"; {missing:,} missing" if missing else "")
