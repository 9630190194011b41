"""The tables of docs/learners.md: python -m benchmarks.learners [PART ...].

Runs are saved under build/learners as they finish, and resumed from there. Delete
that folder after changing a learner.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeRegressor

import clash_grf as cg
from benchmarks.pages import ROOT, publish, run_parts, table

FOLDER = ROOT / "build" / "learners"
PAGE = "learners.md"


def plan(learner: Any, crossfit: Any = None, **changes: Any) -> cg.Plan:
    settings = {"outcome": cg.Continuous("y"), "covariates": ["x1"], "delta": 0.1}
    method = cg.Method(crossfit or cg.LeaveOneOut())
    return cg.Plan(
        treatment="arm", learner=learner, method=method, **settings | changes
    )


def stopped(name: str, plan: cg.Plan, scenario: Any, runs: int, size: int) -> str:
    """The share of trials that stop, with its 95% interval and the number of runs."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / (re.sub(r"\W+", "-", name) + ".jsonl")
    found = cg.simulate(
        plan, scenario, runs=runs, compare=["plan"], size=size, workers=1, path=path
    ).iloc[-1]
    if found.failed:
        raise SystemExit(f"{name}: {found.failed} runs failed. {found.error}")
    low, rate, high = (100 * found[key] for key in ("low", "stopped", "high"))
    return f"{rate:.1f} ({low:.1f} to {high:.1f}) of {runs:,}"


def power() -> None:
    tree, folds = DecisionTreeRegressor(max_depth=4, min_samples_leaf=20), cg.KFold(3)
    plans = {
        "`Strata`": (plan(cg.Strata()), 2000),
        "`Linear`": (plan(cg.Linear()), 1000),
        "`SLearner`": (plan(cg.SLearner(tree, 20), folds), 200),
        "`TLearner`": (plan(cg.TLearner(tree, 20), folds), 200),
        "`XLearner`": (plan(cg.XLearner(tree, 20), folds), 200),
        "`CausalForest`": (plan(cg.CausalForest(200, num_threads=1)), 160),
    }
    null = cg.Scenario(treated_sd=2)
    harm = replace(null, effect=1.0, others=-0.15)
    rows = [
        [
            name,
            stopped(f"null {name}", each, null, runs, 2000),
            stopped(f"harm {name}", each, harm, runs // 4, 2000),
        ]
        for name, (each, runs) in plans.items()
    ]
    publish(PAGE, "power", table(["learner", "false stops, %", "power, %"], rows))


def screening() -> None:
    forest, folds = cg.CausalForest(100, num_threads=1), cg.KFold(3)
    plans = {
        "forest, no screening": (plan(forest), 30, 40),
        "forest, by interaction": (plan(cg.Screened(forest, 4), folds), 100, 40),
        "forest, by importance": (
            plan(cg.Screened(forest, 4, "importance"), folds),
            25,
            25,
        ),
        "`Strata`, by interaction": (plan(cg.Screened(cg.Strata(), 4), folds), 200, 40),
    }
    null = cg.Scenario(share=0.25, covariates=500)
    harm = replace(null, effect=0.8, others=-0.25)
    rows = [
        [
            name,
            stopped(f"wide null {name}", each, null, null_runs, 1200),
            stopped(f"wide harm {name}", each, harm, harm_runs, 1200),
        ]
        for name, (each, null_runs, harm_runs) in plans.items()
    ]
    publish(PAGE, "screening", table(["learner", "false stops, %", "power, %"], rows))


def schools() -> None:
    pupils = cg.example_data("schoolrct")
    school = pd.factorize(pupils["school"])[0]
    arms = pupils.groupby("school")["treatment"].first().to_numpy()

    def reassigned(size: int, rng: np.random.Generator) -> pd.DataFrame:
        return pupils.assign(arm=rng.permutation(arms)[school])

    unaware = plan(
        cg.Linear(),
        outcome=cg.Continuous("outcome.test.score", harm="lower"),
        covariates=[
            "is.female",
            "failed.at.least.one.school.year",
            "family.receives.cash.transfer",
            "financial.autonomy.index",
        ],
        delta=1,
        propensity=float(arms.mean()),
    )
    plans = {'`cluster="school"`': replace(unaware, cluster="school"), "none": unaware}
    rows = [
        [name, stopped(f"schools {name}", each, reassigned, 200, len(pupils))]
        for name, each in plans.items()
    ]
    publish(PAGE, "schools", table(["clusters declared", "false stops, %"], rows))


def out_of_bag() -> None:
    rng, size, changed = np.random.default_rng(1), 500, 30
    names = [f"x{j + 1}" for j in range(5)]
    noise = {"arm": rng.integers(0, 2, size), "y": rng.normal(size=size)}
    uniform = pd.DataFrame(rng.random((size, 5)), columns=names)
    forest = plan(cg.CausalForest(num_threads=1), covariates=names)
    rows = []
    for kind, x in {"binary": uniform.round(), "continuous": uniform}.items():
        frame = x.assign(**noise)
        before = forest.analyze(frame).rows

        def shifts(plan: cg.Plan, data: pd.DataFrame) -> pd.Series:
            return (plan.analyze(data).rows["tau"] - before["tau"]) / before["se"]

        own = np.empty(changed)
        for row in range(changed):
            moved = frame.copy()
            moved.loc[row, "y"] += 3 if frame["arm"][row] else -3
            own[row] = shifts(forest, moved)[row]
        # grf's forests for nearby seeds are almost the same, so take a distant one.
        reseeded = shifts(replace(forest, seed=1_000_000), frame)
        rows.append(
            [
                kind,
                f"{own.mean():+.3f} ± {own.std(ddof=1) / np.sqrt(changed):.3f}",
                *(f"{np.sqrt(np.mean(s**2)):.3f}" for s in (own, reseeded)),
            ]
        )
    header = ["covariates", "mean shift", "root mean square", "from a new seed alone"]
    publish(PAGE, "out-of-bag", table(header, rows))


PARTS = {
    "power": power,
    "screening": screening,
    "schools": schools,
    "out-of-bag": out_of_bag,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
