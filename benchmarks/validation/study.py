"""What the parts of the study share: the base plan, and saved runs."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

import clash_grf as cg
from benchmarks.pages import ROOT

#: Where runs are saved, so that the study resumes after a kill.
FOLDER = Path(os.environ.get("CLASH_VALIDATION", ROOT / "build" / "validation"))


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


def saved_as(name: str) -> Path:
    """The file for the runs of `name`, which are about to be made."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"{name} ...", flush=True)
    return FOLDER / f"{re.sub('[^a-z0-9.]+', '-', name.lower())}.jsonl"


def run(name: str, plan: Any, scenarios: Any, **options: Any) -> pd.DataFrame:
    """`simulate`, saved under `name`."""
    workers = int(os.environ.get("CLASH_WORKERS", 0)) or None
    return cg.simulate(plan, scenarios, path=saved_as(name), workers=workers, **options)


def interim(results: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last look before the planned end."""
    return results[results["look"] == results["look"].max() - 1]


def rate(row: Any, digits: int = 0) -> str:
    """A stopping rate in percent, with its interval and any failed runs."""
    stopped, low, high = (100 * row[name] for name in ("stopped", "low", "high"))
    failed = f", {row['failed']} failed" if row["failed"] else ""
    return f"{stopped:.{digits}f} ({low:.{digits}f} to {high:.{digits}f}{failed})"
