"""What the parts of the study share: the base plan, saved runs and saved forests."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import ROOT

#: Where runs are saved, so that the study resumes after a kill.
FOLDER = Path(os.environ.get("CLASH_VALIDATION", ROOT / "build" / "validation"))

ALPHA = 0.05


def plan(**parts: Any) -> cg.Plan:
    """Four equal looks to 4,000, at one-sided 5% with the default rule and method."""
    base = {
        "outcome": cg.Continuous("y"),
        "treatment": "treated",
        "covariates": ["x1", "x2", "x3", "x4", "x5"],
        "delta": 0.1,
        "looks": [1000, 2000, 3000, 4000],
        "learner": cg.Strata(),
    }
    return cg.Plan(**(base | parts))


@dataclass(frozen=True)
class SavedForest:
    """grf's forest, whose out-of-bag effects are kept on disk.

    Forests are nearly all of the study's cost. With these saved, a change to
    Stage 2 can be checked by deleting the runs alone.
    """

    trees: int

    def fit(self, trial: Any, seed: int) -> Any:
        return cg.CausalForest(num_trees=self.trees, num_threads=1).fit(trial, seed)

    def leave_one_out(self, trial: Any, seed: int) -> tuple[cg.Effects, None]:
        assert (trial.propensity == 0.5).all() and trial.cluster is None
        key = hashlib.sha256(f"{self.trees},{seed}".encode())
        for values in (trial.covariates.matrix(), trial.y, trial.treated):
            key.update(np.ascontiguousarray(values).tobytes())
        path = FOLDER / "fits" / f"{key.hexdigest()}.npy"
        if not path.exists():
            forest = cg.CausalForest(num_trees=self.trees, num_threads=1)
            effects, _ = forest.leave_one_out(trial, seed)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, [effects.tau, effects.se, effects.baseline])
            draft.replace(path)
        return cg.Effects(*np.load(path)), None


def run(name: str, plan: cg.Plan, scenarios: Any, **options: Any) -> pd.DataFrame:
    """`simulate`, saved under `name`."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / f"{re.sub('[^a-z0-9.]+', '-', name.lower())}.jsonl"
    workers = int(os.environ.get("CLASH_WORKERS", 0)) or None
    print(f"{name} ...", flush=True)
    return cg.simulate(plan, scenarios, path=path, workers=workers, **options)


def interim(results: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last look before the planned end."""
    return results[results["look"] == results["look"].max() - 1]


def rate(row: Any, digits: int = 0) -> str:
    """A stopping rate in percent, with its interval and any failed runs."""
    stopped, low, high = (100 * row[name] for name in ("stopped", "low", "high"))
    failed = f", {row['failed']} failed" if row["failed"] else ""
    return f"{stopped:.{digits}f} ({low:.{digits}f} to {high:.{digits}f}{failed})"
