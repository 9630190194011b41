"""Small seeded trials, and the slow way to leave one out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import clash_grf as cg
from clash_grf.learners.crossfit import folds
from tests.trials import trial_of

#: Keyword arguments of `example` for each kind of design.
DESIGNS = {
    "even": {},
    "unequal": {"propensity": 0.75},
    "by row": {"propensity": None},
    "clusters": {"clusters": 70},
    "clusters by row": {"clusters": 70, "propensity": None},
}


def example(n=240, seed=0, propensity=0.5, clusters=None, columns=None, extra=None):
    """Harm where `a` is 1, and more noise when treated."""
    rng = np.random.default_rng(seed)
    unit = np.arange(n) if clusters is None else 3 * rng.integers(0, clusters, n)
    size = unit.max() + 1
    chance = np.full(size, propensity) if propensity else rng.uniform(0.3, 0.7, size)
    treated = (rng.random(size) < chance)[unit]
    x = {"a": rng.integers(0, 2, n), "b": rng.choice(["u", "v"], n)}
    x |= columns(rng, n) if columns else {}
    y = 50 + x["a"] * (1 + treated) + rng.normal(size=size)[unit]
    y += rng.normal(size=n) * (1 + treated)
    cluster = None if clusters is None else unit
    return trial_of(
        y, treated, x, propensity=chance[unit], cluster=cluster, extra=extra
    )


def stacked(effects):
    return np.array([effects.tau, effects.se, effects.baseline])


def refitted(learner, trial):
    """tau, se and baseline from one fit for each unit, without that unit."""
    unit, found = folds.unit_codes(trial), np.empty((3, len(trial)))
    for code in np.unique(unit):
        model = learner.fit(trial.take(unit != code), 1)
        found[:, unit == code] = stacked(
            model.predict(trial.covariates.take(unit == code))
        )
    return found


def frame_of(n, seed=0, effect=0.0, treated_sd=1.0, covariates=3, share=0.5):
    """Binary covariates, with `effect` where the first two are both 1."""
    rng = np.random.default_rng(seed)
    names = [f"x{j + 1}" for j in range(covariates)]
    frame = pd.DataFrame(rng.integers(0, 2, (n, covariates)), columns=names)
    arm = (rng.random(n) < share).astype(int)
    noise = rng.normal(size=n) * np.where(arm, treated_sd, 1)
    return frame.assign(arm=arm, y=effect * arm * frame.x1 * frame.x2 + noise)


def plan_for(learner, crossfit=cg.LeaveOneOut(), **rest):
    rest.setdefault("covariates", ["x1", "x2", "x3"])
    rest.setdefault("outcome", cg.Continuous("y"))
    rest.setdefault("method", cg.Method(crossfit))
    return cg.Plan(treatment="arm", delta=0.1, learner=learner, **rest)


def tree(depth=3):
    from sklearn.tree import DecisionTreeRegressor

    return DecisionTreeRegressor(max_depth=depth)


class SplitOnFirst:
    """A user's own learner: the effect on each side of the first covariate's mean."""

    def __init__(self):
        self.sizes = []

    def fit(self, trial, seed):
        self.sizes.append(len(trial))
        x = trial.covariates.matrix()[:, 0]
        found = []
        for side in (x <= x.mean(), x > x.mean()):
            a, b = (trial.y[side & (trial.treated == arm)] for arm in (1, 0))
            variance = a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b)
            found.append((a.mean() - b.mean(), np.sqrt(variance)))
        return TwoSides(x.mean(), np.array(found))


@dataclass
class TwoSides:
    cut: float
    found: np.ndarray

    def predict(self, covariates):
        side = (covariates.matrix()[:, 0] > self.cut).astype(int)
        return cg.Effects(*self.found[side].T)
