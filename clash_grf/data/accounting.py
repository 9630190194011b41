"""Who is in a look, who was set aside, and whether the arms are as planned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from clash_grf.arrays import Rows
from clash_grf.data.arms import CONTROL, NO_ARM, OTHER_ARM, TREATED
from clash_grf.data.cohort import Cohort
from clash_grf.data.covariates import Covariate
from clash_grf.data.trial import Trial
from clash_grf.errors import listed

#: An allocation this many standard errors out happens once in a thousand looks.
SURPRISING_ALLOCATION = 3.29


@dataclass(frozen=True)
class Arm:
    """One arm at one look.

    Attributes:
        name: Its level in the data.
        n: Participants used.
        missing: Participants set aside for a missing outcome.
        mean: The mean outcome; `None` for a time to event.
        events: Events, for a binary outcome or a time to event.
    """

    name: str
    n: int
    missing: int
    mean: float | None
    events: int | None


def account(
    cohort: Cohort, enrolled: Rows, trial: Trial
) -> tuple[Arm, Arm, tuple[str, ...]]:
    """The treated arm, the control arm, and notes on the `enrolled` rows not used."""
    arms = cohort.arms
    aside = np.bincount(arms.codes[enrolled][~cohort.used[enrolled]], minlength=4)
    treated = _arm(trial, arms.treated, TREATED, int(aside[TREATED]))
    control = _arm(trial, arms.control, CONTROL, int(aside[CONTROL]))
    notes = _allocation_warning(trial)
    if treated.missing or control.missing:
        notes.append(
            f"Set aside for a missing outcome: {_rows(treated.missing)} of "
            f"{treated.name} and {control.missing:,} of {control.name}. If the "
            "treatment affects who goes missing, that can hide or mimic harm."
        )
    if aside[NO_ARM]:
        notes.append(f"Set aside for having no arm: {_rows(aside[NO_ARM])}.")
    if aside[OTHER_ARM]:
        notes.append(
            f"Set aside for being in another arm ({listed(arms.others)}): "
            f"{_rows(aside[OTHER_ARM])}."
        )
    empty = [c.name for c in trial.covariates if _has_no_values(c)]
    if empty and len(trial):
        notes.append(
            f"WARNING: No participant has a value of {listed(empty)}, so a group "
            "marked out by that cannot be found."
        )
    return treated, control, tuple(notes)


def _has_no_values(covariate: Covariate) -> bool:
    # The first row nearly always settles it.
    return bool(covariate.take(slice(1)).missing.all() and covariate.missing.all())


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _arm(trial: Trial, name: str, code: int, missing: int) -> Arm:
    inside = trial.treated == code
    n = int(np.count_nonzero(inside))
    if trial.event is not None:
        return Arm(name, n, missing, None, int((trial.event & inside).sum()))
    total = float(trial.y[inside].sum())
    events = round(total) if trial.kind == "binary" else None
    return Arm(name, n, missing, total / n if n else None, events)


def _allocation_warning(trial: Trial) -> list[str]:
    treated, chance, units = trial.treated, trial.propensity, "participants"
    if trial.cluster is not None:
        _, first = np.unique(trial.cluster, return_index=True)
        treated, chance, units = treated[first], chance[first], "clusters"
    spread = np.sqrt((chance * (1 - chance)).sum())
    if abs(treated.sum() - chance.sum()) <= SURPRISING_ALLOCATION * spread:
        return []
    return [
        f"WARNING: {treated.mean():.1%} of {units} are treated, but the plan's "
        f"propensity says {chance.mean():.1%}. The test relies on the propensity: "
        "correct it (propensity=, --propensity), or find out why rows are missing."
    ]
