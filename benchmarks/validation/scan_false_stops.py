"""How often `Method.scan()` stops when nobody is harmed, all looks counted."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.false_stops import Cell, estimator_cells, hard_cells
from benchmarks.validation.saved import forest
from benchmarks.validation.study import plan, rate, run

RUNS = 400

THREE = ["x1", "x2", "x3"]


def _people(size: int, rng: np.random.Generator, count: int = 5) -> pd.DataFrame:
    columns = [f"x{j + 1}" for j in range(count)]
    people = pd.DataFrame(rng.integers(0, 2, (size, count)), columns=columns)
    return people.assign(treated=rng.integers(0, 2, size))


def _prognostic(people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """An outcome that the covariates move, in part as no linear fit can follow."""
    mean = people["x1"] + people["x2"] * people["x3"]
    return people.assign(y=rng.normal(mean))


def blocks(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Permuted blocks of four, within the eight strata of three covariates."""
    people = _people(size, rng)
    for rows in people.groupby(THREE).indices.values():
        arms = rng.permuted(np.tile([0, 0, 1, 1], (len(rows) // 4 + 1, 1)), axis=1)
        people.loc[rows, "treated"] = arms.ravel()[: len(rows)]
    return _prognostic(people, rng)


def minimised(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Four arrivals in five take the arm that best balances five margins."""
    people, excess, arms = _people(size, rng), [0] * 10, []
    margins = people.to_numpy()[:, :5] + np.arange(0, 10, 2)
    for own, luck in zip(margins.tolist(), rng.random(size)):
        lead = sum(excess[margin] for margin in own)
        arms.append(luck < (0.5 if lead == 0 else 0.8 if lead < 0 else 0.2))
        for margin in own:
            excess[margin] += 1 if arms[-1] else -1
    return _prognostic(people.assign(treated=arms), rng)


def by_cluster(size: int, rng: np.random.Generator, share: float) -> pd.DataFrame:
    """A fixed number of forty clusters is treated, and `x1` is the cluster's own."""
    people, cluster = _people(size, rng), rng.integers(0, 40, size)
    return people.assign(
        cluster=cluster,
        x1=rng.integers(0, 2, 40)[cluster],
        treated=rng.permutation(np.arange(40) < 40 * share)[cluster],
        y=rng.normal(rng.normal(0, 0.4, 40)[cluster]),
    )


def by_row(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """The chance of treatment is 20% or 70%, by a prognostic covariate."""
    people = _people(size, rng)
    chance = 0.2 + 0.5 * people["x1"]
    people = people.assign(chance=chance, treated=rng.random(size) < chance)
    return _prognostic(people, rng)


def _sicker_control(people: pd.DataFrame) -> Any:
    return (people["x1"] == 1) & (people["treated"] == 0)


def outcomes_missing(size: int, rng: np.random.Generator) -> pd.DataFrame:
    people = _people(size, rng, 3)
    event = rng.random(size) < np.where(people["x1"], 0.4, 0.05)
    known = ~_sicker_control(people) | (rng.random(size) > 0.25)
    return people.assign(y=np.where(known, event, np.nan))


def dropping_out(size: int, rng: np.random.Generator) -> pd.DataFrame:
    people = _people(size, rng, 3)
    death = rng.exponential(np.where(people["x1"], 15, 60))
    end = rng.exponential(np.where(_sicker_control(people), 30, 300)).clip(max=24)
    return people.assign(time=np.minimum(death, end), died=death <= end)


def one_arm_leaves(size: int, rng: np.random.Generator, arm: int) -> pd.DataFrame:
    """Most of one arm drop out at random, and main effects cannot follow the risk."""
    people = _people(size, rng, 3)
    death = rng.exponential(np.where(people["x1"] == people["x2"], 6, 60))
    end = rng.exponential(np.where(people["treated"] == arm, 10, 300)).clip(max=24)
    return people.assign(time=np.minimum(death, end), died=death <= end)


def longer_at_risk(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Treatment adds half to the exposure, at rates that main effects cannot follow."""
    people = _people(size, rng)
    years = rng.uniform(0.5, 1.5, size) * (1 + 0.5 * people["treated"])
    rate = 1 + 2 * (people["x1"] == people["x2"])
    return people.assign(years=years, y=rng.poisson(rate * years))


def skewed(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Lognormal with a mean of 1: a log-sd of 1.5 in control, and 1 in treated."""
    people = _people(size, rng)
    sd = np.where(people["treated"], 1, 1.5)
    return people.assign(y=np.exp(sd * rng.standard_normal(size) - sd * sd / 2))


def design_cells() -> list[Cell]:
    missing = plan(
        outcome=cg.Binary("y"),
        covariates=THREE,
        delta=0.02,
        estimator=cg.GLM("logistic"),
        looks=[500, 1000, 1500, 2000],
    )
    leaving = partial(
        plan,
        outcome=cg.TimeToEvent("time", "died", horizon=12),
        covariates=THREE,
        delta=0.5,
        looks=[250, 500, 750, 1000],
    )
    rates = plan(outcome=cg.Count("y"), estimator=cg.GLM("poisson", exposure="years"))
    clustered, ten = partial(plan, cluster="cluster"), range(400, 4001, 400)
    betting = plan(outcome=cg.Binary("y"), delta=0.05, looks=ten, rule=cg.Betting())
    return [
        Cell(
            "a quarter of the sicker controls' outcomes missing",
            401,
            missing,
            outcomes_missing,
        ),
        Cell("sicker controls drop out sooner, Cox", 402, leaving(), dropping_out),
        Cell(
            "most controls drop out, and the fit misses the risk, Cox",
            414,
            leaving(),
            partial(one_arm_leaves, arm=0),
        ),
        Cell(
            "most of the treated drop out, and the fit misses the risk, RMST",
            415,
            leaving(estimator=cg.RMST()),
            partial(one_arm_leaves, arm=1),
        ),
        Cell("the treated are at risk for longer, Poisson", 413, rates, longer_at_risk),
        Cell("stratified permuted blocks", 403, plan(), blocks),
        Cell("minimisation", 404, plan(), minimised),
        Cell("everyone helped by 0.1", 405, plan(), cg.Scenario(-0.1, share=1)),
        Cell(
            "40 clusters, half treated",
            406,
            clustered(),
            partial(by_cluster, share=0.5),
        ),
        Cell(
            "40 clusters, a quarter treated",
            407,
            clustered(propensity=0.25),
            partial(by_cluster, share=0.25),
        ),
        Cell("a propensity that varies by row", 408, plan(propensity="chance"), by_row),
        Cell(
            "mixture SPRT, 10 looks",
            409,
            plan(looks=ten, rule=cg.MixtureSPRT(variance=0.05)),
        ),
        Cell("betting, 10 looks", 410, betting),
        Cell(
            "100 covariates",
            411,
            plan(learner=cg.Linear()),
            cg.Scenario(covariates=100),
        ),
        Cell("grf, 100 trees", 412, plan(learner=forest(100))),
    ]


def skew_cells() -> list[Cell]:
    one, four = plan(looks=[2000]), plan(looks=[500, 1000, 1500, 2000])
    return [Cell("one look", 421, one, skewed), Cell("four looks", 422, four, skewed)]


def _false_stops(cell: Cell, method: str = "scan", runs: int = RUNS) -> list[str]:
    options = {"runs": runs, "seed": cell.seed, "compare": method, **cell.options}
    found = run(f"{method} stops {cell.seed}", cell.plan, cell.scenario, **options)
    return [f"{runs:,}", rate(found.iloc[-1], 1)]


def report(name: str, cells: list[Cell]) -> None:
    rows = [[cell.name, *_false_stops(cell)] for cell in cells]
    publish("scan.md", name, table(["setting", "runs", "false stops, %"], rows))


def skew() -> None:
    rows = [
        [
            cell.name,
            *_false_stops(cell, runs=500),
            _false_stops(cell, "default", 500)[1],
        ]
        for cell in skew_cells()
    ]
    header = ["2,000 participants", "runs", "`Method.scan()`", "`Method()`"]
    publish("scan.md", "skew", table(header, rows))


PARTS = {
    "scan-skew": skew,
    "scan-hard-cases": lambda: report("hard-cases", hard_cells()),
    "scan-estimators": lambda: report("estimators", estimator_cells()),
    "scan-designs": lambda: report("designs", design_cells()),
}
