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
    return cg.Plan(**(base | {"covariates": COVARIATES} | parts))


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


def scan_near_bound() -> dict[str, Any]:
    """The third look of four, with a harm that takes every draw to decide."""
    looks = [1000, 2000, 3000, 4000]
    design = plan(learner=cg.Linear(), method=cg.Method.scan(), looks=looks)
    data = trial(3000, continuous=True)
    harmed = data["d"] * (data[COVARIATES[:3]] > 0.5).all(axis=1)
    for change in np.arange(-0.3, 0.3, 0.01):
        changed = data.assign(y=data["y"] + change * harmed)
        seconds, look = _timed(lambda: design.analyze(changed))
        if look.scan.p_value < 1.5 * look.scan.level:
            return {"seconds": seconds}
    raise SystemExit("No harm brought the scan close to its bound.")


def _like_emails(rows: int = 42_694) -> pd.DataFrame:
    """Customers sent one of two e-mails, of which one does worse where `mens` is 1."""
    rng = np.random.default_rng(1)
    history, mens = 30 + rng.exponential(210, rows), rng.random(rows) < 0.55
    second = rng.random(rows) < 0.5
    return pd.DataFrame(
        {
            "recency": rng.integers(1, 13, rows),
            "history_segment": pd.cut(history, [0, 100, 200, 350, 500, 750, 1e3, 1e9]),
            "history": history.round(2),
            "mens": mens.astype(int),
            "womens": (~mens | (rng.random(rows) < 0.18)).astype(int),
            "zip_code": rng.choice(["Rural", "Suburban", "Urban"], rows),
            "newbie": rng.integers(0, 2, rows),
            "channel": rng.choice(["Multichannel", "Phone", "Web"], rows),
            "segment": np.where(second, "Womens E-Mail", "Mens E-Mail"),
            "visit": rng.random(rows) < 0.18 - 0.06 * mens * second,
        }
    ).astype({"history_segment": str})


def emails(path: str | None, scan: bool) -> dict[str, Any]:
    data = cg.read_table(path) if path else _like_emails()
    names = "recency history_segment history mens womens zip_code newbie channel"
    design = plan(
        outcome=cg.Binary("visit", harm="lower"),
        treatment="segment",
        treated="Womens E-Mail",
        control="Mens E-Mail",
        covariates=names.split(),
        delta=0.01,
        **({"learner": cg.Linear(), "method": cg.Method.scan()} if scan else {}),
    )
    design.analyze(data.head(200))
    seconds, look = _timed(lambda: design.analyze(data, keep_forests=False))
    return {"seconds": seconds, "named": look.harmed_group().rule if scan else None}


def scan_rows(rows: int) -> dict[str, Any]:
    names = [f"x{j}" for j in range(1, 11)]
    design = plan(covariates=names, learner=cg.Linear(), method=cg.Method.scan())

    def harmless(size: int) -> pd.DataFrame:
        rng = np.random.default_rng(1)
        values = rng.standard_normal((12, size))
        values[10] = values[10] > 0
        return pd.DataFrame(values.T, columns=[*names, "d", "y"], copy=False)

    design.analyze(harmless(300))
    idle = psutil.Process().memory_info().rss
    data = harmless(rows)
    seconds, _ = _timed(lambda: design.analyze(data))
    return {"seconds": seconds, "idle": idle, "frame": int(data.memory_usage().sum())}


def scan_simulation(runs: int) -> dict[str, Any]:
    """On every core, as the forest that it is compared with is."""
    looks = [1000, 2000, 3000, 4000]
    design = plan(learner=cg.Strata(), method=cg.Method.scan(), looks=looks)
    options = {"runs": runs, "compare": "plan", "progress": False}
    return {"seconds": _timed(lambda: cg.simulate(design, cg.Scenario(), **options))[0]}


if __name__ == "__main__":
    name, arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
