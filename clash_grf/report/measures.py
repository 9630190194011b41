"""Effects as a clinician reads them: ratios, percentage points and event-free days.

Results hold an effect as positive for harm, and a ratio as its logarithm. A report
turns it back into the treated arm against the control.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from clash_grf.analysis.result import Result
from clash_grf.core.printing import figure
from clash_grf.report import endpoint
from clash_grf.subgroups.effects import Effect, scale_of, within_follow_up

_RATIOS = {
    "log hazard ratio": "hazard ratio",
    "log odds ratio": "odds ratio",
    "log rate ratio": "rate ratio",
    "log risk ratio": "risk ratio",
}
_DIFFERENCES = (
    "difference in means",
    "difference in rates",
    "difference in ratios",
    "difference in restricted mean survival time",
)
_PLURAL = re.compile(r"(point|minute|hour|day|week|month|year)s")


def share_of(count: float, total: float) -> str:
    """A percentage that is 0% only for none, and 100% only for all."""
    share = 100 * count / total
    if 0 < share < 9.95:
        return f"{figure(share, 2)}%"
    return f"{min(share, 99.9):.1f}%" if 99.5 <= share < 100 else f"{share:.0f}%"


def count_of(count: int, total: int) -> str:
    """Such as "62 of 84 (74%)"."""
    return f"{count:,} of {total:,}" + (f" ({share_of(count, total)})" if total else "")


@dataclass(frozen=True)
class Measure:
    """One way to compare the treated arm with the control.

    Attributes:
        name: Such as "hazard ratio" or "difference in percentage points".
        factor: From an effect that is positive for harm to the treated arm less the
            control, in the units shown.
        ratio: Whether that is then the logarithm of a ratio.
        words: For a difference, what follows a fall and a rise of some size.
        unit: What follows a size that has no direction.
        most: The largest size that there can be, past which a limit is not shown.
    """

    name: str
    factor: float
    ratio: bool = False
    words: tuple[str, str] | None = None
    unit: str = ""
    most: float = math.inf

    @property
    def harm_side(self) -> str:
        """Where harm lies, such as "above 1"."""
        return f"{'above' if self.factor > 0 else 'below'} {self.ratio:d}"

    @property
    def bound_name(self) -> str:
        """The confidence bound that says how little the harm may be."""
        return f"{'lower' if self.factor > 0 else 'upper'} confidence bound"

    def value(self, harm: float) -> float:
        shown = self.factor * harm + 0.0
        shown = min(max(shown, -self.most), self.most)
        return math.exp(shown) if self.ratio else shown

    def limits(self, effect: Effect) -> list[float]:
        """The ends of an effect's interval, in order; none if it has none."""
        return sorted(map(self.value, effect.interval or ()))

    def number(self, harm: float | None) -> str:
        """One effect as a figure, such as "4.15" or "-16.8"."""
        return "-" if harm is None else self._figures([self.value(harm)])[0]

    def cell(self, effect: Effect | None) -> str:
        """An effect and its interval under a heading that has the measure's name."""
        if effect is None:
            return "-"
        centre, *ends = self._figures(
            [self.value(effect.estimate), *self.limits(effect)]
        )
        return f"{centre} ({ends[0]} to {ends[1]})" if ends else centre

    def said(self, effect: Effect) -> str:
        """Such as "16.8 fewer event-free days (95% CI 10.1 to 23.5 fewer)"."""
        values = [self.value(effect.estimate), *self.limits(effect)]
        centre, *ends = self._figures(values)
        if self.words is None:
            said = f"{self.name} {centre}"
            return f"{said} (95% CI {ends[0]} to {ends[1]})" if ends else said
        said = f"{centre[1:]} {self.words[values[0] > 0]}"
        if not centre.strip("+-0."):
            said = f"0 {self.unit}" if self.unit else "no difference"
        if not ends:
            return said
        fewer, more = (
            ("fewer", "more") if "fewer" in self.words[0] else ("lower", "higher")
        )
        low, high = (end.lstrip("+-") for end in ends)
        if values[2] < 0:
            return f"{said} (95% CI {high} to {low} {fewer})"
        between = f" {fewer}" if values[1] < 0 else ""
        return f"{said} (95% CI {low}{between} to {high} {more})"

    def size(self, harm: float) -> str:
        """The size of a difference, such as "5 percentage points"."""
        size, unit = float(f"{abs(self.value(harm)):.3g}"), self.unit
        if size == 1:
            unit = _PLURAL.sub(r"\1", unit, count=1)
        return f"{size:,.12g} {unit}".strip()

    def _figures(self, values: list[float]) -> list[str]:
        """Differences share their decimals, which are enough to part the limits."""
        if self.ratio:
            return [f"{v:.2f}" if 0.1 <= v < 9.995 else figure(v) for v in values]
        largest = max(abs(value) for value in values)
        if not 1e-5 <= largest < 1e9:
            return [f"{v:+.3g}" for v in values]
        decimals = 2 - math.floor(math.log10(largest))
        if (width := max(values) - min(values)) > 1e-6 * largest:
            decimals = max(decimals, 1 - math.floor(math.log10(width)))
        return [f"{v:+,.{max(decimals, 0)}f}" for v in values]


def difference(look: Result, to_horizon: bool = False) -> Measure:
    """The plain difference between the arms, on which `delta` and the groups are.

    For a time to event it runs as far as both arms were followed, or `to_horizon`.
    """
    trial = look.snapshot.trial
    if trial.kind == "survival":
        end = (trial if to_horizon else within_follow_up(trial)).horizon
        return _time(look, f" in the first {end:,.4g} {endpoint.time_unit(look)}")
    if trial.exposure is not None:
        words = ("lower in the rate", "higher in the rate")
        return Measure(
            "difference in rates", trial.sign, words=words, unit="in the rate"
        )
    if trial.kind == "binary":
        unit = "percentage points"
        words = (f"{unit} lower", f"{unit} higher")
        return Measure(
            f"difference in {unit}", 100 * trial.sign, False, words, unit, 100
        )
    words = ("lower on average", "higher on average")
    return Measure("difference in means", trial.sign, words=words)


def on_scale(look: Result, scale: str) -> Measure:
    """The measure for a result's `scale`. One of a user's own is left as it is."""
    trial = look.snapshot.trial
    if scale in _RATIOS:
        # A time to event's sign is that of the time, which falls as its hazard rises.
        turn = -trial.sign if trial.kind == "survival" else trial.sign
        return Measure(_RATIOS[scale], turn, ratio=True, most=700)
    if scale == scale_of(within_follow_up(trial)):
        return difference(look)
    if scale not in _DIFFERENCES:
        return Measure(f"{scale}, positive for harm", 1)
    if trial.kind == "survival" and within_follow_up(trial).horizon != trial.horizon:
        return _time(look, "")  # The notes say where the estimator had to end.
    return difference(look)


def _time(look: Result, span: str) -> Measure:
    sign, unit = look.snapshot.trial.sign, endpoint.time_unit(look)
    unit = (f"event-free {unit}" if sign < 0 else f"{unit} before the event") + span
    words = (f"fewer {unit}", f"more {unit}")
    return Measure(f"difference in {unit}", sign, False, words, unit)
