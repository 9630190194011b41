"""Small seeded trials, and the slow way to leave one out."""

import numpy as np

from clash_grf.learners import folds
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
