import numpy as np
import pandas as pd

import clash_grf as cg


def people(size=200, seed=0):
    """A harmless trial, with an outcome of each kind."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "arm": rng.integers(2, size=size),
            "age": rng.integers(40, 86, size).astype(float),
            "sbp": rng.normal(135, 10, size).round(),
            "bled": rng.integers(2, size=size),
            "days": rng.integers(1, 300, size).astype(float),
        }
    )


def plan(outcome=cg.Continuous("sbp"), **settings):
    given = {"treatment": "arm", "covariates": ["age"], "delta": 0.1, **settings}
    return cg.Plan(outcome=outcome, learner=cg.Linear(), **given)


def concerns(look):
    return {each.code: each.text for each in look.concerns}
