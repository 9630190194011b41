"""How often harm is caught at an interim look, and what moves that."""

from matplotlib.figure import Figure

import clash_grf as cg
from benchmarks.pages import publish, save, table
from benchmarks.validation.saved import forest
from benchmarks.validation.study import interim, plan, rate, run

#: A scenario, its seed and the trees.
HEADLINE = {
    "an eighth +0.4, the rest -0.1": (cg.Scenario(0.4, -0.1), 201, 500),
    "an eighth +0.6, the rest -0.1": (cg.Scenario(0.6, -0.1), 202, 100),
    "everyone +0.1": (cg.Scenario(0.1, share=1), 203, 100),
}

#: Settings are tried on these, so that the headline figures are not tuned.
TUNING = {
    "a quarter +0.3, the rest -0.1": cg.Scenario(0.3, -0.1, share=0.25),
    "an eighth +0.5, the rest -0.05, 4 covariates": cg.Scenario(
        0.5, -0.05, covariates=4
    ),
    "everyone +0.08": cg.Scenario(0.08, share=1),
}


def headline() -> None:
    compare = ["default", "paper", "pooled", "oracle", "bonferroni"]
    rows = []
    for name, (scenario, seed, trees) in HEADLINE.items():
        design = plan(learner=forest(trees))
        options = {"runs": 200, "seed": seed, "compare": compare, "size": 3000}
        found = interim(run(f"power {name}", design, scenario, **options))
        found = found.set_index("method")
        rows.append([name, trees, *(rate(found.loc[m]) for m in compare)])
    header = ["scenario", "trees", "`Method()`", "`Method.paper()`", "pooled", "oracle"]
    publish("validation.md", "power", table([*header, "Bonferroni"], rows))


def tuning() -> None:
    compare = {
        "the default: margin 1, half of alpha pooled": cg.Method(),
        **{f"margin {m}": cg.Method(margin=m) for m in (0, 0.5, 1.5, 2)},
        **{f"{s:.0%} of alpha pooled": cg.Method(pooled_share=s) for s in (0, 0.25)},
    }
    options = {"runs": 1000, "seed": 211, "compare": compare, "size": 3000}
    found = interim(run("tuning", plan(), TUNING, **options))
    found = found.set_index(["method", "scenario"])
    rows = [[way, *(rate(found.loc[way, s]) for s in TUNING)] for way in compare]
    publish("validation.md", "tuning", table(["setting", *TUNING], rows))


def leaves() -> None:
    name, scenario = list(TUNING.items())[1]
    compare = {
        "the default: leaves of 5, margin 1": plan(learner=(usual := forest(100))),
        "margin 0.5": plan(learner=usual, method=cg.Method(margin=0.5)),
        "margin 1.5": plan(learner=usual, method=cg.Method(margin=1.5)),
        "`min_node_size=30`": plan(learner=forest(100, min_node_size=30)),
    }
    options = {"runs": 100, "seed": 212, "compare": compare, "size": 3000}
    found = interim(run("leaves", plan(), scenario, **options)).set_index("method")
    rows = [[way, rate(found.loc[way])] for way in compare]
    publish("validation.md", "leaves", table(["setting", name], rows))


def curves() -> None:
    compare = {
        "an oracle that knows the group": "oracle",
        "CLASH, our default": "default",
        "CLASH as published": "paper",
        "the pooled test": "pooled",
    }
    scenarios = [cg.Scenario(tenths / 10, -0.1) for tenths in range(10)]
    options = {"runs": 200, "seed": 221, "compare": compare, "size": 3000}
    found = run("power curves", plan(), scenarios, **options)
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = cg.plot_power(found, ax=figure.subplots())
    ax.set_xlabel("Harm to an eighth of participants, in standard deviations")
    ax.set_ylabel("Chance of stopping early")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.12), frameon=False, fontsize=9)
    save(figure, "power.png")


PARTS = {"power": headline, "power-curves": curves, "tuning": tuning, "leaves": leaves}
