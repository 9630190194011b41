"""Reading a look's concerns, and data that several checks are tried on."""

import numpy as np

import clash_grf as cg
from tests.plans import plan

METHODS = [cg.Method(), cg.Method.paper(), cg.Method.scan()]
DEATHS = plan(outcome=cg.TimeToEvent("time", "died", horizon=6), delta=0.2)


def concerns(look):
    return {concern.code: concern.text for concern in look.concerns}


def followed(data, event, censoring):
    return data.assign(time=np.minimum(event, censoring), died=event <= censoring)
