"""Weigh rows batch by batch, each from the rows before it, and remember the work."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from clash_grf.core import progress
from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.executors import ordered_map
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit, Effects, Learner
from clash_grf.learners.crossfit import folds
from clash_grf.learners.crossfit.folds import CrossFit, Fitted, Fitting

#: A batch's model, or the reason that it has none.
Attempt = Fitted | str


@dataclass(frozen=True, eq=False)
class _Earlier:
    """What the last look of a replay left behind."""

    learner: Learner
    trial: Trial
    effects: Effects
    attempts: dict[int, Attempt] = field(default_factory=dict)

    def leads_to(self, learner: Learner, trial: Trial) -> bool:
        """Whether `trial` is the remembered one with rows added."""
        size = len(self.trial)
        return (learner is self.learner or learner == self.learner) and all(
            np.array_equal(getattr(trial, name)[:size], getattr(self.trial, name))
            for name in ("position", "y", "treated")
        )


def weigh_in_order(
    learner: Learner, trial: Trial, size: int, fitting: Fitting
) -> CrossFit:
    """Effects for batch `b`, from 0, by a model of the first `b * size` rows."""
    arrival = _arrival(trial)
    batch = arrival // size
    effects = learner.in_batches(trial, size)
    attempts: dict[int, Attempt] = {}
    if effects is None:
        effects, attempts = _fit_batches(learner, trial, size, batch, fitting)
    # The first batch has no training rows, so there the mean grows row by row.
    known = np.where(batch == 0, arrival, batch * size)
    effects = folds.with_baseline(effects, _mean_of_first(trial.y, known))
    fitted = [a for _, a in sorted(attempts.items()) if isinstance(a, Fitted)]
    models = tuple(a.model for a in fitted) if fitting.keep_models else ()
    return CrossFit(effects, batch + 1, models, min(size, len(trial)))


def _arrival(trial: Trial) -> Integers:
    """The row at which each row's unit of randomisation first appeared."""
    if trial.cluster is None:
        return np.arange(len(trial))
    _, first, unit = np.unique(trial.cluster, return_index=True, return_inverse=True)
    return first[unit]


def _mean_of_first(y: Floats, counts: Integers) -> Floats:
    """For each row, the mean of the first `counts` outcomes.

    Nothing precedes the first unit. It takes its own outcome, so that its residual
    is zero whatever happened to it; a fixed guess could be wrong by any amount.
    """
    totals = np.concatenate([[0.0], np.cumsum(y)])
    return np.where(counts > 0, totals[counts] / np.maximum(counts, 1), y)


def _fit_batches(
    learner: Learner, trial: Trial, size: int, batch: Integers, fitting: Fitting
) -> tuple[Effects, dict[int, Attempt]]:
    key, memory = ("progressive", size, fitting.seed), fitting.memory
    earlier = None if memory is None else memory.get(key)
    whole, done, attempts = folds.Assembly(len(trial)), 0, {}
    if earlier is not None and earlier.leads_to(learner, trial):
        done, attempts = len(earlier.trial), dict(earlier.attempts)
        whole.put(slice(done), earlier.effects)

    def needed_later(number: int) -> bool:
        # A late row of a cluster can join any batch; otherwise only the last grows.
        may_grow = trial.cluster is not None or (number + 1) * size > len(trial)
        return fitting.keep_models or (memory is not None and may_grow)

    waiting = _rows_by_batch(batch, done)
    for number in sorted(waiting.keys() & attempts.keys()):
        rows = waiting.pop(number)
        whole.put(rows, _predict(attempts[number], trial, rows))
    attempts = {n: attempt for n, attempt in attempts.items() if needed_later(n)}

    jobs = [(n, rows, needed_later(n)) for n, rows in waiting.items()]
    task = partial(_fit_batch, learner, trial, size, fitting.seed)
    fits = ordered_map(task, jobs, fitting.executor)
    for number, effects, attempt in progress.bar(fits, "Batches", len(jobs)):
        whole.put(waiting[number], effects)
        if attempt is not None:
            attempts[number] = attempt
    if memory is not None:
        kept = replace(whole.effects(), tau=whole.tau.copy(), se=whole.se.copy())
        memory[key] = _Earlier(learner, trial, kept, attempts)
    return whole.effects(), attempts


def _rows_by_batch(batch: Integers, start: int) -> dict[int, Integers]:
    """The rows from `start` on, for each batch but the first."""
    rows = start + np.argsort(batch[start:], kind="stable")
    numbers, first = np.unique(batch[rows], return_index=True)
    return {int(n): part for n, part in zip(numbers, np.split(rows, first[1:])) if n}


def _fit_batch(
    learner: Learner,
    trial: Trial,
    size: int,
    seed: int,
    job: tuple[int, Integers, bool],
) -> tuple[int, Effects, Attempt | None]:
    number, rows, keep = job
    attempt: Attempt
    try:
        attempt = folds.fit(learner, trial.take(slice(number * size)), seed)
    except CannotFit as reason:
        attempt = str(reason)
    return number, _predict(attempt, trial, rows), attempt if keep else None


def _predict(attempt: Attempt, trial: Trial, rows: Integers) -> Effects:
    if isinstance(attempt, Fitted):
        try:
            return attempt.predict(trial.covariates.take(rows))
        except CannotFit as reason:
            attempt = str(reason)
    nothing = np.full(len(rows), np.nan)
    note = f"A batch got no weight, as the rows before it were not enough: {attempt}"
    return Effects(nothing, nothing, nothing, (note,))
