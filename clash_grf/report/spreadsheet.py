"""A look's participants as a CSV file that is safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.analysis.result import Result
from clash_grf.data.outcomes import Binary, Outcome
from clash_grf.data.survival import TimeToEvent
from clash_grf.data.trial import Trial
from clash_grf.files.spellings import number, written
from clash_grf.report.files import write_text

# Where a semicolon separates fields, a spreadsheet starts a cell after each one.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def to_csv(look: Result, path: str | os.PathLike[str]) -> Path:
    """Write a line for each participant used, and return the file's path."""
    trial, plan, rows = look.snapshot.trial, look.plan, look.rows
    index = rows.index
    given: list[tuple[Any, Any]] = [
        ("row" if name is None else name, index.get_level_values(k))
        for k, name in enumerate(index.names)
    ]
    if trial.ids is not None:
        given.append((plan.id, trial.ids))
    arms = np.array([look.control.name, look.treated.name], object)
    given.append((plan.treatment, arms[trial.treated.astype(int)]))
    given += _outcome_columns(plan.outcome, trial)
    given += [(column.name, column.as_given()) for column in trial.covariates]

    table: dict[str, Any] = {}
    for name, values in given:
        heading = _as_text(name)
        while heading in table or heading in rows.columns:
            heading += " (data)"
        table[heading] = cells(values)
    table |= {name: rows[name].to_numpy() for name in rows.columns}
    text = pd.DataFrame(table).to_csv(index=False, lineterminator="\r\n")
    # Without the byte order mark, Excel misreads all but ASCII.
    return write_text(path, text, "utf-8-sig")


def _outcome_columns(outcome: Outcome, trial: Trial) -> list[tuple[Any, Any]]:
    """The outcome as the look used it. Only the data's own coding keeps its name."""
    name, *others = outcome.measured
    if isinstance(outcome, TimeToEvent):
        return [(name, trial.y), _events(outcome.event, trial.event, outcome, trial)]
    if isinstance(outcome, Binary):
        return [_events(name, trial.y, outcome, trial)]
    heading = name if outcome.limits is None else f"{name} (capped)"
    return [(heading, trial.y), *zip(others, [trial.exposure])]


def _events(
    name: Any, events: Any, outcome: Binary | TimeToEvent, trial: Trial
) -> tuple[Any, Any]:
    if trial.coding is not None:
        return name, np.array(trial.coding, object)[events.astype(int)]
    competing = isinstance(outcome, TimeToEvent) and outcome.competing is not None
    recoded = competing or outcome.event_level is not None
    return f"{name} (event)" if recoded else name, events


def cells(values: Any) -> Any:
    """A column as numbers, or as text that a spreadsheet will not run."""
    series = pd.Series(values)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        numbers = series.to_numpy()
        whole = (numbers % 1 == 0).all() and (np.abs(numbers) < 2**53).all()
        return numbers.astype(np.int64) if whole else numbers
    codes, distinct = pd.factorize(series.to_numpy(object))
    return np.array([*map(_as_text, distinct), ""], object)[codes]


def _as_text(value: object) -> str:
    text = value if isinstance(value, str) else written(value)
    return text if np.isfinite(number(text)) else _FORMULA.sub(r"\1'", text)
