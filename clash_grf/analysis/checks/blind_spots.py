"""Tests that were run, or were meant to be, but could not have seen a harm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.result import Result
from clash_grf.analysis.rule_scale import with_tuned_rules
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

#: A weight this far below the largest counts as none.
NEGLIGIBLE = 1e-6

#: At an interim look with fewer participants, it is no fault that groups are too thin.
TOO_FEW_FOR_GROUPS = 150

_UNSEEN = "so this look could not have found a harm that is confined to a group"


def with_total_weight(look: Result) -> Mapping[str, StoppingTest]:
    """The tests, with the weight where a want of harm leaves none that can stop."""
    silent = all(test.se is None for test in look.tests.values() if test.binding)
    if not (silent and _nothing_to_test(look)):
        return look.tests
    weight = {TOTAL_WEIGHT: float(look.stage_one.weight.sum())}
    weighted = replace(look.weighted, details={**look.weighted.details, **weight})
    return {**look.tests, "weighted": weighted}


def unwatched_groups(look: Result) -> list[Note]:
    """Why the weighted test is blind. A scan sees groups without it."""
    plan, scanned = look.plan, "scan" in look.tests
    if not plan.covariates:
        return []
    widest = _widest_effect(plan, look.snapshot.trial)
    if plan.delta >= widest > 0:
        said = (
            f"delta ({plan.delta:g}) is as large as any effect could be ({widest:g}), "
            f"so nobody gets weight{'' if scanned else ', and no group is watched'}. "
            "Check its units."
        )
        return [
            warning("delta-scale", said) if scanned else concern("delta-scale", said)
        ]
    if scanned:
        return []
    if (unknown := _unknown(look)) > MOST_UNKNOWN:
        whom = "anybody" if unknown == 1 else f"{unknown:.0%} of the participants"
        said = (
            f"Stage 1 could not estimate the effect for {whom}, {_UNSEEN}. The notes "
            "say why. Review the outcomes by arm in the groups that matter most."
        )
        early = look.n < TOO_FEW_FOR_GROUPS and not look.final
        return [warning("no-effects", said) if early else concern("no-effects", said)]
    failed = look.weighted.se is None and look.pooled.se is not None
    if failed and not _nothing_to_test(look):
        said = (
            "Some participants may be harmed, but the weighted test could not be "
            f"computed, {_UNSEEN}. The notes say why. Review the outcomes by arm among "
            "those with the most weight."
        )
        return [concern("no-weighted-test", said)]
    return []


def few_clusters(look: Result, pooled: Evidence, schedule: Schedule) -> list[Note]:
    """With `G` clusters the score test's `z` cannot pass `sqrt(G - 1)`."""
    plan, trial, tests = look.plan, look.snapshot.trial, look.tests.values()
    if trial.cluster is None or plan.method.variance != "calibrated" or not pooled.se:
        return []
    count, rule = (
        len(np.unique(trial.cluster)),
        with_tuned_rules(plan, trial).parts.rule,
    )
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


def _nothing_to_test(look: Result) -> bool:
    """Whether Stage 1 did its work, and left the weighted test no sign of harm.

    Either next to nobody has weight, or, as with a rare event, all who do fared alike.
    """
    trial, weight = look.snapshot.trial, look.stage_one.weight
    if _unknown(look) > MOST_UNKNOWN:
        return False
    if by_arm(weight, trial.treated).min() < LEAST_WEIGHT[look.plan.method.variance]:
        return True
    carried = weight > NEGLIGIBLE * weight.max()
    if trial.event is None:
        return bool(np.ptp(trial.y[carried]) == 0)
    return not (carried & trial.event & (trial.y < (trial.horizon or np.inf))).any()


def _unknown(look: Result) -> float:
    """The share of the rows that have no estimated effect."""
    fit = look.stage_one.fit
    unknown = np.isnan(fit.effects.tau + fit.effects.se)
    # The first batch of `Progressive` has no earlier rows to learn from, by design.
    later = unknown[fit.first_batch or 0 :]
    return float((later if len(later) else unknown).mean())


def _widest_effect(plan: Protocol, trial: Trial) -> float:
    if trial.horizon is None:
        return float(np.ptp(as_rates(trial).y))
    return 1.0 if plan.parts.learner.survival_probability else trial.horizon
