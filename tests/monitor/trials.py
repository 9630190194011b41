"""Small trials for the monitor's tests."""

import numpy as np
import pandas as pd

import clash_grf as cg
from tests.plans import frame, plan

PLAN = plan(looks=[300, 600, 900, 1200])
CALM, HARMED = frame(1300), frame(1300, effect=2.5)

DATES = ["2024-06-30", "2024-12-31", "2025-06-30"]
CALENDAR = plan(
    outcome=cg.TimeToEvent("t", "e", horizon=60, entry="entry"),
    looks=DATES,
    rule=cg.Pocock(),
)


def followed(effect=0.0, size=1200):
    """Entries over 500 days, and times to an event that `effect` brings sooner."""
    data, rng = frame(size), np.random.default_rng(1)
    days = np.sort(rng.integers(0, 500, size))
    hazard = np.exp(effect * data.d * data.x1) / 100
    time = np.ceil(rng.exponential(1 / hazard))
    return data.drop(columns="y").assign(
        entry=pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"),
        t=np.minimum(time, 200),
        e=time <= 200,
    )


def noted(look, words):
    return any(words in note for note in look.notes)
