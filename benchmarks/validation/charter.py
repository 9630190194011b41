"""A charter's chance of any false stop, over three arms and five related endpoints."""

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.study import run


def harmless(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Five outcomes from normal scores with correlation 0.5, and no effect of arm."""
    frail = rng.integers(0, 2, size)
    common = 0.6 * (2 * frail - 1) + 0.8 * rng.standard_normal(size)
    scores = (common + rng.standard_normal((5, size))) / np.sqrt(2)
    return pd.DataFrame(
        {
            "arm": rng.choice(["placebo", "low", "high"], size),
            "frail": frail,
            "female": rng.integers(0, 2, size),
            "pressure": scores[0],
            "enzyme": np.exp(scores[1] / 2),
            "nausea": scores[2] > 0.5,
            "bleeding": scores[3] > 1.2,
            "falls": np.floor(np.exp(scores[4] * 0.7)),
        }
    )


def _row(name: str, method: cg.Method, runs: int) -> list[str]:
    charter = cg.Charter(
        treatment="arm",
        control="placebo",
        treated=["low", "high"],
        covariates=["frail", "female"],
        learner=cg.Strata(),
        method=method,
        looks=[450, 900],
        endpoints={
            "pressure": cg.Endpoint(cg.Continuous("pressure"), 0.1),
            "enzyme": cg.Endpoint(cg.Continuous("enzyme"), 0.1),
            "nausea": cg.Endpoint(cg.Binary("nausea"), 0.05),
            "bleeding": cg.Endpoint(cg.Binary("bleeding"), 0.02),
            "falls": cg.Endpoint(cg.Count("falls"), 0.1),
        },
    )
    found = run(f"charter {name}", charter, harmless, runs=runs)
    last = found[found["look"] == 2]
    whole, each = last.iloc[0], last["stopped"].iloc[1:]
    return [
        f"`{name}`",
        f"{whole['runs']:,}",
        f"{whole['stopped']:.1%} ({whole['low']:.1%} to {whole['high']:.1%})",
        f"{each.mean():.2%}",
    ]


def false_stops() -> None:
    rows = [
        _row("Method()", cg.Method(), 2400),
        _row("Method.scan()", cg.Method.scan(), 1200),
    ]
    header = ["trials", "any false stop (95% interval)", "a comparison's, on average"]
    publish("charter.md", "false-stops", table(["method", *header], rows))


PARTS = {"charter": false_stops}
