"""One look, in the two stages of CLASH.

Stage 1 estimates each participant's effect without their own outcome, and turns it
into a weight. Stage 2 runs the stopping test with those weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from clash_grf.analysis.result import Look, Moment, StoppingTest
from clash_grf.analysis.timeline import Snapshot
from clash_grf.analysis.versions import versions
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Weighting
from clash_grf.estimators.guards import ALARM
from clash_grf.learners.base import CannotFit, Effects
from clash_grf.learners.crossfit.schemes import CrossFit, Fitting
from clash_grf.learners.restricted_time import as_restricted_time
from clash_grf.learners.weights import normal_density, standardised_harm
from clash_grf.rules.base import Rule, Schedule

if TYPE_CHECKING:
    from clash_grf.plan import Plan

#: With fewer in an arm there is nothing for Stage 1 to learn from.
FEWEST_IN_AN_ARM = 10


def stage_one(plan: Plan, trial: Trial, fitting: Fitting) -> CrossFit:
    """Each row's effect and standard error; all unknown if the learner cannot fit."""
    try:
        treated = int(trial.treated.sum())
        if min(treated, len(trial) - treated) < FEWEST_IN_AN_ARM:
            raise CannotFit(f"An arm has fewer than {FEWEST_IN_AN_ARM} participants.")
        if trial.kind == "survival":
            if "survival" not in getattr(plan.learner, "kinds", ()):
                trial = as_restricted_time(trial)
        return plan.method.crossfit.run(plan.learner, trial, fitting)
    except CannotFit as reason:
        unknown = np.full(len(trial), np.nan)
        mean = np.full(len(trial), trial.y.mean())
        note = (
            "WARNING: Stage 1 could not run, so this look has the pooled test alone. "
            f"{_sentence(str(reason))}"
        )
        fold = np.zeros(len(trial), np.int32)
        first = getattr(plan.method.crossfit, "batch", None)
        return CrossFit(Effects(unknown, unknown, mean, (note,)), fold, (), first)


def weighted(plan: Plan, trial: Trial, fit: CrossFit) -> Weighting:
    """`w = Phi(a)`, where `a = (tau - delta) / se - margin` and `tau` is harm."""
    effects, method = fit.effects, plan.method
    a = standardised_harm(trial.sign * effects.tau, effects.se, plan.delta)
    a -= method.margin
    depends = method.variance == "calibrated" and not method.fixes_weights
    dependence = normal_density(a) if depends else None
    return replace(pooled(plan, trial, fit), weight=ndtr(a), dependence=dependence)


def pooled(plan: Plan, trial: Trial, fit: CrossFit) -> Weighting:
    """Equal weights."""
    baseline = None if trial.kind == "survival" else fit.effects.baseline
    ones = np.broadcast_to(1.0, len(trial))
    return Weighting(ones, plan.method.variance, baseline, None, fit.first_batch)


def stage_two(
    rule: Rule, evidence: Evidence, schedule: Schedule, share: float
) -> StoppingTest:
    """Compare evidence with its bound. With no share of alpha it is only shown."""
    alpha = rule.alpha * (share or 1.0)
    decision = rule.decide(evidence, schedule, alpha)
    return StoppingTest(
        estimate=evidence.estimate,
        se=evidence.se,
        z=float(evidence.z),
        statistic=float(decision.statistic),
        bound=float(decision.bound),
        crossed=bool(decision.crossed),
        binding=share > 0,
        alpha=alpha,
        lower_bound=decision.lower_bound,
        details=decision.details,
    )


def schedule_of(snapshot: Snapshot, earlier: Sequence[Moment]) -> Schedule:
    return Schedule(
        (*(moment.time for moment in earlier), snapshot.time),
        (*(moment.information for moment in earlier), snapshot.information),
        snapshot.planned,
    )


def take_look(
    plan: Plan, snapshot: Snapshot, fit: CrossFit, earlier: Sequence[Moment]
) -> Look:
    """Stage 2 on the data of `snapshot`, whose Stage 1 is `fit`."""
    trial, schedule = snapshot.trial, schedule_of(snapshot, earlier)
    share = plan.method.pooled_share

    weighting = weighted(plan, trial, fit)
    by_weight = plan.estimator.evidence(trial, weighting)
    by_all = plan.estimator.evidence(trial, pooled(plan, trial, fit))

    efficacy = group_benefit = futility = None
    if plan.efficacy is not None:
        turned = replace(trial, sign=-trial.sign)
        for_all = plan.estimator.evidence(turned, pooled(plan, turned, fit))
        for_some = plan.estimator.evidence(turned, weighted(plan, turned, fit))
        efficacy = stage_two(plan.efficacy, for_all, schedule, 1.0)
        group_benefit = stage_two(plan.efficacy, for_some, schedule, 0.0)
    if plan.futility is not None:
        futility = plan.futility.advise(by_all, schedule, plan.efficacy)

    notes = [
        *snapshot.notes,
        *fit.effects.notes,
        *_evidence_notes("weighted", by_weight),
        *_evidence_notes("pooled", by_all),
        *_plan_notes(plan),
        *_scale_notes(plan, trial, by_all),
    ]
    notes.sort(key=lambda note: not note.startswith("WARNING"))
    return Look(
        plan=plan,
        weighted=stage_two(plan.rule, by_weight, schedule, 1 - share),
        pooled=stage_two(plan.rule, by_all, schedule, share),
        efficacy=efficacy,
        group_benefit=group_benefit,
        futility=futility,
        notes=tuple(dict.fromkeys(notes)),
        versions=versions(plan.learner),
        _earlier=tuple(earlier),
        _snapshot=snapshot,
        _fit=fit,
        _weight=weighting.weight,
    )


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."


def _evidence_notes(test: str, evidence: Evidence) -> list[str]:
    lead = f"The {test} test gives no signal"
    if evidence.has_signal:
        lead = f"In the {test} test"
    return [
        f"{'WARNING: ' if ALARM in note else ''}{lead}: {note.rstrip('.')}."
        for note in evidence.notes
    ]


def _plan_notes(plan: Plan) -> list[str]:
    notes = []
    if not plan.looks:
        notes.append(
            "No looks were planned, so this is one analysis at the full alpha. "
            "Repeating it as data arrive would stop falsely too often."
        )
    if getattr(plan.rule, "anytime", False) and not plan.method.fixes_weights:
        notes.append(
            "The weights are refitted at each look, so this rule's false-stop "
            "guarantee rests on simulation. With Progressive cross-fitting it holds "
            "at any stopping time."
        )
    if plan.method.variance == "kish":
        notes.append(
            'WARNING: The "kish" variance stops falsely more often than alpha. Use it '
            "to reproduce the paper's simulations, not to monitor a trial."
        )
    return notes


def _scale_notes(plan: Plan, trial: Trial, by_all: Evidence) -> list[str]:
    """Settings that are valid, but on a scale that leaves a test little power."""
    notes = []
    widest = trial.horizon or float(np.ptp(trial.y))
    if plan.delta >= widest > 0:
        notes.append(
            f"WARNING: delta ({plan.delta:g}) is as large as any effect could be "
            f"({widest:g}), so nobody gets weight. Check its units."
        )
    if by_all.se and getattr(plan.rule, "anytime", False):
        # Under fixed weights, `I se^2` is the squared ratio of the two variances.
        noisier = 1 / (by_all.se * by_all.information**0.5)
        if noisier > 4:
            notes.append(
                f"WARNING: The first batch, which fixes the score's scale, has "
                f"{noisier:.0f} times the variance of the rows as a whole, so this "
                "rule is slow to stop. Look at z, and for outliers in that batch."
            )
    return notes
