"""The search for the harmed group, once a look has crossed."""

from __future__ import annotations

import numpy as np

from clash_grf.analysis.result import Result
from clash_grf.analysis.stage_one import StageOne, cross_fit, weighted
from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import DataError
from clash_grf.core.spec import whole_number
from clash_grf.data.groups import Group
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit
from clash_grf.learners.crossfit.folds import Fitting, unit_codes
from clash_grf.protocol.protocol import Protocol
from clash_grf.subgroups.bins import Bins
from clash_grf.subgroups.harm import HarmedGroup, measured, none_detected, vouched_for
from clash_grf.subgroups.scores import doubly_robust_scores
from clash_grf.subgroups.search import Search
from clash_grf.subgroups.tree import Tree

#: The most thresholds tried on a numeric covariate.
_FINEST = 200


def harmed_group(
    look: Result,
    max_depth: int = 3,
    min_size: int = 20,
    honest: bool = False,
    policy: bool = False,
) -> HarmedGroup:
    """The scan's group, or a tree's: on the weights, or with `policy` the outcomes."""
    depth = whole_number("max_depth", max_depth)
    least = whole_number("min_size", min_size)
    plan, trial = look.plan, look.snapshot.trial
    if not (look.stop or look.crossed_earlier):
        return none_detected(trial, bool(honest))

    crossed = look.scan.groups if look.scan else ()
    if look.scan and not (honest or policy):
        for found in crossed:
            if len(found.group.columns) <= depth and found.size >= least:
                return vouched_for(found, look.scan, trial)

    choosing, stage, unseen = trial, look.stage_one, None
    if honest:
        unseen = _random_half(trial, plan.seed)
        choosing, least = trial.take(~unseen), -(-least // 2)
        stage = _refitted(plan, choosing)
    scores = doubly_robust_scores(choosing, stage.fit.effects)
    bins = [Bins.of(column, _FINEST) for column in choosing.covariates]
    tree = Tree(bins, scores if policy else stage.weight, least)
    cost = (delta_on_effect_scale(plan) or 0.0) if policy else None
    search = Search(tree, scores, choosing.cluster, depth, cost)
    some = look.weighted.crossed or any(found.group.columns for found in crossed)
    group = Group(search.rule(some, look.pooled.crossed))
    return measured(group, trial, unseen)


def delta_on_effect_scale(plan: Protocol) -> float | None:
    """`delta`, unless it is a probability of survival and effects are times."""
    return None if plan.parts.learner.survival_probability else plan.delta


def _random_half(trial: Trial, seed: int) -> Booleans:
    """Half of the units of randomisation."""
    unit = unit_codes(trial)
    # A stream of its own, or the half could follow the folds that `seed` draws.
    return np.random.default_rng([seed, 2]).permutation(unit.max() + 1)[unit] % 2 == 0


def _refitted(plan: Protocol, half: Trial) -> StageOne:
    """Stage 1 and its weights from `half` alone: the look's own have seen the rest."""
    try:
        fit = cross_fit(plan, half, Fitting(plan.seed))
    except (CannotFit, DataError) as error:
        raise DataError(
            "honest=True fits Stage 1 again to half of the trial, which failed: "
            f"{str(error).rstrip('.')}. Use honest=False."
        ) from error
    return StageOne(fit, weighted(plan, half, fit).weight)
