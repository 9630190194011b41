"""Trials that release 0.1.0 got wrong. Its record of each one's first look is kept."""

import clash_grf as cg
from tests.release.cases import data, plan

DATA = data()
TIMED = {"outcome": cg.TimeToEvent("time", "died", horizon=6)}

TRIALS = {
    "exposure": (
        plan(outcome=cg.Count("falls"), estimator=cg.GLM("poisson", exposure="time")),
        DATA,
    ),
    "no-control-events": (plan(**TIMED), DATA.assign(died=DATA.died * DATA.arm)),
    "censoring-column": (
        plan(outcome=cg.TimeToEvent("time", "CNSR", horizon=6)),
        DATA.assign(CNSR=1 - DATA.died),
    ),
}
