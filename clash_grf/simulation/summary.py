"""From the results of many runs to a tidy frame."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.evidence import Z_95
from clash_grf.simulation.one_run import RunResult
from clash_grf.simulation.store import Results


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a proportion."""
    centre = successes + Z_95**2 / 2
    half = Z_95 * math.sqrt(successes * (1 - successes / trials) + Z_95**2 / 4)
    low, high = ((centre + side) / (trials + Z_95**2) for side in (-half, half))
    return (low if successes else 0.0), (high if successes < trials else 1.0)


def summarise(study: dict[str, Any], results: Results) -> pd.DataFrame:
    """One row for each scenario, method, rule and look."""
    rows = []
    for index, scenario in enumerate(study["scenarios"]):
        runs = [results[key] for key in sorted(results) if key[0] == index]
        for comparator, run_results in zip(study["contenders"], zip(*runs)):
            labels = {
                "scenario": scenario["label"],
                "effect": np.nan if scenario["effect"] is None else scenario["effect"],
                "method": comparator["method"],
                "rule": comparator["rule"],
            }
            rows += [labels | row for row in _by_look(run_results, study["looks"])]
    return pd.DataFrame(rows)


def _by_look(
    run_results: tuple[RunResult, ...], looks: list[Any]
) -> Iterator[dict[str, Any]]:
    errors = Counter(
        run_result for run_result in run_results if isinstance(run_result, str)
    )
    finished = np.array([e for e in run_results if not isinstance(e, str)], float)
    finished = finished.reshape(-1, 3)
    runs, failed = len(run_results), len(run_results) - len(finished)
    _, size, harmed = finished.mean(axis=0) if len(finished) else [np.nan] * 3
    stops = np.bincount(finished[:, 0].astype(int), minlength=len(looks) + 1)[1:]
    for number, (at, here, so_far) in enumerate(zip(looks, stops, stops.cumsum()), 1):
        yield {
            "look": number,
            "at": at,
            "stop_here": here / runs,
            "stopped": so_far / runs,
            # The interval covers whatever the failed runs would have done.
            "low": wilson(so_far, runs)[0],
            "high": wilson(so_far + failed, runs)[1],
            "expected_size": size,
            "expected_harmed_treated": harmed,
            "runs": runs,
            "failed": failed,
            "error": errors.most_common(1)[0][0] if errors else "",
        }
