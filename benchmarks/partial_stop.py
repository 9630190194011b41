"""The bias left in `ate_after_partial_stop` when the data trigger the stop.

    python -m benchmarks.partial_stop [runs]
"""

import sys

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table

LOOKS = (1000, 2000, 3000, 4000)
HARMS = (0.0, 0.2, 0.3, 0.5, 0.8)
PLANTED, SHARE = "a = 1 and b = 1", 0.25
#: With no harm a stop is rare, so that row takes this many times the runs.
MORE_WITHOUT_HARM = 5

PLAN = cg.Plan(
    outcome=cg.Continuous("y"),
    treatment="treated",
    covariates=["a", "b", "c"],
    delta=0.1,
    looks=LOOKS,
    learner=cg.Strata(),
)


def arrivals(harm: float, rng: np.random.Generator) -> pd.DataFrame:
    columns = ["a", "b", "c", "treated"]
    frame = pd.DataFrame(rng.integers(0, 2, (LOOKS[-1], 4)), columns=columns)
    effect = harm * frame["a"] * frame["b"]
    return frame.assign(y=rng.normal(size=len(frame)) + frame["treated"] * effect)


def one_trial(harm: float, rng: np.random.Generator) -> dict[str, float] | None:
    """The errors after a partial stop, or `None` if the trial made none."""
    frame = arrivals(harm, rng)
    look = PLAN.replay(frame[: LOOKS[-2]], until_stop=True, progress=False).looks[-1]
    found = look.harmed_group()
    if not found or found.share == 1:
        return None
    enrolled = frame[(frame.index < look.n) | ~found.contains(frame)]
    ate = cg.ate_after_partial_stop(
        enrolled, outcome="y", treatment="treated", group=found, before=look.n
    )
    truth, means = harm * SHARE, enrolled.groupby("treated")["y"].mean()
    return {
        "exact": found.rule == PLANTED,
        "naive": means[1] - means[0] - truth,
        "error": ate.estimate - truth,
        "se": ate.se,
        "covered": ate.interval[0] <= truth <= ate.interval[1],
    }


def row(harm: float, runs: int) -> list[str]:
    rng = np.random.default_rng([1, round(100 * harm)])
    stops = pd.DataFrame(filter(None, (one_trial(harm, rng) for _ in range(runs))))
    counted = [f"{harm:g}", f"{len(stops):,} of {runs:,}"]
    if len(stops) < 2:
        return counted + ["-"] * 5
    mean = stops.astype(float).mean()
    return [
        *counted,
        f"{mean['exact']:.0%}" if harm else "-",
        f"{mean['naive']:+.3f}",
        f"{mean['error']:+.3f} ± {stops['error'].sem():.3f}",
        f"{mean['error'] / mean['se']:+.1f}",
        f"{mean['covered']:.0%}",
    ]


def main(runs: int = 1000) -> None:
    header = [
        "harm in the group",
        "partial stops",
        "rule exact",
        "naive bias",
        "bias",
        "bias in standard errors",
        "coverage",
    ]
    rows = [row(harm, runs * (1 if harm else MORE_WITHOUT_HARM)) for harm in HARMS]
    publish("after-a-stop.md", "triggered-stop", table(header, rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
