"""The nominal alpha at which a plan stops falsely as often as is wanted."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import ClashError, PlanError
from clash_grf.core.spec import number
from clash_grf.plan import Plan
from clash_grf.simulation.runner import simulate

#: Candidate alphas as multiples of the target, each about 4% from the next.
MULTIPLES = 2.0 ** (np.arange(-48, 49) / 16)
LARGEST_ALPHA = 0.45


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A calibrated plan.

    Attributes:
        plan: The plan with its rule at the nominal `alpha`.
        alpha: The largest alpha tried that kept false stops within the target.
        rate: Its false-stop rate over all looks.
        low: The lower end of that rate's 95% Monte Carlo interval.
        high: The upper end.
        curve: The same for every alpha tried.
    """

    plan: Plan
    alpha: float
    rate: float
    low: float
    high: float
    curve: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"A nominal alpha of {self.alpha:g} stops falsely in {self.rate:.1%} of "
            f"runs (95% interval {self.low:.1%} to {self.high:.1%}).\n"
            "That holds for this scenario alone."
        )


def calibrate(
    plan: Plan,
    scenario: Any,
    *,
    target: float | None = None,
    runs: int = 4000,
    **options: Any,
) -> Calibration:
    """Find the nominal alpha that gives the wanted false-stop rate on a scenario.

    Every candidate is tried on the same runs, and shares their Stage 1.

    Args:
        plan: The design.
        scenario: One scenario in which the treatment has no effect.
        target: The wanted false-stop rate; by default the rule's alpha.
        runs: Trials simulated.
        **options: `size`, `seed`, `workers`, `path` or `progress`, as for `simulate`.
    """
    if not isinstance(plan, Plan):
        raise PlanError(
            f"calibrate takes a Plan first, not a {type(plan).__name__}. For a "
            "charter's false stops, use simulate."
        )
    target = plan.rule.alpha if target is None else number("target", target, 0, 0.4)
    if isinstance(scenario, (list, tuple, dict)):
        raise PlanError("calibrate takes one scenario, in which nobody is harmed.")
    parts = (getattr(scenario, name, 0) for name in ("effect", "effects", "others"))
    if any(np.any(part) for part in parts):
        raise PlanError(
            "Calibrate on a scenario with no effect at all. Where some are harmed a "
            "stop is not false, and where some are helped false stops are too rare."
        )
    rules = _candidates(plan, target)
    found = simulate(plan, scenario, runs=runs, compare="plan", rules=rules, **options)
    if found["expected_harmed_treated"].max() > 0:
        raise PlanError(
            "Some participants are harmed in this scenario, so its stops are not "
            "false: calibrate on one with no positive effect."
        )
    if found["failed"].any():
        raise ClashError(
            f"{found['failed'].max():,} runs failed, so the rate is unknown: "
            f"{found['error'].max()}"
        )
    last = found[found["look"] == found["look"].max()]
    curve = last[["stopped", "low", "high"]].rename(columns={"stopped": "rate"})
    curve.index = pd.Index([rule.alpha for rule in rules.values()], name="alpha")
    within = curve[curve["rate"].cummax() <= target]
    if within.empty:
        raise ClashError(
            f"Even a nominal alpha of {curve.index[0]:g} stops falsely in "
            f"{curve['rate'].iloc[0]:.1%} of runs: the design, or the scenario, needs "
            "another look."
        )
    if len(within) == len(curve):
        raise ClashError(
            f"Even a nominal alpha of {curve.index[-1]:g} stops in only "
            f"{curve['rate'].iloc[-1]:.1%} of runs: check that the treatment has no "
            "effect in this scenario, and that the trial is large enough to test."
        )
    alpha = float(within.index[-1])
    rate, low, high = map(float, within.iloc[-1])
    return Calibration(
        replace(plan, rule=rules[f"{alpha:g}"]), alpha, rate, low, high, curve
    )


def _candidates(plan: Plan, target: float) -> dict[str, Any]:
    """The plan's rule at each alpha that it can take."""
    rule: Any = plan.rule
    if not dataclasses.is_dataclass(rule):
        raise PlanError("calibrate needs a rule that is a dataclass with an alpha.")
    rules = {}
    for multiple in MULTIPLES[MULTIPLES * target <= LARGEST_ALPHA]:
        alpha = float(f"{multiple * target:.3g}")
        try:
            rules[f"{alpha:g}"] = replace(plan, rule=replace(rule, alpha=alpha)).rule
        except PlanError:
            continue  # Haybittle-Peto's interim bounds can exhaust a small alpha.
    return rules
