"""One timed job, in a process of its own so that its peak memory is its own."""

import hashlib
import json
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import psutil

import clash_grf as cg

COVARIATES = ["x1", "x2", "x3", "x4", "x5"]


def trial(rows: int, continuous: bool = False, counts: bool = False) -> pd.DataFrame:
    """Seven columns of doubles, with an eighth of the rows harmed."""
    rng = np.random.default_rng(1)
    values = rng.random((7, rows))
    harmed = (values[:3] > 0.5).all(axis=0)
    rounded = values[5:6] if continuous else values[:6]
    rounded.round(out=rounded)
    values[6] = 0.4 * harmed * values[5]
    if counts:
        values[6] = rng.negative_binomial(1, 1 / (3 + values[6]))
    else:
        values[6] += rng.standard_normal(rows)
    return pd.DataFrame(values.T, columns=[*COVARIATES, "d", "y"], copy=False)


def plan(**parts: Any) -> cg.Plan:
    base = {"outcome": cg.Continuous("y"), "treatment": "d", "delta": 0.1}
    return cg.Plan(covariates=COVARIATES, **(base | parts))


def digest(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def forest(rows: int, trees: int, continuous: bool, paper: bool) -> dict[str, Any]:
    method = cg.Method.paper() if paper else cg.Method()
    design = plan(learner=cg.CausalForest(num_trees=trees), method=method)
    data = trial(rows, continuous)
    replace(design, learner=cg.CausalForest(num_trees=10)).analyze(data.head(200))
    seconds, look = _timed(lambda: design.analyze(data, keep_forests=False))
    return {"seconds": seconds, "digest": digest([look.rows["tau"], look.rows["se"]])}


def no_r(learner: str, rows: int, repeats: int) -> dict[str, Any]:
    design = plan(learner=getattr(cg, learner)())
    design.analyze(trial(3000))
    idle = psutil.Process().memory_info().rss
    data = trial(rows)
    times = [_timed(lambda: design.analyze(data))[0] for _ in range(repeats)]
    frame = int(data.memory_usage().sum())
    return {"seconds": statistics.median(times), "idle": idle, "frame": frame}


def counts_replay() -> dict[str, Any]:
    design = plan(
        outcome=cg.Count("y"),
        learner=cg.Strata(),
        estimator=cg.GLM("negative-binomial"),
        looks=range(20_000, 500_001, 20_000),
    )
    data = trial(500_000, counts=True)
    design.analyze(data.head(3000))
    return {"seconds": _timed(lambda: design.replay(data))[0]}


def simulation(workers: int, runs: int) -> dict[str, Any]:
    """The time includes starting the workers, and R in each."""
    learner = cg.CausalForest(num_trees=200, num_threads=1)
    design = plan(learner=learner, looks=[1000, 2000, 3000, 4000])
    options = {"runs": runs, "workers": workers, "progress": False}
    return {"seconds": _timed(lambda: cg.simulate(design, cg.Scenario(), **options))[0]}


if __name__ == "__main__":
    name, arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
