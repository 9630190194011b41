"""How often a look at an ordinary harmless trial asks for a review."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.replays import (
    Draw,
    censored,
    participants,
    quarters,
    replays,
)
from benchmarks.validation.study import plan

SIZE, RUNS = 2000, 150

METHODS = {
    "`Method()`": cg.Method(),
    "`Method.paper()`": cg.Method.paper(),
    "`Method.scan()`": cg.Method.scan(),
}


@dataclass(frozen=True)
class Ordinary:
    name: str
    draw: Draw
    parts: dict[str, Any] = field(default_factory=dict)
    runs: int = RUNS

    def plan(self, method: cg.Method) -> cg.Plan:
        base = {"covariates": ["x1", "x2", "x3"], "looks": quarters(SIZE)}
        return plan(method=method, **(base | self.parts))


def gaussian(rng, size=SIZE, chance=0.5, effect=0.0, treated_sd=1.0):
    data = participants(rng, size, chance)
    spread = np.where(data.treated, treated_sd, 1)
    return data.assign(y=rng.normal(0.5 * data.x1 + effect * data.treated, spread))


def clinical(rng):
    """Numbers, many sites and gaps in the covariates, and a tenth with no outcome."""
    age, score = rng.normal(60, 12, SIZE).round(), rng.gamma(2, 5, SIZE)
    site = rng.choice(20, SIZE, p=np.arange(1, 21) / 210)
    y = rng.normal(0.03 * age + 0.04 * score + rng.normal(0, 0.3, 20)[site])
    return pd.DataFrame(
        {
            "x1": age,
            "x2": np.where(rng.random(SIZE) < 0.05, np.nan, score),
            "x3": [f"site {number}" for number in site],
            "treated": rng.permuted(
                np.tile([0, 0, 1, 1], (SIZE // 4, 1)), axis=1
            ).ravel(),
            "y": np.where(rng.random(SIZE) < 0.002 * age, np.nan, y),
        }
    )


def skewed(rng, nonzero=1.0):
    y = rng.lognormal(size=SIZE) * (rng.random(SIZE) < nonzero)
    return participants(rng, SIZE).assign(y=y)


def binary(rng, risk):
    data = participants(rng, SIZE)
    return data.assign(y=rng.binomial(1, risk * (0.5 + data.x1)))


def counts(rng):
    data = participants(rng, SIZE).assign(years=rng.uniform(0.2, 2, SIZE))
    rate = rng.gamma(1, 0.5 + data.x1)
    return data.assign(y=rng.poisson(rate * data.years))


def clicks(rng):
    views = rng.negative_binomial(0.7, 0.05, SIZE)
    y = rng.binomial(views, rng.beta(2, 18, SIZE))
    return participants(rng, SIZE).assign(views=views, y=y)


def survival(rng, ratio=1.0):
    """Entry over a year and follow-up to month 30. Sicker patients leave sooner."""
    data = participants(rng, SIZE).assign(entry=np.sort(rng.uniform(0, 12, SIZE)))
    event = rng.exponential(np.where(data.x1, 20, 50) / ratio**data.treated)
    leaves = rng.exponential(np.where(data.x1, 60, 150))
    return censored(data, event, np.minimum(leaves, 30 - data.entry))


def clustered(rng):
    """Two hundred clusters of ten, with an intraclass correlation of 0.1."""
    cluster = np.arange(SIZE) // 10
    data = participants(rng, SIZE).assign(cluster=cluster)
    y = rng.normal(rng.normal(0, 1 / 3, SIZE // 10)[cluster])
    return data.assign(treated=rng.integers(0, 2, SIZE // 10)[cluster], y=y)


def ordinary_trials() -> list[Ordinary]:
    risks = {"outcome": cg.Binary("y"), "delta": 0.02}
    rates = {"outcome": cg.Count("y"), "estimator": cg.GLM("poisson", exposure="years")}
    times = {"outcome": cg.TimeToEvent("time", "event", horizon=6), "delta": 0.2}
    calendar = times | {
        "outcome": cg.TimeToEvent("time", "event", horizon=6, entry="entry"),
        "looks": [12, 18, 24, 30],
    }
    return [
        Ordinary("Gaussian", gaussian),
        Ordinary("everyone helped by 0.3", partial(gaussian, effect=-0.3)),
        Ordinary(
            "20% treated, with twice the control's sd",
            partial(gaussian, chance=0.2, treated_sd=2),
            {"propensity": 0.2},
        ),
        Ordinary(
            "20 sites, permuted blocks, 12% missing; `Linear`",
            clinical,
            {"learner": cg.Linear()},
        ),
        *(
            Ordinary(
                f"{size} participants, the first look at {size // 4}; `Linear`",
                partial(gaussian, size=size),
                {"looks": quarters(size), "learner": cg.Linear()},
            )
            for size in (400, 200)
        ),
        Ordinary("lognormal, log-sd 1", skewed),
        Ordinary("the same, but zero for 80%", partial(skewed, nonzero=0.2)),
        Ordinary("binary at 1%", partial(binary, risk=0.01), risks | {"delta": 0.005}),
        Ordinary(
            "binary at 20%, logistic",
            partial(binary, risk=0.2),
            risks | {"estimator": cg.GLM("logistic")},
        ),
        Ordinary("overdispersed counts with an exposure, Poisson", counts, rates),
        # Its looks all have the same participants, so a run says less.
        Ordinary(
            "time to event on the calendar, with dropout, Cox",
            survival,
            calendar,
            4 * RUNS,
        ),
        Ordinary(
            "time to event, a hazard ratio of 0.6, RMST",
            partial(survival, ratio=0.6),
            times | {"estimator": cg.RMST()},
        ),
        Ordinary("200 clusters of 10", clustered, {"cluster": "cluster"}),
        Ordinary(
            "clicks per view, a ratio of sums",
            clicks,
            {"outcome": cg.Ratio("y", "views"), "delta": 0.005},
        ),
    ]


def report() -> None:
    rows, causes, looks = [], Counter(), 0
    for seed, trial in enumerate(ordinary_trials(), 301):
        row = [trial.name]
        for name, method in METHODS.items():
            saved = f"reviews {seed} {name}"
            runs = replays(saved, trial.plan(method), trial.draw, trial.runs, seed)
            taken = [look for run in runs for look in run]
            reviews = [look for look in taken if look.verdict == "review"]
            causes.update(code for look in reviews for code in set(look.concerns))
            looks += len(taken)
            row.append(f"{100 * len(reviews) / len(taken):.1f}")
        rows.append(row)
    publish("validation.md", "reviews", table(["trial", *METHODS], rows))
    shares = [
        (f"`{code}`", f"{100 * n / looks:.3f}") for code, n in causes.most_common()
    ]
    publish("validation.md", "causes", table(["concern", "looks, %"], shares))


PARTS = {"reviews": report}
