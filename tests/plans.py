"""A small plan and data to match, for tests that go through the public interface."""

import numpy as np
import pandas as pd

import clash_grf as cg


def plan(**parts):
    base = {
        "outcome": cg.Continuous("y"),
        "treatment": "d",
        "covariates": ["x1", "x2", "x3"],
        "delta": 0.1,
        "learner": cg.Strata(),
    }
    return cg.Plan(**(base | parts))


def frame(size=1200, effect=0.0, others=0.0, seed=0, propensity=0.5):
    """The group is the quarter in which `x1` and `x2` are both 1."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, (3, size))
    d = (rng.random(size) < propensity).astype(int)
    y = rng.normal(size=size) + d * np.where(x[0] & x[1], effect, others)
    return pd.DataFrame({"x1": x[0], "x2": x[1], "x3": x[2], "d": d, "y": y})
