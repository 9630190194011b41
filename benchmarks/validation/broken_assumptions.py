"""False stops in trials that break an assumption, and the concerns that say so."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.replays import (
    Draw,
    censored,
    participants,
    quarters,
    replays,
)
from benchmarks.validation.study import plan, rate
from clash_grf.simulation.summary import wilson

RUNS = 600


def outcomes_go_missing(rng):
    data = participants(rng, 2000)
    y = rng.random(2000) < np.where(data.x1, 0.4, 0.05)
    missing = rng.random(2000) < 0.25 * data.x1 * (1 - data.treated)
    return data.assign(y=np.where(missing, np.nan, y))


def controls_leave(rng):
    data = participants(rng, 1000)
    death = rng.exponential(60 - 45 * data.x1)
    leaving = rng.exponential(300 - 270 * data.x1 * (1 - data.treated))
    return censored(data, death, leaving.clip(max=24))


def split_widens(rng):
    chance = np.repeat([0.1, 0.5], [500, 1500])
    drifting = np.linspace(0, 0.3, 2000) + rng.standard_normal(2000)
    return participants(rng, 2000, chance).assign(chance=chance, y=drifting)


def tails_differ(rng):
    data = participants(rng, 2000)
    log_sd = np.where(data.treated, 1.0, 1.5)
    return data.assign(y=np.exp(log_sd * rng.standard_normal(2000) - log_sd**2 / 2))


@dataclass(frozen=True)
class Fault:
    """A harmless trial that misleads a test, and the concern that it should raise."""

    name: str
    draw: Draw
    code: str
    plan: cg.Plan

    def plans(self) -> Iterator[tuple[str, cg.Plan]]:
        yield "`Method()`", self.plan
        yield "`adjusted=True`", replace(self.plan, method=cg.Method(adjusted=True))
        if self.code == "allocation-varies":
            yield "a propensity column", replace(self.plan, propensity="chance")


def faults() -> list[Fault]:
    base = plan(covariates=["x1", "x2", "x3"], looks=quarters(2000))
    small = {"covariates": base.covariates, "looks": quarters(1000), "delta": 0.5}
    risks = {"covariates": base.covariates, "looks": base.looks, "delta": 0.02}
    logistic = plan(outcome=cg.Binary("y"), estimator=cg.GLM("logistic"), **risks)
    cox = plan(outcome=cg.TimeToEvent("time", "event", horizon=12), **small)
    ramped = replace(base, propensity=0.4)
    return [
        Fault("missing outcomes", outcomes_go_missing, "missing-outcomes", logistic),
        Fault("dropout", controls_leave, "dropout", cox),
        Fault("a changing split", split_widens, "allocation-varies", ramped),
        Fault("unequal skew", tails_differ, "unequal-skew", base),
    ]


def _percent(marked: list[bool]) -> str:
    low, high = wilson(sum(marked), len(marked))
    return rate({"stopped": np.mean(marked), "low": low, "high": high, "failed": 0}, 1)


def report() -> None:
    rows = []
    for seed, fault in enumerate(faults(), 161):
        for name, design in fault.plans():
            runs = replays(f"broken {seed} {name}", design, fault.draw, RUNS, seed)
            ends = [run[-1] for run in runs]
            stops = [end.verdict == "stop" for end in ends]
            raised = np.mean([fault.code in end.concerns for end in ends])
            bare = np.mean([s and not end.concerns for s, end in zip(stops, ends)])
            figures = [_percent(stops), f"{100 * raised:.1f}", f"{100 * bare:.1f}"]
            rows.append([fault.name, name, *figures])
    header = ["fault", "analysis", "false stops, %", "its concern, %"]
    header.append("a stop with no concern, %")
    publish("validation.md", "broken-assumptions", table(header, rows))
