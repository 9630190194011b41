"""One simulated trial, monitored by every comparator on the same data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from clash_grf.analysis.harm_tests import HarmTest, harm_tests
from clash_grf.analysis.looks import planned_snapshots, schedule_of
from clash_grf.analysis.result import EarlierLook
from clash_grf.analysis.rule_scale import with_tuned_rules
from clash_grf.analysis.scan_test import scan_test
from clash_grf.analysis.stage_one import pooled, stage_one
from clash_grf.analysis.timeline import Snapshot, Timeline
from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import PlanError
from clash_grf.data.cohort import read_cohort
from clash_grf.data.covariates import Covariates
from clash_grf.data.trial import Trial
from clash_grf.estimators.base import Weighting
from clash_grf.learners.crossfit.folds import CrossFit, Fitting
from clash_grf.plan import Plan
from clash_grf.protocol.protocol import LARGEST_SEED
from clash_grf.simulation.comparators import Comparator
from clash_grf.simulation.draws import Draw
from clash_grf.simulation.subtle import SUBTLE

T = TypeVar("T")

#: The look that stopped (0 for none), participants, and harmed participants treated;
#: or the error that ended the run.
RunResult = list[Any] | str

Tests = list[HarmTest]


@dataclass(frozen=True, eq=False)
class Case:
    """A scenario, with the comparators as adapted to its columns."""

    source: Any
    comparators: tuple[Comparator, ...]
    size: int
    seed: int

    def draw(self, run: int) -> tuple[Draw, int]:
        """A run's data and Stage 1's seed, which depend on `seed` and `run` alone."""
        rng = np.random.default_rng([self.seed, run])
        seed = int(rng.integers(LARGEST_SEED))
        return self.source.draw(self.comparators[0].plan, self.size, rng), seed

    def run(self, run: int) -> list[RunResult]:
        """How the run ends for each comparator."""
        try:
            trial = _Run(*self.draw(run))
        except Exception as error:
            return [_failure(error)] * len(self.comparators)
        run_results: list[RunResult] = []
        for comparator in self.comparators:
            try:
                run_results.append(trial.monitor(comparator))
            except Exception as error:
                run_results.append(_failure(error))
        return run_results


def _failure(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


class _Run:
    """One draw, with the work that comparators share done once, and only if needed."""

    def __init__(self, draw: Draw, seed: int) -> None:
        self.draw, self.seed = draw, seed
        self._done: dict[Any, Any] = {}

    def _once(self, key: Any, work: Callable[[], T]) -> T:
        if key not in self._done:
            self._done[key] = work()
        return self._done[key]

    def snapshots(self, plan: Plan) -> list[Snapshot]:
        def read() -> list[Snapshot]:
            cohort = read_cohort(self.draw.frame, plan.roles)
            # The last outcome may fall due well before the last look.
            to_end = cohort.entries is not None and plan.looks_by == "calendar"
            as_of = plan.looks[-1] if to_end and plan.looks else None
            return planned_snapshots(Timeline(plan, cohort, as_of))[0]

        return self._once(("data", plan.extra_columns), read)

    def monitor(self, comparator: Comparator) -> RunResult:
        """Take looks until one crosses."""
        snapshots = self.snapshots(comparator.plan)
        earlier: list[EarlierLook] = []
        stopped = 0
        for snapshot, tests in zip(snapshots, self._tests(comparator, snapshots)):
            schedule = schedule_of(snapshot, earlier)
            earlier.append(EarlierLook(snapshot.fraction, snapshot.information))
            plan = with_tuned_rules(comparator.plan, snapshot.trial)
            rule, scan = plan.parts.rule, None
            if comparator.baseline is None:
                scan = scan_test(plan, snapshot, schedule, self.seed)
            # The scan comes first, since a look at which it crosses needs no forest.
            if scan and scan.stops() or any(t.stops(rule, schedule) for t in tests):
                stopped = len(earlier)
                break
        trial, harmed = snapshot.trial, self.draw.harmed
        exposed = (
            None if harmed is None else int(trial.treated @ harmed[trial.position])
        )
        return [stopped, len(trial), exposed]

    def _tests(
        self, comparator: Comparator, snapshots: Sequence[Snapshot]
    ) -> Iterator[Tests]:
        plan, baseline = comparator.plan, comparator.baseline
        whole = snapshots[-1].trial
        if isinstance(baseline, SUBTLE):
            sizes = [len(snapshot.trial) for snapshot in snapshots]
            for evidence in baseline.evidence(whole, sizes, self.seed):
                yield [HarmTest("subtle", 1.0, lambda: evidence)]
            return
        for number, snapshot in enumerate(snapshots):
            trial = snapshot.trial
            fit = partial(self._fit, plan, trial, number)
            if baseline is None:
                work = partial(_clash, plan, trial, fit)
            else:
                groups = partial(self._groups, baseline, trial, whole)
                work = partial(_in_groups, plan, trial, fit, groups)
            parts = (id(plan.learner), id(plan.estimator), plan.method, plan.delta)
            yield self._once((baseline, parts, number), work)

    def _fit(self, plan: Plan, trial: Trial, number: int) -> CrossFit:
        stage = (id(plan.learner), plan.method.crossfit)
        fitting = Fitting(self.seed, memory=self._once(("memory", stage), dict))
        return self._once((stage, number), lambda: stage_one(plan, trial, fitting))

    def _groups(self, baseline: str, trial: Trial, whole: Trial) -> list[Booleans]:
        if baseline == "pooled":
            return [np.ones(len(trial), bool)]
        if baseline == "bonferroni":
            return subgroups(trial.covariates, whole.covariates)
        if self.draw.watched is None:
            raise PlanError('The oracle needs the generator to give a "harmed" column.')
        return [self.draw.watched[trial.position]]


def _clash(plan: Plan, trial: Trial, fit: Callable[[], CrossFit]) -> Tests:
    return list(harm_tests(plan, trial, fit).values())


def _in_groups(
    plan: Plan,
    trial: Trial,
    fit: Callable[[], CrossFit],
    groups: Callable[[], list[Booleans]],
) -> Tests:
    """The plan's pooled test in each of some groups fixed in advance, sharing alpha.

    The score test adjusts for covariates through Stage 1. The baselines get that too,
    or the weights would take the credit for it.
    """
    equal = Weighting(np.ones(len(trial)), plan.method.variance)
    if plan.method.variance == "calibrated" and trial.kind != "survival":
        equal = pooled(plan, trial, fit())
    weightings = [replace(equal, weight=group.astype(float)) for group in groups()]
    measures = [partial(plan.parts.estimator.evidence, trial, w) for w in weightings]
    return [HarmTest("group", 1 / len(measures), measure) for measure in measures]


def subgroups(covariates: Covariates, whole: Covariates) -> list[Booleans]:
    """Each level of each covariate, and each side of a numeric one's median.

    They are defined on the `whole` trial, so that every look tests the same ones.
    """
    groups = []
    for covariate in covariates:
        everyone = whole[covariate.name]
        known = everyone.values[~everyone.missing]
        values = np.unique(known)
        if covariate.levels is not None or len(values) <= 2:
            groups += [covariate.values == value for value in values]
        else:
            middle = min(np.median(known), values[-2])
            groups += [covariate.values <= middle, covariate.values > middle]
    return groups
