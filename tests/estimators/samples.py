"""One small trial with an outcome of every kind, and estimators to suit each."""

import importlib.util

import numpy as np
import pandas as pd
import pytest

from clash_grf.estimators import GLM, RMST, Cox, MeanDifference, Weighting
from tests.trials import trial_of

VARIANCES = ("calibrated", "frequency", "kish")
HORIZON = 8.0

#: Each estimator that needs no further column, with the outcome that it reads.
PLAIN = {
    "mean": (MeanDifference(), "score"),
    "gaussian": (GLM("gaussian"), "score"),
    "logistic": (GLM("logistic"), "ill"),
    "poisson": (GLM("poisson"), "visits"),
    "negative-binomial": (GLM("negative-binomial"), "visits"),
    "cox": (Cox(), "time"),
    "rmst": (RMST(), "time"),
}

needs_lifelines = pytest.mark.skipif(
    importlib.util.find_spec("lifelines") is None, reason="lifelines is not installed"
)


def sample(n=300, seed=0, harm=0.4, chance=0.5, risk=0.0):
    """`harm`, `chance` of treatment and a baseline `risk` may each vary by row."""
    rng = np.random.default_rng(seed)
    arm = (rng.random(n) < chance).astype(int)
    age, site = rng.normal(size=n), rng.choice(["north", "south", "west"], n)
    level = harm * arm + 0.4 * age + 0.3 * (site == "west") + risk
    years = rng.uniform(0.5, 2, n)
    # Whole times, so that events tie with each other and with censoring.
    onset = np.ceil(rng.exponential(8 * np.exp(-level)))
    last = rng.integers(1, 20, n)
    return pd.DataFrame(
        {
            "arm": arm,
            "age": age,
            "site": site,
            "years": years,
            "clinic": rng.integers(0, 25, n),
            "score": 5 + level + rng.normal(size=n),
            "ill": (rng.logistic(size=n) < level - 0.5).astype(int),
            "visits": rng.poisson(years * np.exp(level) * rng.gamma(2, 1, n)),
            "time": np.minimum(onset, last),
            "event": (onset <= last).astype(int),
            "w": rng.uniform(0.02, 1, n),
        }
    )


def evidence(estimator, frame, outcome, variance, weight=1.0, stage_one=None, **rest):
    """The evidence that the outcome is higher, or the event sooner, if treated."""
    y = frame[outcome].to_numpy(float)
    if outcome == "time":
        event = frame["event"].to_numpy(bool)
        rest = {"event": event, "sign": -1, "horizon": HORIZON, **rest}
    extra = {name: frame[name] for name in getattr(estimator, "columns", ())}
    trial = trial_of(y, frame["arm"], extra=extra, **rest)
    weight = np.broadcast_to(np.asarray(weight, float), len(y))
    given = {"baseline": np.full(len(y), y.mean()), **(stage_one or {})}
    return estimator.evidence(trial, Weighting(weight, variance, **given))


def trial_from(frame, outcome, estimator=None, covariates=("age", "site"), **rest):
    """A trial in which a higher outcome, or a sooner event, is harm."""
    if outcome == "time":
        event = frame["event"].to_numpy(bool)
        rest = {"event": event, "sign": -1, "horizon": HORIZON, **rest}
    if estimator is not None and estimator.exposure is not None:
        rest["exposure"] = frame[estimator.exposure].to_numpy(float)
    extra = {name: frame[name] for name in getattr(estimator, "columns", ())}
    x = {name: frame[name] for name in covariates}
    return trial_of(frame[outcome], frame["arm"], x, extra=extra, **rest)


def table(deaths, among, seed=0):
    """A trial with so many deaths in the control arm and in the treated arm."""
    rng = np.random.default_rng(seed)
    arm = np.repeat([0, 1], among)
    died = np.concatenate([np.arange(n) < k for k, n in zip(deaths, among)]) * 1
    time = np.where(died, rng.uniform(0, 7, len(arm)), 9)
    outcomes = dict.fromkeys(["ill", "visits", "score", "event"], died)
    x = rng.integers(0, 2, len(arm))
    return pd.DataFrame({"arm": arm, "time": time, "x": x, **outcomes})
