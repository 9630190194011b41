"""A charter's comparisons as a table, with the worst verdict first."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.analysis.charter.result import CharterReplay, CharterResult
from clash_grf.analysis.result import Result
from clash_grf.report.files import write_text
from clash_grf.report.spreadsheet import cells

_COLUMNS = """
    endpoint arm verdict stop alpha n n_treated n_control events_treated events_control
    mean_treated mean_control estimate se test statistic bound fraction concerns
""".split()


def nearest_test(look: Result) -> str:
    """Of the tests that can stop the trial, the one that is nearest to doing so."""

    def nearness(name: str) -> tuple[bool, bool, float, float]:
        test = look.tests[name]
        past = test.statistic - test.bound if math.isfinite(test.bound) else -math.inf
        return test.crossed, test.se is not None, past, test.z

    return max((name for name, t in look.tests.items() if t.binding), key=nearness)


def frame(result: CharterResult) -> pd.DataFrame:
    rows = []
    for key in result.worst_first:
        look = result.looks[key]
        row = {"endpoint": key[0], "arm": key[1], "alpha": result.alpha(key)}
        row |= {"verdict": look.verdict, "stop": look.stop}
        row["concerns"] = " ".join(look.concerns)
        rows.append(row | (_figures(look) if isinstance(look, Result) else {}))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _figures(look: Result) -> dict[str, Any]:
    name = nearest_test(look)
    figures: dict[str, Any] = {"n": look.n, "fraction": look.fraction, "test": name}
    for role, arm in (("treated", look.treated), ("control", look.control)):
        figures |= {f"n_{role}": arm.n, f"mean_{role}": arm.mean}
        figures[f"events_{role}"] = arm.events
    figures |= {"estimate": look.pooled.estimate, "se": look.pooled.se}
    figures |= {
        "statistic": look.tests[name].statistic,
        "bound": look.tests[name].bound,
    }
    return {key: value for key, value in figures.items() if value is not None}


def to_csv(result: CharterResult, path: str | os.PathLike[str]) -> Path:
    table = frame(result)
    for name in ("endpoint", "arm", "concerns"):
        table[name] = cells(table[name])
    text = table.to_csv(index=False, lineterminator="\r\n")
    return write_text(path, text, "utf-8-sig")


def history_frame(history: CharterReplay) -> pd.DataFrame:
    rows = [
        {"look": result.number, **row}
        for result in history.looks
        for row in frame(result).to_dict("records")
    ]
    return pd.DataFrame(rows)
