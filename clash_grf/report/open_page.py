"""The open report, for those who must stay blind.

Nothing here may read an arm, a test or a note: notes quote figures by arm, and even
their number would show that the arms differ.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import clash_grf
from clash_grf.analysis.result import Replay, Result
from clash_grf.core.arrays import Floats
from clash_grf.core.printing import percent
from clash_grf.data.entries import day_numbers
from clash_grf.report import design, endpoint, figures, page, participants, rendering
from clash_grf.report.axes import BLUE, HEIGHT, axes
from clash_grf.report.participants import Part
from clash_grf.report.tables import Table

OPEN = "Open report: blinded"

_MOST_STEPS = 1000


def to_html(
    found: Result | Replay, path: str | os.PathLike[str], data_cut: page.DataCut
) -> Path:
    """Write the open report, and return its path."""
    look = found.looks[-1] if isinstance(found, Replay) else found
    missing = look.treated.missing + look.control.missing
    everyone = [Part("Both arms together", look.snapshot.trial, missing)]
    followed = participants.follow_up(everyone, endpoint.time_unit(look))
    return write(
        path,
        page.heading(OPEN, look, data_cut),
        design.schedule(look.plan),
        [(endpoint.name(look), followed)],
        participants.baseline(everyone),
        _by_look(look),
        entries(look, look.snapshot.attrition.entry),
    )


def write(
    path: str | os.PathLike[str],
    heading: dict[str, str],
    schedule: str,
    endpoints: Sequence[tuple[str, Table | None]],
    baseline: Table | None,
    accrual: Table | None = None,
    accrual_image: figures.Image | None = None,
) -> Path:
    """The page, from tables that are already pooled."""
    return rendering.write(
        path,
        "open.html",
        heading=heading,
        schedule=schedule,
        endpoints=endpoints,
        baseline=baseline,
        accrual=accrual,
        accrual_image=accrual_image,
        version=clash_grf.__version__,
    )


def _by_look(look: Result) -> Table | None:
    taken = [(k, each) for k, each in enumerate(look.so_far, 1) if each.tests]
    headings = ["Look", "Participants analysed" if look.events is None else "Events"]
    rows = [[str(k), f"{each.information:,.0f}"] for k, each in taken]
    if look.plan.looks:
        headings.append("Progress to the planned end")
        rows = [[*row, percent(each.fraction)] for row, (_, each) in zip(rows, taken)]
    return Table(headings, rows) if len(rows) > 1 else None


def entries(look: Result, entry: Floats | None) -> figures.Image | None:
    """The number enrolled over time, where the look knows when each entered."""
    if entry is None or look.as_of is None:
        return None
    times: Any = np.sort(entry)
    if isinstance(look.as_of, datetime.date):
        times = day_numbers(times, look.plan.outcome.unit).astype("datetime64[D]")
    words = "The number of participants enrolled over time"
    return figures.image(partial(_draw_accrual, times), HEIGHT - 1, words)


def _draw_accrual(times: Any, ax: Any) -> None:
    steps = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).astype(int))
    axes(ax).step(times[steps], steps + 1, where="post", color=BLUE)
    ax.set(xlabel="Entry", ylabel="Participants enrolled", ylim=(0, None))
