"""The subgroup scan's time and memory: `python -m benchmarks.speed scan`.

With `CLASH_HILLSTROM` set to the path of Kevin Hillstrom's e-mail experiment, that
file is used. Otherwise made-up data of its size and shape are.
"""

import os
from statistics import median

from benchmarks.pages import publish, table
from benchmarks.speed.measure import alternate, cost, ours, ratios, spread

ROUNDS = 3


def _near_its_bound() -> list[str]:
    named = {
        "scan": ours("scan_near_bound"),
        "forest": ours("forest", 3000, 2000, True, False),
    }
    scan, forest = alternate(named, ROUNDS).values()
    case = "3,000 rows, five continuous covariates, close to the bound, with `Linear`"
    against = f"a default forest look: {cost(forest)}"
    return [case, cost(scan), against, spread(ratios(scan, forest))]


def _emails() -> list[str]:
    path = os.environ.get("CLASH_HILLSTROM")
    named = {name: ours("emails", path, name == "scan") for name in ("scan", "forest")}
    scan, forest = alternate(named, 1).values()
    source = "Hillstrom's two e-mails" if path else "made-up data like Hillstrom's"
    case = f"{source}, 42,694 rows, with `Linear`; it names `{scan[0]['named']}`"
    times = ratios(scan, forest)[0]
    against = f"a default forest look: {cost(forest)}"
    return [case, cost(scan), against, f"1 / {1 / times:,.0f}"]


def _many_rows() -> list[str]:
    named = {str(n): ours("scan_rows", n) for n in (100_000, 1_000_000)}
    small, large = alternate(named, ROUNDS).values()
    memory = max((run["peak"] - run["idle"]) / run["frame"] for run in large)
    case = "1,000,000 harmless rows, ten continuous covariates, with `Linear`"
    used = f"{cost(large)}, which is {memory:.1f} frames above the idle process"
    return [case, used, f"100,000 rows: {cost(small)}", spread(ratios(large, small))]


def _simulation() -> list[str]:
    named = {
        "simulate": ours("scan_simulation", 1000),
        "forest": ours("forest", 3000, 2000, False, False),
    }
    study, forest = alternate(named, 1).values()
    case = "1,000 simulated harmless trials of four looks, with `Strata`"
    against = f"a default forest look: {cost(forest)}"
    return [case, cost(study), against, f"{median(ratios(study, forest)):.1f}"]


def scan() -> None:
    rows = [case() for case in (_near_its_bound, _emails, _many_rows, _simulation)]
    header = ["case", "`Method.scan()`", "against", "ratio of times"]
    publish("scan.md", "speed", table(header, rows))
