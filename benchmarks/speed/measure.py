"""Run jobs in turn, round after round, and compare them."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import clash_grf as cg
import r_deps
from benchmarks.pages import ROOT
from benchmarks.speed import jobs

Run = dict[str, Any]
Job = Callable[[], Run]


def _measured(command: list[Any]) -> Run:
    libraries = os.pathsep.join([str(r_deps.library()), os.environ.get("R_LIBS", "")])
    environment = {**os.environ, "R_LIBS": libraries}
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, cwd=ROOT, env=environment
    )
    assert process.stdout is not None
    with process.stdout:
        printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}.")
    unit = 1 if sys.platform == "darwin" else 1024
    return json.loads(printed) | {"peak": usage.ru_maxrss * unit}


def ours(name: str, *arguments: Any) -> Job:
    """A function of `jobs`."""
    job = json.dumps([name, arguments])
    return lambda: _measured([sys.executable, "-m", jobs.__name__, job])


def plain_r(name: str, rows: int, trees: int, continuous: bool = False) -> Job:
    """A function of plain.R, on the same data and folds as ours."""

    def run() -> Run:
        data = jobs.trial(rows, continuous)
        folds = jobs.plan(learner=cg.Linear(), method=cg.Method.paper()).analyze(data)
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "in"), Path(folder, "out")
            data.assign(fold=folds.rows["fold"]).to_numpy(float).T.tofile(given)
            script = Path(__file__).with_name("plain.R")
            result = _measured(["Rscript", script, name, trees, given, found])
            return result | {"digest": jobs.digest(np.fromfile(found))}

    return run


def alternate(named: Mapping[str, Job], rounds: int) -> dict[str, list[Run]]:
    """Each job once a round, so that a slow spell of the machine hits them all."""
    runs: dict[str, list[Run]] = {name: [] for name in named}
    for _ in range(rounds):
        for name, job in named.items():
            runs[name].append(job())
            print(f"{name}: {cost(runs[name][-1:])}", file=sys.stderr, flush=True)
    return runs


def ratios(above: list[Run], below: list[Run], key: str = "seconds") -> list[float]:
    return [a[key] / b[key] for a, b in zip(above, below)]


def spread(values: list[float]) -> str:
    """The median, and the range where there are several."""
    middle = statistics.median(values)
    low, mid, high = (
        f"{v:,.0f}" if middle >= 100 else f"{v:.2f}"
        for v in (min(values), middle, max(values))
    )
    return mid if len(values) == 1 else f"{mid} ({low} to {high})"


def cost(runs: list[Run]) -> str:
    """The median time and the highest peak of memory."""
    seconds = statistics.median(run["seconds"] for run in runs)
    time = f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"
    return f"{time}, {max(run['peak'] for run in runs) / 1e6:,.0f} MB"
