"""Who is in a look, and who was set aside."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from clash_grf.core.arrays import Booleans, Rows
from clash_grf.core.errors import listed
from clash_grf.core.notes import concern
from clash_grf.data.arms import CONTROL, NO_ARM, OTHER_ARM, TREATED
from clash_grf.data.attrition import Attrition
from clash_grf.data.cohort import Cohort
from clash_grf.data.covariates import Covariate
from clash_grf.data.survival import COMPETING
from clash_grf.data.trial import Trial

#: A last contact this near to the end, as a share of the longest follow-up, is not
#: dropout: visits lag behind the date of a look.
LAG = 0.1


@dataclass(frozen=True)
class Arm:
    """One arm at one look.

    Attributes:
        name: Its level in the data.
        n: Participants used.
        missing: Participants set aside for a missing outcome.
        mean: The mean outcome, or a ratio of sums; `None` for a time to event.
        events: Events, for a binary outcome or a time to event.
        dropouts: For a time to event, participants censored before the administrative
            end: the look's date, or without `entry` the longest follow-up.
    """

    name: str
    n: int
    missing: int
    mean: float | None
    events: int | None
    dropouts: int | None = None


def account(
    cohort: Cohort, enrolled: Rows, trial: Trial
) -> tuple[Arm, Arm, tuple[str, ...]]:
    """The treated arm, the control arm, and notes on the `enrolled` rows not used."""
    arms = cohort.arms
    aside = np.bincount(arms.codes[enrolled][~cohort.used[enrolled]], minlength=4)
    dropped = _censoring(cohort, trial).dropped
    treated = _arm(trial, arms.treated, TREATED, int(aside[TREATED]), dropped)
    control = _arm(trial, arms.control, CONTROL, int(aside[CONTROL]), dropped)
    notes = cohort.notes(enrolled, trial)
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
            concern(
                "empty-covariate",
                f"No participant has a value of {listed(empty)}, so a group "
                "marked out by that cannot be found. Check the column, or "
                "take it out of the plan.",
            )
        )
    return treated, control, tuple(notes)


def attrition(cohort: Cohort, enrolled: Rows, trial: Trial) -> Attrition:
    """The missing outcomes among the `enrolled` rows, and the dropout in `trial`."""
    assigned = cohort.assigned
    if assigned is not None:
        present = np.zeros(len(cohort.used), bool)
        present[enrolled] = True
        assigned = assigned.take(present[assigned.position])
        assigned = assigned if assigned.y.any() else None
    return replace(_censoring(cohort, trial), assigned=assigned)


def _censoring(cohort: Cohort, trial: Trial) -> Attrition:
    if cohort.follow_up is None or trial.event is None or not len(trial):
        return Attrition()
    whole = cohort.follow_up.take(trial.position)
    end = whole.entry + trial.y
    early = ~trial.event & (end < end.max() - LAG * trial.y.max())
    competing = early & (whole.status == COMPETING)
    return Attrition(None, early & ~competing, competing, whole.entry)


def _has_no_values(covariate: Covariate) -> bool:
    # The first row nearly always settles it.
    return bool(covariate.take(slice(1)).missing.all() and covariate.missing.all())


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _arm(
    trial: Trial, name: str, code: int, missing: int, dropped: Booleans | None
) -> Arm:
    inside = trial.treated == code
    n = int(np.count_nonzero(inside))
    if trial.event is not None:
        dropouts = 0 if dropped is None else int(dropped[inside].sum())
        return Arm(name, n, missing, None, int(trial.event[inside].sum()), dropouts)
    total = float(trial.y[inside].sum())
    events = round(total) if trial.kind == "binary" else None
    per: float = n
    if trial.kind == "continuous" and trial.exposure is not None:
        per = float(trial.exposure[inside].sum())
    return Arm(name, n, missing, total / per if per else None, events)
