"""The safety net: overwhelming harm in a group that one condition marks out.

A forest does not split off a group below 5% of a node, and thin strata get no weight.
This check needs neither Stage 1 nor the estimator, and it cannot stop a trial, so it
spends no alpha.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from clash_grf.analysis.checks.counts import counts_by_arm, means_by_arm
from clash_grf.analysis.checks.groups import Found, Groups, excess
from clash_grf.analysis.checks.tail_bound import imbalance
from clash_grf.core.arrays import Floats, Integers, dot
from clash_grf.core.notes import Note, concern
from clash_grf.data.trial import Trial

#: A bound on the chance that a look names any group, if treatment changes nothing.
LEVEL = 0.002

#: The share of that for the trial as a whole.
EVERYONE = 0.1

#: Beside a stop, only groups up to this share of the participants are named.
RARE = 0.1


def group_harm(
    groups: Groups, weight: Floats, crossed: Sequence[str], wild: Integers
) -> list[Note]:
    """A concern that names the group, unless the tests that `crossed` have found it.

    The `wild` rows are left out, or they would hide the harm in every group of theirs.
    """
    if "scan" in crossed:
        return []
    if len(wild):
        tame = np.delete(np.arange(len(weight)), wild)
        groups, weight = Groups(groups.trial.take(tame)), weight[tame]
    trial, levels = groups.trial, LEVEL * groups.shares(EVERYONE)
    if crossed:
        levels *= groups.sums.size <= RARE * len(trial)
        if "weighted" in crossed:
            levels *= groups.sums.of(weight) < groups.sums.size / 2
    for found, level in groups.worse_if_treated(trial, levels):
        if not crossed or _beyond_the_stop(trial, found, weight) <= level:
            return [
                concern("group-harm", _said(trial, found, bool(crossed), len(wild)))
            ]
    return []


def _beyond_the_stop(trial: Trial, found: Found, weight: Floats) -> float:
    """The group's chance, once the harm to everyone and by weight is taken out."""
    arm, scores = trial.treated - trial.propensity, excess(trial)
    explained = np.zeros(len(trial))
    for pattern in (arm, arm * (weight - weight.mean())):
        if squares := dot(pattern, pattern):
            explained += max(dot(scores, pattern), 0.0) / squares * pattern
    rows = trial.take(found.inside)
    return imbalance(excess(rows) - explained[found.inside], rows)


def _said(trial: Trial, found: Found, stopped: bool, wild: int) -> str:
    if trial.event is not None or trial.measures_risk:
        event = trial.y == 1 if trial.event is None else trial.event
        seen = f"the event occurred in {counts_by_arm(trial, event, found.inside)}"
        if trial.event is not None:
            seen += f", and {'sooner' if trial.sign < 0 else 'later'} in the treated"
    else:
        figure = "ratio" if trial.kind == "continuous" else "rate"
        figure = "mean outcome" if trial.exposure is None else figure
        seen = f"the {figure} is {means_by_arm(trial, found.inside)}"
    if wild:
        seen += f", without the trial's wild value{'s' if wild > 1 else ''}"
    why = "The stopping tests have not crossed, but they can miss such a harm."
    if stopped:
        why = "It goes well beyond the harm that crossed the boundary."
    whom = "enrolment" if found.rule is None else "this group's enrolment"
    return (
        f"{found.where}, the treated have fared far worse: {seen}. Chance alone gives "
        f"so large a difference in fewer than 1 look in {1 / LEVEL:.0f}, even allowing "
        f"for all the groups examined. {why} Review these participants, and consider "
        f"pausing {whom} meanwhile."
    )
