"""The few groups that a board is shown, out of the many that were searched."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logit

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.evidence import Z_95, Evidence
from clash_grf.subgroups.effects import Effect
from clash_grf.subgroups.scan.crossing import Crossing
from clash_grf.subgroups.scan.result import ArmSummary, ScannedGroup
from clash_grf.subgroups.scan.searched import Searched

#: The most groups that are named as crossed, and the number shown where fewer did.
MOST_NAMED, SHOWN = 10, 5

#: A model's estimate of the effect among some rows.
Refit = Callable[[Booleans], Evidence]


def strongest(
    searched: Searched,
    crossing: Crossing,
    gain: Floats,
    hazards: bool,
    refit: Refit | None,
) -> list[ScannedGroup]:
    """The distinct groups that crossed, and then the strongest of those that did not.

    Groups are ranked by `z^2` less the square of their bound, so a narrower group comes
    before a wider one only where it explains the data better than the search alone
    would. Each one's effect is then taken out of the scores. A group that no longer
    passes its bound owed its crossing to those before it, and is folded into them.
    Groups that did not cross are ranked by how much of the way they came.

    Args:
        gain: What each row adds to a group's score per unit of effect.
        hazards: Whether that effect is a log hazard ratio.
        refit: Gives each group's effect, where a score only approximates it.
    """
    sums, scores = searched.sums, searched.scores
    slope, spread = sums.of(gain), np.sqrt(scores.variance)
    evenness = np.ones(len(sums)) if hazards else scores.evenness()
    open_ = np.zeros(len(sums), bool)
    open_[searched.groups] = True
    open_ &= (slope * evenness > 0) & (spread > 0)
    cost = _costs(searched, crossing)
    left, found = scores.total.copy(), list[ScannedGroup]()
    while len(found) < MOST_NAMED:
        z = np.minimum(left / np.where(open_, spread, 1), scores.z)
        choices = open_ & crossing.crossed
        if found:
            choices &= z > crossing.bounds
        if choices.any():
            group = int(np.where(choices, z * z - cost, -np.inf).argmax())
        else:
            open_ &= ~crossing.crossed
            if len(found) >= SHOWN or not open_.any():
                break
            group = int(np.where(open_, z / np.sqrt(1 + cost), -np.inf).argmax())
        inside, own = sums.members(group), slope[group] * evenness[group]
        shown = _described(searched, crossing, group, inside, own, hazards)
        found.append(shown if refit is None else _refitted(shown, refit(inside)))
        shared = sums.of(gain * inside)
        left -= max(left[group], 0) / slope[group] * shared
        # Taking out an effect of next to nothing leaves a group's twins as strong.
        open_ &= crossing.crossed | (shared**2 < 0.5 * slope * slope[group])
        open_[group] = False
    return found


def _costs(searched: Searched, crossing: Crossing) -> Floats:
    """Each group's squared bound; the tail bound's, where some group has none."""
    if np.isfinite(crossing.bounds[searched.groups]).all():
        return crossing.bounds**2
    return searched.by_group(searched.tail.bounds(1.0)) ** 2


def _described(
    searched: Searched,
    crossing: Crossing,
    group: int,
    inside: Booleans,
    slope: float,
    hazards: bool,
) -> ScannedGroup:
    trial, scores = searched.trial, searched.scores
    z, bound = float(scores.z[group]), float(crossing.bounds[group])
    se = math.sqrt(scores.variance[group]) / float(slope)
    chance = float(trial.propensity[inside].mean())

    def effect(score: float) -> float:
        return (
            _log_hazard_ratio(score * se, chance, trial.sign) if hazards else score * se
        )

    return ScannedGroup(
        group=searched.sums.group(group),
        size=int(inside.sum()),
        share=float(inside.mean()),
        treated=ArmSummary.of(trial, inside & (trial.treated == 1)),
        control=ArmSummary.of(trial, inside & (trial.treated == 0)),
        effect=Effect(effect(z), se, (effect(z - Z_95), effect(z + Z_95))),
        z=z,
        bound=bound,
        crossed=bool(crossing.crossed[group]),
        lower_bound=effect(z - bound) if math.isfinite(bound) else None,
    )


def _refitted(group: ScannedGroup, fit: Evidence) -> ScannedGroup:
    """`group` with a model's effect, unless the model has none or contradicts its z.

    The lower bound stays the score's, which has the guarantee. It is only ever drawn
    down, as far as the score overstated the effect.
    """
    if fit.estimate is None or fit.se is None or fit.estimate * group.z <= 0:
        return group
    lower, first, half = group.lower_bound, group.effect.estimate, Z_95 * fit.se
    if lower is not None and fit.estimate < first:
        lower += (fit.estimate - first) * (lower / first if lower > 0 else 1)
    effect = Effect(fit.estimate, fit.se, (fit.estimate - half, fit.estimate + half))
    return replace(group, effect=effect, lower_bound=lower)


def _log_hazard_ratio(step: float, chance: float, sign: int) -> float:
    """The first Newton `step`, drawn in where unequal arms make it overshoot.

    The step is the excess in an arm's share of the events over `e (1 - e)`. While few
    have left the risk set, the log hazard ratio is the change in that share's logit.
    """
    chance = chance if sign < 0 else 1 - chance
    share = chance + step * chance * (1 - chance)
    if not 0 < share < 1:
        return step
    return min(step, float(logit(share) - logit(chance)), key=abs)
