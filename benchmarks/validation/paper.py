"""The experiments of Adam et al. (2023) again, with the paper's own settings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import clash_grf as cg
from benchmarks.pages import publish, save, table
from benchmarks.validation.power import HEADLINE
from benchmarks.validation.saved import forest, survival_forest
from benchmarks.validation.study import interim, plan, rate, run
from clash_grf.simulation.draws import Synthetic

RULES = {
    "O'Brien-Fleming": cg.OBrienFleming(),
    "mixture SPRT": cg.MixtureSPRT(variance=1),
    "MaxSPRT": cg.MaxSPRT(),
    "expected loss": cg.ExpectedLoss(),
}

#: Each variant, at an effect where its curve is on the rise.
VARIANTS = {
    "gaussian": 0.5,
    "delta-0.05": 0.5,
    "delta-0.2": 0.5,
    "unknown-variance": 0.5,
    "variance-0.5": 0.5,
    "variance-2": 0.5,
    "three-groups": 0.7,
    "four-groups": 0.3,
    "membership-0.5": 0.6,
    "membership-0.75": 0.6,
    "n-1000": 1.0,
    "n-400": 1.0,
    "n-200": 1.0,
    "covariates-100": 1.0,
}


def _design(study: dict[str, Any], learner: Any = cg.Strata()) -> cg.Plan:
    return replace(study["plan"], learner=learner)


def _ways(design: cg.Plan) -> dict[str, Any]:
    return {
        "CLASH, kish": design,
        "CLASH, frequency": "paper",
        "pooled": "pooled",
        "oracle": "oracle",
    }


def _by_method(name: str, design: cg.Plan, scenario: Any, **options: Any) -> list[str]:
    """Each way's rate of stopping at an interim look."""
    ways = _ways(design)
    options.setdefault("size", design.looks[-2])
    found = interim(run(name, design, scenario, compare=ways, **options))
    return [rate(found.set_index("method").loc[way]) for way in ways]


def figure_one() -> None:
    study = cg.paper_study("figure-1")
    options = {"runs": 300, "seed": 301, "compare": "pooled", "size": 1000}
    found = interim(run("figure 1", _design(study), study["scenarios"], **options))
    found = found.assign(share=[scenario.share for scenario in study["scenarios"]])
    found["method"] = [f"{share:.0%} harmed" for share in found["share"]]
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    cg.plot_power(found, look=1, ax=figure.subplots())
    save(figure, "paper-figure-1.png")
    tenth = found[found["share"] == 0.1].set_index("effect")
    effects = (0.6, 0.8, 0.9, 1.0)
    rows = [["pooled test stops, %", *(rate(tenth.loc[e]) for e in effects)]]
    header = ["a tenth harmed by", *map(str, effects)]
    publish("validation.md", "figure-1", table(header, rows))


def curves() -> None:
    study = cg.paper_study("gaussian")
    design = _design(study)
    figure = Figure(figsize=(12, 5.6), layout="constrained")
    grid = figure.subplots(2, len(RULES), sharex=True, sharey=True)
    rows = []
    for axes, others in zip(grid, (-0.1, 0.0)):
        scenarios = [replace(s, others=others) for s in study["scenarios"]]
        options = {"runs": 100, "seed": 311, "rules": RULES, "size": 3000}
        found = run(
            f"curves {others}", design, scenarios, compare=_ways(design), **options
        )
        for ax, rule in zip(axes, RULES):
            cg.plot_power(found[found["rule"] == rule], ax=ax)
            ax.set_title(f"{rule}; the rest {others:g}", fontsize=11)
            ax.label_outer()
            ax.get_legend().remove()
        cells = interim(found).set_index(["rule", "effect", "method"])
        rows += [
            [
                rule,
                f"{others:g}",
                *(rate(cells.loc[rule, 0.5, w]) for w in _ways(design)),
            ]
            for rule in RULES
        ]
    lines = grid[0, 0].get_legend_handles_labels()
    figure.legend(*lines, loc="upper center", ncols=4, frameon=False)
    figure.get_layout_engine().set(rect=(0, 0, 1, 0.94))
    save(figure, "paper-gaussian.png")
    header = ["rule", "the rest", *_ways(design)]
    publish("validation.md", "curves", table(header, rows))


def forests() -> None:
    """Real forests. The harmed cells share their draws and fits with the power part."""
    published = cg.paper_study("gaussian")["plan"]
    parts = {name: getattr(published, name) for name in ("rule", "estimator", "method")}
    rows = []
    for name, (scenario, seed, trees) in HEADLINE.items():
        design = plan(learner=forest(trees), **parts)
        cells = _by_method(f"kish {name}", design, scenario, runs=200, seed=seed)
        rows.append([name, f"grf, {trees} trees", 200, *cells])
    design, null = replace(design, learner=cg.Strata()), cg.Scenario(paired=True)
    ways = _ways(design)
    found = run("kish nobody harmed", design, null, runs=4000, seed=321, compare=ways)
    found = found.set_index(["look", "method"])
    for name, look in (("nobody harmed", 3), ("the same, with the last look", 4)):
        cells = [rate(found.loc[look, way], 1) for way in ways]
        rows.append([name, "`Strata`", "4,000", *cells])
    header = ["scenario", "Stage 1", "runs", *_ways(design)]
    publish("validation.md", "kish", table(header, rows))


def subtle() -> None:
    study = cg.paper_study("gaussian")
    design = replace(_design(study), rule=RULES["mixture SPRT"])
    ways = {"CLASH, kish": design, "SUBTLE": cg.SUBTLE(trees=20), "pooled": "pooled"}
    options = {"runs": 40, "seed": 331, "compare": ways, "size": 3000}
    rows = []
    for group, share in (("an eighth", 0.125), ("a quarter", 0.25)):
        scenarios = [
            replace(s, share=share)
            for s in study["scenarios"]
            if s.effect in (0.6, 0.9)
        ]
        found = interim(run(f"subtle {group}", design, scenarios, **options))
        found = found.set_index(["effect", "method"])
        rows += [
            [group, s.effect, *(rate(found.loc[s.effect, w]) for w in ways)]
            for s in scenarios
        ]
    publish("validation.md", "subtle", table(["harmed", "effect", *ways], rows))


def _variant_learners(name: str) -> list[tuple[str, Any, int]]:
    """Each Stage 1 that a variant is run with, its label and its runs."""
    if name == "covariates-100":  # Too many cells for Strata.
        return [("`Linear`", cg.Linear(), 50)]
    learners = [("`Strata`", cg.Strata(), 200)]
    if name.startswith("n-"):  # Strata's cells are nearly empty in a small trial.
        learners.append(("grf, 200 trees", forest(200), 200))
    return learners


def variants() -> None:
    rows = []
    for name, effect in VARIANTS.items():
        study = cg.paper_study(name)
        scenario = study["scenarios"][round(10 * effect)]
        for stage, learner, runs in _variant_learners(name):
            design, label = _design(study, learner), f"variant {name} {stage}"
            cells = _by_method(label, design, scenario, runs=runs, seed=341)
            rows.append([f"`{name}`", effect, stage, runs, *cells])
    header = ["variant", "effect", "Stage 1", "runs", *_ways(design)]
    publish("validation.md", "variants", table(header, rows))


def time_to_event() -> None:
    study = cg.paper_study("time-to-event")
    ways = {"CLASH as published": "paper", "`Method()`": "default"}
    ways |= {"pooled": "pooled", "oracle": "oracle"}
    rows = []
    for others, stage, learner, runs in (
        (1.2, "grf, 100 trees", survival_forest(100), 200),
        (1.2, "`Strata`", cg.Strata(), 300),
        (1, "grf, 100 trees", survival_forest(100), 200),
        (1, "`Strata`", cg.Strata(), 300),
    ):
        scenario = study["scenarios"][
            f"hazard ratio 0.7 in 25%, {others:g} in the rest"
        ]
        options = {"runs": runs, "seed": 351, "compare": ways, "size": study["size"]}
        name = f"time to event {others} {stage}"
        found = interim(run(name, _design(study, learner), scenario, **options))
        found = found.set_index("method")
        rows.append([others, stage, runs, *(rate(found.loc[way]) for way in ways)])
    header = ["the rest's hazard ratio", "Stage 1", "runs", *ways]
    publish("validation.md", "time-to-event", table(header, rows))


@dataclass(frozen=True)
class FirstRegion:
    """The stand-in, with the paper's oracle, which watches the first region alone."""

    design: cg.Plan
    regions: cg.GroupScenario

    def __call__(self, size: int, rng: np.random.Generator) -> pd.DataFrame:
        frame = Synthetic(self.regions).draw(self.design, size, rng).frame
        return frame.assign(harmed=frame["group"] == "1")


def application() -> None:
    study = cg.paper_study("application")
    design = replace(_design(study), covariates=["group"])
    scenario = FirstRegion(design, *study["scenarios"].values())
    options = {"seed": 361, "size": 240_000}
    ways = {"CLASH as published": "plan", "oracle": "oracle", "pooled": "pooled"}
    slow = {"SUBTLE": cg.SUBTLE(start=2000, batch=2000, trees=10)}
    found = pd.concat(
        [
            run("application", design, scenario, runs=60, compare=ways, **options),
            run(
                "application subtle", design, scenario, runs=15, compare=slow, **options
            ),
        ]
    )
    rows = []
    for method, looks in found.groupby("method", sort=False):
        median = looks["at"][looks["stopped"] >= 0.5].min()
        last = looks.iloc[-1]
        rows.append(
            [
                method,
                last["runs"],
                f"{median:,.0f}",
                f"{last['expected_size']:,.0f}",
                rate(last),
            ]
        )
    header = ["method", "runs", "median stop", "mean size", "stopped, %"]
    publish("validation.md", "application", table(header, rows))


PARTS = {
    "figure-1": figure_one,
    "curves": curves,
    "kish": forests,
    "subtle": subtle,
    "variants": variants,
    "time-to-event": time_to_event,
    "application": application,
}
