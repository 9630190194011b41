"""The scan at one look: whether it crosses, and all that it then has to say."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from clash_grf.core.arrays import Floats
from clash_grf.data.trial import Trial
from clash_grf.rules.base import Rule, Schedule
from clash_grf.rules.group_sequential import Integrated
from clash_grf.rules.levels import alpha_added
from clash_grf.subgroups.scan.crossing import Crossing, EachGroup, by_draws
from clash_grf.subgroups.scan.naming import Refit, strongest
from clash_grf.subgroups.scan.result import RuledOut, ScanResult
from clash_grf.subgroups.scan.ruling_out import LEAST_SHARE, worst_harm
from clash_grf.subgroups.scan.scores import Scores
from clash_grf.subgroups.scan.searched import Searched
from clash_grf.subgroups.scan.settings import Scan

#: Under an always-valid rule, no fewer rows than this fix the groups.
FEWEST_FIXING = 100


def level_at(rule: Rule, schedule: Schedule, alpha: float) -> float:
    """The level of a look. An always-valid p-value is compared with all of `alpha`."""
    return alpha_added(rule, schedule, alpha) if isinstance(rule, Integrated) else alpha


@dataclass(frozen=True, eq=False)
class Signal:
    """Residuals, and what turns a group's score into an effect.

    Attributes:
        residual: From a fit that never sees the arms. Higher is harm.
        slope: What each row's residual gains per unit of effect.
        scale: What that effect is, in words.
        hazards: Whether it is a log hazard ratio.
        at_risk: For a rate or a hazard, each row's time at risk, as the fit weighs it.
        refit: For a hazard, the model's own estimate in any group.
    """

    residual: Floats
    slope: Floats
    scale: str
    hazards: bool = False
    at_risk: Floats | None = None
    refit: Refit | None = None


@dataclass(frozen=True, eq=False)
class Scanner:
    """The scan of one look's rows.

    Attributes:
        signal: The residuals, with the scale on which groups are reported.
        rule_slope: The slope on the scale of the rule's own settings.
    """

    scan: Scan
    trial: Trial
    signal: Signal
    rule_slope: Floats
    rule: Rule
    schedule: Schedule
    seed: int

    @property
    def alpha(self) -> float:
        return self.rule.alpha * self.scan.share

    @cached_property
    def searched(self) -> Searched:
        first = None
        if not isinstance(self.rule, Integrated):
            first = max(round(self.schedule.information[0]), FEWEST_FIXING)
        residual, at_risk = self.signal.residual, self.signal.at_risk
        return Searched.of(self.scan, self.trial, residual, first, at_risk)

    def crosses(self) -> bool:
        """The decision alone, at the least cost. It is always that of `result`."""
        if isinstance(self.rule, Integrated):
            return bool(self._by_draws(thorough=False).crossed.any())
        return self._each_group().crosses()

    def result(self) -> ScanResult:
        """The decision, with the strongest groups."""
        if isinstance(self.rule, Integrated):
            crossing = self._by_draws(thorough=True)
        else:
            crossing = self._each_group().crossing()
        signal, gain = self.signal, self._gain(self.signal.slope)
        shown = strongest(self.searched, crossing, gain, signal.hazards, signal.refit)
        return ScanResult(
            p_value=crossing.p_value,
            level=crossing.level,
            crossed=bool(crossing.crossed.any()),
            alpha=self.alpha,
            groups=tuple(group for group in shown if group.crossed),
            strongest=tuple(shown),
            scale=signal.scale,
            searched=len(self.searched.groups),
            passed=int(crossing.crossed.sum()),
            draws=crossing.draws,
        )

    def ruled_out(self, signal: Signal, delta: float | None) -> RuledOut | None:
        """The harm that `signal` excludes, with `delta` if that is on its scale."""
        scores = self.searched.scores
        if signal is not self.signal:
            scores = Scores(scores.sums, signal.residual, self.trial)
        slope = scores.sums.of(self._gain(signal.slope)) * scores.evenness()
        harm = worst_harm(scores, slope, self.trial, self.rule, self.schedule)
        return (
            None if harm is None else RuledOut(harm, LEAST_SHARE, signal.scale, delta)
        )

    def _by_draws(self, thorough: bool) -> Crossing:
        level = level_at(self.rule, self.schedule, self.alpha)
        return by_draws(self.searched, level, self.seed, thorough)

    def _each_group(self) -> EachGroup:
        slope = self.searched.sums.of(self._gain(self.rule_slope))
        return EachGroup(self.searched, slope, self.rule, self.schedule, self.alpha)

    def _gain(self, slope: Floats) -> Floats:
        return slope * self.trial.propensity * (1 - self.trial.propensity)
