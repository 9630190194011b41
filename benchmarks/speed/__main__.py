"""Time clash-grf against plain R: `python -m benchmarks.speed [PART ...]`."""

from benchmarks.pages import publish, run_parts, table
from benchmarks.speed.measure import Run, alternate, cost, ours, plain_r, ratios, spread
from benchmarks.speed.scan import scan

ROUNDS = 3
HEADER = ["case", "ours", "against", "ratio"]


def _faster(case: str, we: list[Run], they: list[Run]) -> list[str]:
    return [case, cost(we), cost(they), spread(ratios(they, we))]


def _require_same_numbers(*runs: list[Run]) -> None:
    if len({run["digest"] for job in runs for run in job}) != 1:
        raise SystemExit("The effects differ from plain R's.")


def one_look() -> None:
    rows = []
    for kind in ("binary", "continuous"):
        size = (3000, 2000, kind == "continuous")
        named = {
            "baseline": plain_r("five_folds", *size),
            "paper": ours("forest", *size, True),
            "default": ours("forest", *size, False),
            "bare": plain_r("bare", *size),
        }
        if kind == "binary":
            named["strata"] = ours("no_r", "Strata", 3000, 200)
        runs = alternate(named, ROUNDS)
        _require_same_numbers(runs["baseline"], runs["paper"])
        _require_same_numbers(runs["default"], runs["bare"])
        over = ratios(runs["default"], runs["bare"])
        rows += [
            _faster(
                f"`Method.paper()` against the baseline, {kind}",
                runs["paper"],
                runs["baseline"],
            ),
            _faster(
                f"`Method()` against the baseline, {kind}",
                runs["default"],
                runs["baseline"],
            ),
            [
                f"a look's time over its bare grf calls', {kind}",
                cost(runs["default"]),
                cost(runs["bare"]),
                spread(over),
            ],
        ]
        if "strata" in runs:
            case = "`Strata` against the default forest"
            rows.append(_faster(case, runs["strata"], runs["default"]))
    publish("speed.md", "one-look", table(HEADER, rows))


def many_rows() -> None:
    rows = []
    for learner in ("Strata", "Linear"):
        named = {str(n): ours("no_r", learner, n, 1) for n in (500_000, 5_000_000)}
        # The short runs are noisy, and these jobs are cheap.
        small, large = alternate(named, 3 * ROUNDS).values()
        growth = ratios(large, small)
        memory = max((run["peak"] - run["idle"]) / run["frame"] for run in large)
        rows.append(
            [
                f"`{learner}`",
                cost(small),
                cost(large),
                spread(growth),
                f"{memory:.1f}",
            ]
        )
    header = ["learner", "500,000 rows", "5,000,000 rows", "time ratio"]
    publish("speed.md", "many-rows", table([*header, "peak over frame"], rows))


def many_looks() -> None:
    named = {
        "replay": ours("counts_replay"),
        "forest": ours("forest", 20_000, 2000, False, False),
    }
    case = "25 looks over 500,000 counts, against one forest look at 20,000 rows"
    rows = [_faster(case, *alternate(named, 1).values())]
    named = {f"{n} workers": ours("simulation", n, 30) for n in (2, 1)}
    case = "`simulate` on two workers against one: 30 runs, 200 trees"
    rows.append(_faster(case, *alternate(named, 1).values()))
    publish("speed.md", "many-looks", table(HEADER, rows))


def large_forests() -> None:
    rows = []
    for size, trees in ((64_000, 2000), (640_000, 50)):
        named = {
            "ours": ours("forest", size, trees, False, False),
            "grf": plain_r("bare", size, trees),
        }
        we, they = alternate(named, 1).values()
        _require_same_numbers(we, they)
        over = (spread(ratios(we, they, key)) for key in ("seconds", "peak"))
        rows.append([f"{size:,}", f"{trees:,}", cost(we), cost(they), *over])
    header = ["rows", "trees", "a look", "bare grf", "time ratio", "memory ratio"]
    publish("speed.md", "large-forests", table(header, rows))


if __name__ == "__main__":
    parts = (one_look, many_rows, many_looks, large_forests, scan)
    run_parts(__doc__, {part.__name__.replace("_", "-"): part for part in parts})
