"""How often `Method.scan()` and the other methods catch four shapes of harm."""

from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.saved import forest
from benchmarks.validation.study import interim, plan, rate, run

RUNS, TREES = 400, 100


def slope(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """The effect is `-0.08 + 0.1 (x1 + x2 + x3 + x4)`, with normal covariates."""
    x = rng.standard_normal((size, 5))
    effect = -0.08 + 0.1 * x[:, :4].sum(axis=1)
    treated = rng.random(size) < 0.5
    frame = pd.DataFrame(x, columns=[f"x{j}" for j in range(1, 6)])
    y = effect * treated + rng.standard_normal(size)
    return frame.assign(treated=treated, y=y, harmed=effect > 0)


#: Each harm's scenario and seed.
HARMS: dict[str, tuple[Any, int]] = {
    "three of five binary covariates": (cg.Scenario(0.4, -0.1), 301),
    "the top 13% of one covariate": (
        cg.Scenario(0.4, -0.1, share=0.13, depth=1, continuous=True),
        302,
    ),
    "a slope over four covariates": (slope, 303),
    "everyone": (cg.Scenario(0.1, share=1), 304),
}


def stops(harm: str, *compare: str) -> pd.DataFrame:
    """Each method's chance of an interim stop.

    A run's data and forest depend on the harm's seed and the run's number alone, so
    methods that are run apart still see the same trials.
    """
    scenario, seed = HARMS[harm]
    options = {"runs": RUNS, "seed": seed, "compare": compare, "size": 3000}
    name = f"scan power {harm} {' '.join(compare)}"
    found = run(name, plan(learner=forest(TREES)), scenario, **options)
    return interim(found).set_index("method")


def power() -> None:
    batches = (("scan",), ("default", "pooled", "oracle"), ("paper",))
    columns = {
        "scan": "`Method.scan()`",
        "default": "`Method()`",
        "paper": "`Method.paper()`",
        "pooled": "pooled",
        "oracle": "oracle",
    }
    rows = []
    for harm in HARMS:
        found = pd.concat([stops(harm, *batch) for batch in batches])
        rows.append([harm, *(rate(found.loc[method]) for method in columns)])
    publish("scan.md", "power", table(["harm", *columns.values()], rows))


PARTS = {"scan-power": power}
