"""Tests that were run, or were meant to be, but could not have seen a harm."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.stage_one import Refitted, StageOne
from clash_grf.analysis.untested import TOTAL_WEIGHT
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import Note, concern, warning
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import LEAST_WEIGHT
from clash_grf.estimators.sums import by_arm
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Schedule

#: With no estimate for more than this share of the rows, groups are not being watched.
MOST_UNKNOWN = 0.5

_UNSEEN = "so this look could not have found a harm that is confined to a group"


def _nobody_weighted(plan: Protocol, trial: Trial, first: StageOne | Refitted) -> bool:
    """Whether Stage 1 did its work, and found too little sign of harm to test."""
    least = LEAST_WEIGHT[plan.method.variance]
    light = by_arm(first.weight, trial.treated).min() < least
    return bool(light and _unknown(first) <= MOST_UNKNOWN)


def with_total_weight(
    plan: Protocol, trial: Trial, first: StageOne | Refitted, test: StoppingTest
) -> StoppingTest:
    """The weighted `test`, which shows its weight if the want of it left it silent."""
    if test.se is not None or not _nobody_weighted(plan, trial, first):
        return test
    weight = {TOTAL_WEIGHT: float(first.weight.sum())}
    return replace(test, details={**test.details, **weight})


def unwatched_groups(
    plan: Protocol,
    trial: Trial,
    first: StageOne | Refitted,
    tests: Mapping[str, StoppingTest],
) -> list[Note]:
    """Why the weighted test is blind. A scan sees groups without it."""
    if not plan.covariates:
        return []
    scanned = "scan" in tests
    widest = _widest_effect(plan, trial)
    if plan.delta >= widest > 0:
        said = (
            f"delta ({plan.delta:g}) is as large as any effect could be ({widest:g}), "
            f"so nobody gets weight{'' if scanned else ', and no group is watched'}. "
            "Check its units."
        )
        return [(warning if scanned else concern)("delta-scale", said)]
    if scanned:
        return []
    if (unknown := _unknown(first)) > MOST_UNKNOWN:
        whom = "anybody" if unknown == 1 else f"{unknown:.0%} of the participants"
        said = (
            f"Stage 1 could not estimate the effect for {whom}, {_UNSEEN}. The notes "
            "say why. Review the outcomes by arm in the groups that matter most."
        )
        return [concern("no-effects", said)]
    failed = tests["weighted"].se is None and tests["pooled"].se is not None
    if failed and not _nobody_weighted(plan, trial, first):
        said = (
            "Some participants may be harmed, but the weighted test could not be "
            f"computed, {_UNSEEN}. The notes say why. Review the outcomes by arm among "
            "those with the most weight."
        )
        return [concern("no-weighted-test", said)]
    return []


def few_clusters(
    plan: Protocol,
    trial: Trial,
    tests: Iterable[StoppingTest],
    pooled: Evidence,
    schedule: Schedule,
) -> list[Note]:
    """With `G` clusters the score test's `z` cannot pass `sqrt(G - 1)`."""
    if trial.cluster is None or plan.method.variance != "calibrated" or not pooled.se:
        return []
    count, rule = len(np.unique(trial.cluster)), plan.parts.rule
    ceiling, alpha = math.sqrt(count - 1), max(t.alpha for t in tests if t.binding)
    # The greatest harm can have any standard error, and some rules depend on it.
    for se in pooled.se * 4.0 ** np.arange(-3, 4):
        greatest = replace(
            pooled, estimate=ceiling * se, se=se, z=ceiling, information=se**-2
        )
        decision = rule.decide(greatest, schedule, alpha)
        if decision.crossed or math.isinf(decision.bound):
            return []
    said = (
        f"With only {count} clusters, no harm however great could have crossed this "
        "look's boundary. Review the outcomes of each cluster by arm, and take the "
        "next look when more clusters have joined."
    )
    return [concern("few-clusters", said)]


def slow_first_batch(plan: Protocol, pooled: Evidence) -> list[Note]:
    if not (pooled.se and plan.parts.rule.anytime):
        return []
    # Under fixed weights, `I se^2` is the squared ratio of the two variances.
    noisier = 1 / (pooled.se * pooled.information**0.5)
    if noisier <= 4:
        return []
    said = (
        f"The first batch, which fixes the score's scale, has {noisier:.0f} times the "
        "variance of the rows as a whole, so this rule is slow to stop. Look at z, "
        "and for outliers in that batch."
    )
    return [concern("first-batch", said)]


def _unknown(first: StageOne | Refitted) -> float:
    effects = first.fit.effects
    unknown = np.isnan(effects.tau + effects.se)
    # The first batch of `Progressive` has no earlier rows to learn from, by design.
    later = unknown[first.fit.first_batch or 0 :]
    return float((later if len(later) else unknown).mean())


def _widest_effect(plan: Protocol, trial: Trial) -> float:
    if trial.horizon is None:
        return float(np.ptp(as_rates(trial).y))
    return 1.0 if plan.parts.learner.survival_probability else trial.horizon
