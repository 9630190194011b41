"""The plain comparison of the arms within some rows, with no help from Stage 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from clash_grf.core.arrays import Booleans, Floats, Integers, dot
from clash_grf.core.kaplan_meier import curve_on, time_steps
from clash_grf.core.printing import figure
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import LEAST_EFFECTIVE
from clash_grf.estimators.sums import effective_size

#: Where follow-up falls short of the horizon, effects are measured up to the time
#: at which this share of each arm is still followed.
_STILL_FOLLOWED = 0.1


@dataclass(frozen=True)
class Effect:
    """A difference between the arms, positive for harm.

    Attributes:
        estimate: The difference.
        se: Its standard error; `None` where no outcome varies.
        interval: Its two-sided confidence interval; `None` likewise.
    """

    estimate: float
    se: float | None
    interval: tuple[float, float] | None

    def __str__(self) -> str:
        if self.interval is None:
            return f"{figure(self.estimate)} (no interval: the outcomes do not vary)"
        return "{} ({} to {})".format(*map(figure, (self.estimate, *self.interval)))


@dataclass(frozen=True, eq=False)
class Mean:
    """An estimated mean, each row's part in its error, and its degrees of freedom."""

    value: float
    influence: Floats
    df: float

    def times(self, factor: float) -> Mean:
        return Mean(factor * self.value, factor * self.influence, self.df)


def summed(values: Floats, cluster: Integers | None) -> Floats:
    """`values`, summed by unit of randomisation."""
    return values if cluster is None else np.bincount(cluster, values).astype(float)


def weighted_mean(y: Floats, weight: Floats, cluster: Integers | None) -> Mean | None:
    """`sum(w y) / sum(w)`, or `None` with too few units to give it a variance."""
    units = effective_size(summed(weight, cluster))
    if units < LEAST_EFFECTIVE:
        return None
    # Measured from one of its own values, a constant has no variance, exactly.
    origin, total = y[weight.argmax()], weight.sum()
    excess = dot(weight, y - origin) / total
    influence = weight * (y - origin - excess) / total * math.sqrt(units / (units - 1))
    return Mean(float(origin + excess), influence, units - 1)


def arm_means(trial: Trial, rows: Booleans | None = None) -> list[Mean] | None:
    """The two arms' means, signed so that they add up to the harm.

    Rows are weighted by `1 / e` if treated and `1 / (1 - e)` if not. A time to event
    has its Kaplan-Meier restricted mean, and an outcome with an exposure its rate.
    `None` where an arm cannot give one.
    """
    means = []
    for arm, sign in ((1, trial.sign), (0, -trial.sign)):
        inside = trial.treated == arm if rows is None else (trial.treated == arm) & rows
        weight = inside / (trial.propensity if arm else 1 - trial.propensity)
        mean = weighted_mean(trial.y, weight, trial.cluster)
        if mean is not None and trial.event is not None:
            mean = _restricted_mean(trial, inside, weight, mean.df)
        elif mean is not None and trial.exposure is not None:
            mean = _rate(mean, weighted_mean(trial.exposure, weight, trial.cluster))
        if mean is None:
            return None
        means.append(mean.times(sign))
    return means


def _rate(count: Mean, exposure: Mean | None) -> Mean | None:
    """The ratio of two means, with the delta method's error."""
    if exposure is None or not exposure.value > 0:
        return None
    rate = count.value / exposure.value
    influence = (count.influence - rate * exposure.influence) / exposure.value
    return Mean(rate, influence, count.df)


def _restricted_mean(
    trial: Trial, inside: Booleans, weight: Floats, df: float
) -> Mean | None:
    assert trial.event is not None and trial.horizon is not None
    event, influence = trial.event[inside], np.zeros(len(trial))
    grid, step = time_steps(trial.y[inside])
    curve = curve_on(grid, step, event, weight[inside])
    if grid[-1] < trial.horizon and curve.survival[-1] > 0:
        return None
    influence[inside] = weight[inside] * curve.influence(trial.horizon, step, event)
    return Mean(
        curve.restricted_mean(trial.horizon), influence * (1 + 1 / df) ** 0.5, df
    )


def total_of(
    means: Sequence[Mean], cluster: Integers | None, level: float = 0.95
) -> Effect:
    """The sum of some means, with Welch and Satterthwaite's interval."""
    estimate = sum(mean.value for mean in means)
    errors = [summed(mean.influence, cluster) for mean in means]
    error = np.sum(errors, axis=0)
    if not error.any():
        return Effect(estimate, None, None)
    parts = np.array([dot(e, e) for e in errors])
    df = 1 / ((parts / parts.sum()) ** 2 / [mean.df for mean in means]).sum()
    # Means that share their clusters do not each bring degrees of freedom.
    df = min(df, max(np.count_nonzero(np.any(errors, axis=0)) - 1, 1))
    se = math.sqrt(dot(error, error))
    half = float(stdtrit(df, (1 + level) / 2)) * se
    return Effect(estimate, se, (estimate - half, estimate + half))


def effect_in(trial: Trial) -> Effect | None:
    """The harm among these rows, or `None` where they are too few to show it."""
    means = arm_means(trial) if len(trial) else None
    return None if means is None else total_of(means, trial.cluster)


def within_follow_up(trial: Trial) -> Trial:
    """`trial`, with an earlier horizon if an arm has not been followed to its own."""
    if trial.event is None or trial.horizon is None:
        return trial
    arms = [trial.treated == arm for arm in (0, 1) if (trial.treated == arm).any()]
    for arm in arms:
        time = trial.y[arm]
        if (
            time.max() < trial.horizon
            and not trial.event[arm][time == time.max()].all()
        ):
            ends = (np.quantile(trial.y[arm], 1 - _STILL_FOLLOWED) for arm in arms)
            return replace(trial, horizon=float(min(ends)))
    return trial


def scale_of(trial: Trial) -> str:
    """What an effect is, for a reader."""
    if trial.kind == "survival":
        return f"difference in mean event-free time up to {trial.horizon:.4g}"
    if trial.exposure is not None:
        return f"difference in {'ratios' if trial.kind == 'continuous' else 'rates'}"
    return "difference in risk" if trial.kind == "binary" else "difference in means"
