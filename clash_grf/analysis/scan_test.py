"""The subgroup scan as one of a look's tests for harm."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.analysis.harmed import delta_on_effect_scale
from clash_grf.analysis.timeline import Snapshot
from clash_grf.core.arrays import Booleans, Floats
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import Note, concern
from clash_grf.data.trial import Trial
from clash_grf.estimators import RMST, Cox
from clash_grf.estimators.guards import NoSignal
from clash_grf.estimators.residuals import Residuals
from clash_grf.estimators.weighting import Weighting
from clash_grf.protocol.protocol import Protocol
from clash_grf.rules.base import Schedule
from clash_grf.rules.group_sequential import Integrated
from clash_grf.subgroups.effects import scale_of, within_follow_up
from clash_grf.subgroups.scan.result import RuledOut, ScanResult
from clash_grf.subgroups.scan.scanner import Scanner, Signal, level_at
from clash_grf.subgroups.scan.settings import Scan

_UNEQUAL_SKEW = concern(
    "unequal-skew",
    "The scan crossed on an outcome in which a few values hold much of the variance. "
    "If the arms have equal means but differ in skew, it can stop falsely more often "
    "than alpha. Compare the arms' most extreme values; a cap fixed in the plan "
    "(cap=) removes the risk.",
)
_REFITTED = Note(
    "Under this rule each of the scan's groups is tested at its own part of alpha, on "
    "residuals that are refitted at each look, so the guarantee holds in large samples."
)


@dataclass(frozen=True, eq=False)
class ScanTest:
    """The scan of one look's data. It needs nothing of Stage 1."""

    scan: Scan
    plan: Protocol
    snapshot: Snapshot
    schedule: Schedule
    seed: int

    @property
    def trial(self) -> Trial:
        return self.snapshot.trial

    @cached_property
    def _scanner(self) -> Scanner | NoSignal:
        parts = self.plan.parts
        try:
            found = parts.estimator.residuals(self.trial, adjusted=True)
        except NoSignal as reason:
            return reason
        signal = Signal(found.value, found.slope, found.scale)
        if self.trial.kind == "survival":
            refit = self._cox_within if isinstance(parts.estimator, Cox) else None
            signal = replace(signal, hazards=found.unit_slope is None, refit=refit)
        elif found.unit_slope is not None:
            signal = Signal(found.value, found.unit_slope, scale_of(self.trial))
        signal = replace(signal, at_risk=time_at_risk(self.snapshot, found))
        setting = (parts.rule, self.schedule, self.seed)
        return Scanner(self.scan, self.trial, signal, found.slope, *setting)

    def _cox_within(self, rows: Booleans) -> Evidence:
        weighting = Weighting(rows.astype(float), "calibrated", adjusted=True)
        return self.plan.parts.estimator.evidence(self.trial, weighting)

    def stops(self) -> bool:
        """Whether it stops the trial, which is all that a simulation asks."""
        return isinstance(self._scanner, Scanner) and self._scanner.crosses()

    @cached_property
    def result(self) -> ScanResult:
        scanner, rule = self._scanner, self.plan.parts.rule
        if isinstance(scanner, NoSignal):
            alpha = rule.alpha * self.scan.share
            return ScanResult(1.0, level_at(rule, self.schedule, alpha), False, alpha)
        found = scanner.result()
        if found.crossed:
            return found
        return replace(found, ruled_out=self._ruled_out(scanner))

    @property
    def notes(self) -> list[Note]:
        scanner = self._scanner
        if isinstance(scanner, NoSignal):
            return [Note(f"The scan gives no signal: {str(scanner).rstrip('.')}.")]
        notes = list(map(Note, scanner.searched.remarks))
        if self.result.crossed and scanner.searched.floored:
            notes.append(_UNEQUAL_SKEW)
        rule = scanner.rule
        if not isinstance(rule, Integrated) and not rule.needs_increments:
            notes.append(_REFITTED)
        return notes

    def _ruled_out(self, scanner: Scanner) -> RuledOut | None:
        """On the scale of `delta`, which for a time to event is no hazard ratio."""
        delta = delta_on_effect_scale(self.plan)
        if self.trial.kind != "survival":
            return scanner.ruled_out(scanner.signal, delta)
        trial = within_follow_up(self.trial)
        try:
            found = RMST().residuals(trial, adjusted=True)
        except NoSignal:
            return None
        signal = Signal(found.value, found.slope, scale_of(trial))
        reached = trial.horizon == self.trial.horizon
        return scanner.ruled_out(signal, delta if reached else None)


def time_at_risk(snapshot: Snapshot, found: Residuals) -> Floats | None:
    """What residuals grow with, where one arm can have more of it than the other.

    That is the expected events, the exposure, or with missing outcomes a known one.
    """
    trial, missing = snapshot.trial, snapshot.treated.missing + snapshot.control.missing
    if trial.event is not None and found.unit_slope is None:
        return np.maximum(found.slope + trial.sign * found.value, 0)
    return found.slope if missing or trial.exposure is not None else None


def scan_test(
    plan: Protocol, snapshot: Snapshot, schedule: Schedule, seed: int
) -> ScanTest | None:
    """The plan's scan, if it has one, and covariates to scan."""
    scan = plan.method.subgroups
    if scan is None or not plan.covariates:
        return None
    return ScanTest(scan, plan, snapshot, schedule, seed)


class StrongestGroup(StoppingTest):
    """The scan among a look's tests. Its `details` have its p-value and its level."""


def with_scan(
    tests: Mapping[str, StoppingTest], scan: ScanResult | None
) -> dict[str, StoppingTest]:
    """`tests`, after the scan's strongest group with its z and its z bound."""
    if scan is None:
        return dict(tests)
    first = scan.strongest[0] if scan.strongest else None
    z = first.z if first else 0.0
    test = StrongestGroup(
        estimate=first.effect.estimate if first else None,
        se=first.effect.se if first else None,
        z=z,
        statistic=z,
        bound=first.bound if first else math.inf,
        crossed=scan.crossed,
        binding=True,
        alpha=scan.alpha,
        lower_bound=first.lower_bound if first else None,
        details={"p_value": scan.p_value, "level": scan.level},
    )
    return {"scan": test, **tests}
