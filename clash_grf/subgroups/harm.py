"""Who is harmed, as a rule that a board can read and apply."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.errors import DataError
from clash_grf.core.printing import WIDTH, figure
from clash_grf.core.spec import settings, whole_number
from clash_grf.data.conditions import joined
from clash_grf.data.groups import Group
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit, Effects
from clash_grf.learners.crossfit.folds import Fitting, unit_codes
from clash_grf.learners.restricted_time import as_restricted_time
from clash_grf.learners.weights import standardised_harm
from clash_grf.subgroups.bins import Bins
from clash_grf.subgroups.effects import Effect, effect_in, scale_of, within_follow_up
from clash_grf.subgroups.scores import doubly_robust_scores
from clash_grf.subgroups.search import Search
from clash_grf.subgroups.tree import Tree

if TYPE_CHECKING:
    from clash_grf.analysis.result import Look

#: The most thresholds tried on a numeric covariate.
_FINEST = 200

_NOBODY, _EVERYONE = Group(joined("or", [])), Group(joined("and", []))

_NONE_DETECTED = "No harmed group was detected, which does not exclude one."
_NO_RULE = (
    "Harm was detected, but no short rule was found for whom. That does not exclude "
    "a harmed group: see the weights and effects by covariate."
)
_OVERSTATED = (
    "The same data chose this group, so its effect is overstated and its interval is "
    "too hopeful."
)
_SPLIT = (
    "Half of the trial chose this group and the other half gave the effects, so the "
    "choice does not overstate them. Stopping at a crossing still does."
)
_NO_NARROWER = (
    "There is harm on average. No narrower group could be told apart from the rest, "
    "which does not exclude one. An effect measured at a crossing is overstated."
)
_APPROXIMATE = "The rule is approximate: participants outside it may be harmed too."


@dataclass(frozen=True, repr=False)
class HarmedGroup:
    """Who appears to be harmed. Print it for a summary.

    Attributes:
        group: The rule as a `Group`, which holds nobody if none was detected.
        size: How many of the look's participants are in it.
        share: Their share of all.
        effect: The plain difference between the arms inside it, positive for harm:
            its `estimate`, `se` and 95% `interval`. `None` if the rows are too few.
        others: The same outside it.
        scale: What the effects are, in words.
        honest: Whether the effects come from rows that had no part in choosing the
            group. If not, `effect` is overstated.
        notes: What a reader must know.
    """

    group: Group
    size: int
    share: float
    effect: Effect | None
    others: Effect | None
    scale: str
    honest: bool
    notes: tuple[str, ...]

    @property
    def detected(self) -> bool:
        """Whether a group was found. This is also the result's truth value."""
        return self.group != _NOBODY

    @property
    def rule(self) -> str | None:
        """The rule as text, or `None` if no group was detected."""
        return str(self.group) if self.detected else None

    def contains(self, data: Any) -> Booleans:
        """Whether each row of a frame or file is in the group: see `Group.contains`."""
        return self.group.contains(data)

    def to_dict(self) -> dict[str, Any]:
        """The result, ready for JSON."""
        values = {k: v for k, v in vars(self).items() if k != "group"}
        values |= {k: asdict(v) for k, v in values.items() if isinstance(v, Effect)}
        return {"rule": self.rule, **settings(values)}

    def __bool__(self) -> bool:
        return self.detected

    def __repr__(self) -> str:
        facts = [f"{name + ':':<14}{fact}" for name, fact in facts_of(self).items()]
        return "\n".join([*facts, *textwrap.wrap(" ".join(self.notes), WIDTH)])


def facts_of(found: HarmedGroup) -> dict[str, str]:
    """A group in a few labelled lines; none if there is no group."""
    if not found:
        return {}
    facts = {
        "Harmed group": str(found.group),
        "Size": f"{found.size:,} participants ({figure(100 * found.share)}%)",
        "Effect": str(found.effect or "too few participants, or too short a follow-up"),
    }
    if found.others is not None:
        facts["In the rest"] = str(found.others)
    return facts | {"Scale": f"{found.scale}, positive for harm (95% interval)"}


def harmed_group(
    look: Look, *, max_depth: int = 3, min_size: int = 20, honest: bool = False
) -> HarmedGroup:
    """Describe who is harmed, by a shallow tree on the weights.

    A group is sought only once a boundary for harm has been crossed. A condition is
    kept only if the outcomes support it, and separate groups are joined by `or`.

    Args:
        max_depth: The tree's depth: the most conditions joined by `and`.
        min_size: The fewest participants in a group.
        honest: Choose the group from a random half of the trial, fitting Stage 1
            again, and estimate its effect from the other half. Otherwise all rows
            do both, which finds the group more often but overstates its effect.
    """
    return _describe(look, False, max_depth, min_size, honest)


def policy_tree(
    look: Look, *, max_depth: int = 3, min_size: int = 20, honest: bool = False
) -> HarmedGroup:
    """Whom not to treat, by a shallow tree on doubly robust scores.

    This is `harmed_group` from the outcomes instead of the weights, with the same
    arguments. Treatment is withheld on the branches whose mean harm is beyond
    `delta`. The tree is grown greedily, not by exhaustive search.
    """
    return _describe(look, True, max_depth, min_size, honest)


def _describe(
    look: Look, policy: bool, max_depth: int, min_size: int, honest: bool
) -> HarmedGroup:
    depth = whole_number("max_depth", max_depth)
    least = whole_number("min_size", min_size)
    trial, honest = look._snapshot.trial, bool(honest)
    measured = within_follow_up(trial)
    scale = scale_of(measured)
    if not (look.stop or look.crossed_earlier):
        return HarmedGroup(
            _NOBODY, 0, 0.0, None, None, scale, honest, (_NONE_DETECTED,)
        )

    choosing, effects, weight = trial, look._fit.effects, look._weight
    measuring = np.ones(len(trial), bool)
    if honest:
        measuring = _random_half(trial, look.plan.seed)
        choosing, least = trial.take(~measuring), -(-least // 2)
        effects, weight = _refitted(look, choosing)
    scores = doubly_robust_scores(choosing, effects)
    bins = [Bins.of(column, _FINEST) for column in choosing.covariates]
    tree = Tree(bins, scores if policy else weight, least)
    search = Search(tree, scores, choosing.cluster, depth, _cost(look, policy))
    group = Group(search.rule(look.weighted.crossed, look.pooled.crossed))
    if group == _NOBODY:
        return HarmedGroup(group, 0, 0.0, None, None, scale, honest, (_NO_RULE,))

    inside = group.contains(
        pd.DataFrame({c.name: c.as_given() for c in trial.covariates})
    )
    notes = (_SPLIT if honest else _OVERSTATED, _APPROXIMATE)
    return HarmedGroup(
        group=group,
        size=int(inside.sum()),
        share=float(inside.mean()),
        effect=effect_in(measured.take(inside & measuring)),
        others=effect_in(measured.take(~inside & measuring)),
        scale=scale,
        honest=honest,
        notes=(_NO_NARROWER,) if group == _EVERYONE else notes,
    )


def delta_on_effect_scale(look: Look) -> float | None:
    """`delta`, unless it is a probability of survival and effects are times."""
    learner = look.plan.learner
    target = getattr(getattr(learner, "learner", learner), "target", None)
    return None if target == "survival_probability" else look.plan.delta


def _cost(look: Look, policy: bool) -> float | None:
    return (delta_on_effect_scale(look) or 0.0) if policy else None


def _random_half(trial: Trial, seed: int) -> Booleans:
    """Half of the units of randomisation."""
    unit = unit_codes(trial)
    # A stream of its own, or the half could follow the folds that `seed` draws.
    return np.random.default_rng([seed, 2]).permutation(unit.max() + 1)[unit] % 2 == 0


def _refitted(look: Look, half: Trial) -> tuple[Effects, Floats]:
    """Stage 1 and its weights from `half` alone: the look's own have seen the rest."""
    plan = look.plan
    try:
        if half.kind == "survival" and "survival" not in getattr(
            plan.learner, "kinds", ()
        ):
            half = as_restricted_time(half)
        fit = plan.method.crossfit.run(plan.learner, half, Fitting(plan.seed))
    except (CannotFit, DataError) as error:
        raise DataError(
            "honest=True fits Stage 1 again to half of the trial, which failed: "
            f"{str(error).rstrip('.')}. Use honest=False."
        ) from error
    harm = standardised_harm(half.sign * fit.effects.tau, fit.effects.se, plan.delta)
    return fit.effects, ndtr(harm - plan.method.margin)
