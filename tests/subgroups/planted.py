"""Simulated trials with a known harmed group, and quick looks at them."""

import numpy as np
import pandas as pd

import clash_grf as cg


def people(n, seed=1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.integers(0, 2, (n, 6)), columns=[*"abcde", "t"])
    frame["age"] = rng.integers(40, 95, n)
    frame["site"] = rng.choice(["Bath", "Hull", "Leeds", "York"], n)
    frame["noise"] = rng.normal(size=n)
    return frame


def trial(effect, n=4000, seed=1):
    """`effect` gives each row's effect from the frame."""
    frame = people(n, seed)
    return frame.assign(y=frame["noise"] + frame["t"] * effect(frame))


def with_times(frame, harmed, seed=1):
    """The harmed have three times the hazard when treated."""
    rng = np.random.default_rng(seed)
    event = rng.exponential(10 / (1 + 2 * frame["t"] * harmed))
    censoring = rng.uniform(2, 30, len(frame))
    return frame.assign(time=np.minimum(event, censoring), dead=event < censoring)


def plan_for(covariates="abcde", **settings):
    usual = {"outcome": cg.Continuous("y"), "delta": 0.1, "learner": cg.Strata()}
    return cg.Plan(
        covariates=list(covariates), **{"treatment": "t", **usual, **settings}
    )
