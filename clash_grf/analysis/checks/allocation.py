"""Arms that the plan's propensity does not explain."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from clash_grf.analysis.checks.counts import percent
from clash_grf.analysis.checks.groups import Groups
from clash_grf.analysis.checks.tail_bound import imbalance
from clash_grf.core.arrays import Booleans, Floats, Rows, dot
from clash_grf.core.notes import Note, concern
from clash_grf.data.randomisation import (
    SURPRISING,
    propensity_trend,
    sorted_by_arm,
    units_of,
)
from clash_grf.data.trial import Trial

#: A bound on the chance of finding a change over time, and of one with a covariate,
#: where there is none.
LEVEL = 0.004

#: The shares of the participants after which a change over time is looked for, and
#: between any two of which it may have lasted.
MOMENTS = (0, 0.02, 0.05, 0.1, 0.15, *(k / 10 for k in range(2, 9)), 0.85, 0.9, 0.95, 1)

_COLUMN = (
    "Give each participant's own chance of treatment in a column, and name it with "
    "propensity= (--propensity): no single number can be right for all."
)


def allocation(trial: Trial, entry: Floats | None, assigned: Groups) -> list[Note]:
    """A concern if the share treated varies unexplained, or else is not as planned.

    Args:
        trial: The look's rows.
        entry: When each entered, if the order of the rows may not show it.
        assigned: Everyone who was randomised, so that outcomes that go missing are
            not taken for a fault of the allocation.
    """
    if seen := _over_time(trial, entry):
        said = (
            f"The share treated changes over time: {seen}. If outcomes drift too, that "
            f"can hide or mimic harm. {_COLUMN}"
        )
        return [concern("allocation-varies", said)]
    if seen := _with_a_covariate(assigned):
        said = (
            f"The share treated varies with a covariate: {seen}. That can hide or "
            "mimic harm. Check that the covariate was measured before randomisation, "
            f"and that no rows are missing. The design may also intend it. {_COLUMN}"
        )
        return [concern("allocation-varies", said)]
    if seen := _overall(assigned.trial):
        said = (
            f"{seen}. The tests rely on the propensity, so they can hide or mimic "
            "harm. Find out whether rows are missing, or correct it (propensity=, "
            "--propensity), with a column if it has changed during the trial."
        )
        return [concern("allocation", said)]
    return []


def _overall(trial: Trial) -> str | None:
    treated, chance = units_of(trial)
    units = "participants" if trial.cluster is None else "clusters"
    if abs(treated.sum() - chance.sum()) > SURPRISING * dot(chance, 1 - chance) ** 0.5:
        return (
            f"{treated.mean():.1%} of {units} are treated, but the plan's propensity "
            f"says {chance.mean():.1%}"
        )
    if abs(propensity_trend(treated, chance)) > SURPRISING:
        return f"The share of {units} treated does not follow the propensity column"
    return None


def _over_time(trial: Trial, entry: Floats | None) -> str | None:
    size = len(trial)
    order: Rows = slice(None)
    ends = np.rint(np.multiply(MOMENTS, size))
    if entry is not None and np.ptp(entry) > 0:
        order = np.argsort(entry, kind="stable")
        # Those who entered together have no order.
        ends = np.searchsorted(entry[order], np.quantile(entry, MOMENTS), "right")
    ends = np.unique([0, *ends]).astype(int)
    chance = trial.propensity[order]
    surplus, spread = (
        np.append(0, np.cumsum(np.add.reduceat(values, ends[:-1])))
        for values in (trial.treated[order] - chance, chance * (1 - chance))
    )
    # A spell that runs to the end says the same as the one before it.
    first, last = np.triu_indices(len(ends) - 1, 1)
    if not len(first):
        return None
    z = _rough_z(
        np.append(surplus[-1], surplus[last] - surplus[first]),
        np.append(spread[-1], spread[last] - spread[first]),
    )[1:]
    from_start = first == 0
    levels = LEVEL / 4 / np.where(from_start, from_start.sum(), (~from_start).sum())
    best = int(np.argmax(z * z / 2 + np.log(levels)))
    if z[best] ** 2 < -math.log(levels[best]):
        return None
    if isinstance(order, slice) and (sorted_by_arm(trial) or _sorted(trial.y)):
        return None
    start, end = ends[first[best]], ends[last[best]]
    inside = np.zeros(size, bool)
    inside[np.arange(size)[order][start:end]] = True
    if _apart(trial, inside) > levels[best]:
        return None
    who = f"participants {start + 1:,} to {end:,} in order of arrival"
    return _shares(trial, inside, who if start else f"the first {end:,} participants")


def _with_a_covariate(groups: Groups) -> str | None:
    z = _rough_z(groups.surplus, groups.spread)
    for found, level in groups.promising(z, LEVEL / 2 * groups.shares(everyone=0)):
        if _apart(groups.trial, found.inside) <= level:
            who = f"the {found.inside.sum():,} participants with {found.rule}"
            return _shares(groups.trial, found.inside, who)
    return None


def _rough_z(surplus: Floats, spread: Floats) -> Floats:
    """Each part's surplus of treated against the rest's. The first part is all."""
    share = spread / spread[0]
    variance = np.where((share > 0) & (share < 1), spread * (1 - share), np.inf)
    return np.abs(surplus - share * surplus[0]) / np.sqrt(variance)


def _apart(trial: Trial, inside: Booleans) -> float:
    """The chance of so uneven a share treated, inside against outside, one way.

    The propensities are first moved to fit the share that is treated in all, so that
    a wrong constant is not taken for one that varies.
    """
    shift = logit(trial.treated.mean()) - logit(trial.propensity.mean())
    chance = expit(logit(trial.propensity) + shift)
    trial, spread = replace(trial, propensity=chance), chance * (1 - chance)
    scores = inside - spread[inside].sum() / spread.sum()
    return min(imbalance(scores, trial), imbalance(-scores, trial))


def _sorted(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and (steps.min() >= 0 or steps.max() <= 0))


def _shares(trial: Trial, inside: Booleans, who: str) -> str:
    within, rest = (percent(trial.treated[rows].mean()) for rows in (inside, ~inside))
    return f"it is {within} among {who}, and {rest} among the rest"
