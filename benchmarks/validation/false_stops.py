"""How often the default method stops when nobody is harmed, all looks counted."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation import broken_assumptions
from benchmarks.validation.saved import forest, survival_forest
from benchmarks.validation.study import plan, rate, run


@dataclass(frozen=True)
class Cell:
    name: str
    seed: int
    plan: cg.Plan
    scenario: Any = cg.Scenario()
    runs: int = 4000
    options: dict[str, Any] = field(default_factory=dict)


def lognormal(size: int, rng: np.random.Generator, treated: float = 0.5) -> Any:
    """Zero for four in five, and lognormal for the rest."""
    covariates = {f"x{j}": rng.integers(0, 2, size) for j in range(1, 6)}
    y = (rng.random(size) < 0.2) * rng.lognormal(size=size)
    return pd.DataFrame({**covariates, "treated": rng.random(size) < treated, "y": y})


def normal_pairs(difference: Any) -> Any:
    """The log-likelihood ratio of a harm of 0.1, for differences of variance 2."""
    return (0.1 * difference - 0.1**2 / 2) / 2


def survival(**parts: Any) -> cg.Plan:
    """The paper's time-to-event design."""
    design = cg.paper_study("time-to-event")["plan"]
    return plan(outcome=design.outcome, looks=design.looks, delta=0.05, **parts)


NO_HAZARD = cg.Scenario(dropout=0.014 / 12)
PATIENTS = {"size": 2000}
MANY_LOOKS = range(160, 4001, 160)

GROUP_SEQUENTIAL = {
    "O'Brien-Fleming": cg.OBrienFleming(),
    "Pocock": cg.Pocock(),
    "Wang-Tsiatis": cg.WangTsiatis(),
    "Haybittle-Peto": cg.HaybittlePeto(),
    "Pocock-type spending": cg.AlphaSpending(spending="pocock"),
    "power-family spending": cg.AlphaSpending(spending="power", parameter=2),
    "Hwang-Shih-DeCani spending": cg.AlphaSpending(
        spending="hwang-shih-decani", parameter=-4
    ),
}
SEQUENTIAL = {
    "SPRT": cg.SPRT(effect=0.1),
    "generic SPRT": cg.SPRT(log_likelihood_ratio=normal_pairs),
    "2-SPRT": cg.TwoSPRT(effect=0.2),
    "MaxSPRT": cg.MaxSPRT(),
    "mixture SPRT": cg.MixtureSPRT(variance=0.01),
    "expected loss": cg.ExpectedLoss(),
    "posterior odds": cg.PosteriorOdds(variance=0.01),
}


def forest_cells() -> list[Cell]:
    grid = survival_forest(100)
    return [
        Cell("Gaussian, binary covariates", 101, plan(learner=forest(200)), runs=1000),
        Cell(
            "time to event, Cox", 103, survival(learner=grid), NO_HAZARD, 500, PATIENTS
        ),
        Cell(
            "Gaussian, continuous covariates",
            102,
            plan(learner=forest(100)),
            cg.Scenario(continuous=True),
            runs=1000,
        ),
    ]


def estimator_cells() -> list[Cell]:
    binary = partial(plan, outcome=cg.Binary("y"), delta=0.05)
    count = partial(plan, outcome=cg.Count("y"))
    smooth = cg.Scenario(continuous=True, prognostic=1)
    return [
        Cell("mean difference", 111, plan()),
        Cell(
            "mean difference, continuous covariates",
            112,
            plan(learner=cg.Linear()),
            smooth,
        ),
        Cell("Gaussian GLM", 113, plan(estimator=cg.GLM("gaussian"))),
        Cell("logistic GLM", 114, binary(estimator=cg.GLM("logistic"))),
        Cell(
            "Poisson GLM, overdispersed counts", 115, count(estimator=cg.GLM("poisson"))
        ),
        Cell(
            "negative binomial GLM", 116, count(estimator=cg.GLM("negative-binomial"))
        ),
        Cell("Cox", 117, survival(), NO_HAZARD, options=PATIENTS),
        Cell("RMST", 118, survival(estimator=cg.RMST()), NO_HAZARD, options=PATIENTS),
    ]


def rule_cells() -> list[Cell]:
    ten = partial(plan, looks=range(400, 4001, 400))
    bounded = partial(ten, outcome=cg.Binary("y"), delta=0.05)
    fixed = cg.Method(crossfit=cg.Progressive(400))
    betting = {"rules": {"betting, binary outcome": cg.Betting()}}
    return [
        Cell("4 looks", 121, plan(), options={"rules": GROUP_SEQUENTIAL}),
        Cell("10 looks", 122, ten(), options={"rules": SEQUENTIAL}),
        Cell("10 looks, for bets", 123, bounded(), options=betting),
        Cell(
            "10 looks, Progressive",
            124,
            ten(method=fixed),
            options={"rules": SEQUENTIAL},
        ),
        Cell(
            "10 looks, Progressive, for bets",
            125,
            bounded(method=fixed),
            options=betting,
        ),
    ]


def hard_cells() -> list[Cell]:
    small = plan(looks=[50, 100, 150, 200])
    rare = plan(outcome=cg.Binary("y"), delta=0.01)
    unequal = cg.Scenario(treated_sd=2)
    cells = [
        Cell("N = 200", 131, small, cg.Scenario(covariates=3)),
        Cell("N = 200, linear", 132, replace(small, learner=cg.Linear())),
        Cell("treated sd twice the control's", 133, plan(), unequal),
        Cell(
            "a prognostic covariate worth 3 sd", 134, plan(), cg.Scenario(prognostic=3)
        ),
        Cell("binary outcome at 2%", 135, rare, cg.Scenario(baseline=0.02)),
        Cell("zero-inflated lognormal", 136, plan(), lognormal),
        Cell("25 looks", 137, plan(looks=MANY_LOOKS)),
        Cell(
            "a quarter helped by 0.4, the rest unaffected",
            138,
            plan(),
            cg.Scenario(-0.4, share=0.25),
        ),
    ]
    for seed, share in ((140, 0.2), (150, 0.8)):
        uneven, name = plan(propensity=share), f"{share:.0%} treated"
        cells += [
            Cell(name, seed, uneven),
            Cell(f"{name}, treated sd twice the control's", seed + 1, uneven, unequal),
            Cell(
                f"{name}, zero-inflated lognormal",
                seed + 2,
                uneven,
                partial(lognormal, treated=share),
            ),
        ]
    return cells


def _rows(cell: Cell) -> Iterator[list[str]]:
    options = {"runs": cell.runs, "seed": cell.seed, "compare": "plan", **cell.options}
    saved = f"false stops {cell.seed} {cell.name}"
    results = run(saved, cell.plan, cell.scenario, **options)
    learner = cell.plan.learner
    trees = getattr(learner, "num_trees", None)
    stage_one = f"grf, {trees} trees" if trees else f"`{type(learner).__name__}`"
    for _, row in results[results["look"] == results["look"].max()].iterrows():
        name = cell.name
        if "rules" in cell.options:
            name = f"{row['rule']}; {name.removesuffix(', for bets')}"
        yield [name, stage_one, f"{cell.runs:,}", rate(row, 1)]


def report(name: str, cells: list[Cell]) -> None:
    rows = [row for cell in cells for row in _rows(cell)]
    header = ["setting", "Stage 1", "runs", "false stops, %"]
    publish("validation.md", name, table(header, rows))


PARTS = {
    "estimators": lambda: report("estimators", estimator_cells()),
    "hard-cases": lambda: report("hard-cases", hard_cells()),
    "rules": lambda: report("rules", rule_cells()),
    "forests": lambda: report("forests", forest_cells()),
    "broken-assumptions": broken_assumptions.report,
}
