"""One small trial with every kind of column, and plans that fit forests to it."""

import numpy as np
import pandas as pd

import clash_grf as cg

TREES = 60
SEED = 7


def trial(n=300, seed=0):
    """Treatment raises `y` and hastens the event where `x1` is positive."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.normal(size=n), rng.integers(0, 2, n).astype(float)
    w = rng.integers(0, 2, n)
    harmed = w * (x1 > 0)
    death, loss = rng.exponential(np.where(harmed, 3, 10)), rng.exponential(25, n)
    return pd.DataFrame(
        {
            "x1": x1,
            "x2": x2,
            "gappy": np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
            "site": rng.choice(np.array(["north", "east", "west", None]), n),
            "sex": rng.choice(["m", "f"], n),
            "w": w,
            "y": x2 + 1.5 * harmed + rng.normal(size=n),
            "time": np.ceil(4 * np.minimum(death, loss)) / 4,
            "event": (death <= loss).astype(int),
            "school": np.arange(n) // 6,
            "school_arm": np.arange(n) // 6 % 2,
            "e": np.where(x2 == 1, 0.55, 0.45),
            "sampling": rng.uniform(0.5, 2, n),
            "earlier": x2 + 0.1 * rng.normal(size=n),
        }
    )


def forest(**settings):
    return cg.CausalForest(**{"num_trees": TREES, "num_threads": 1, **settings})


def survival_forest(**settings):
    settings = {"num_trees": TREES, "num_threads": 1, **settings}
    return cg.CausalSurvivalForest(**settings)


def plan(**parts):
    usual = {
        "outcome": cg.Continuous("y"),
        "treatment": "w",
        "covariates": ["x1", "x2"],
        "delta": 0.1,
        "learner": forest(),
        "seed": SEED,
    }
    return cg.Plan(**usual | parts)


def survival_plan(harm="sooner", horizon=6, **parts):
    outcome = cg.TimeToEvent("time", "event", harm=harm, horizon=horizon)
    return plan(**{"outcome": outcome, "learner": survival_forest(), **parts})
