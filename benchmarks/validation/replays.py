"""Simulated trials taken look by look, since `simulate` raises no concerns."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.validation.study import saved_as

Draw = Callable[[np.random.Generator], pd.DataFrame]


@dataclass(frozen=True)
class Ending:
    """A look's verdict, and the codes of its concerns."""

    verdict: str
    concerns: list[str]


def replays(
    name: str, plan: cg.Plan, draw: Draw, runs: int, seed: int
) -> list[list[Ending]]:
    """Each run's looks up to its first stop, saved under `name` a line a run."""
    path = saved_as(name)
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    lines = text.split("\n")[:-1]  # A kill may have cut the last one short.
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
        for run in range(len(lines), runs):
            data = draw(np.random.default_rng([seed, run]))
            looks = plan.replay(data, until_stop=True, workers=1, progress=False).looks
            found = [[look.verdict, [c.code for c in look.concerns]] for look in looks]
            lines.append(json.dumps(found))
            print(lines[-1], file=file, flush=True)
    return [[Ending(*look) for look in json.loads(line)] for line in lines[:runs]]


def participants(rng: np.random.Generator, size: int, chance=0.5) -> pd.DataFrame:
    """Three binary covariates, and the arm."""
    columns = {f"x{j}": rng.integers(0, 2, size) for j in (1, 2, 3)}
    return pd.DataFrame({**columns, "treated": (rng.random(size) < chance).astype(int)})


def censored(data: pd.DataFrame, event, censoring) -> pd.DataFrame:
    return data.assign(time=np.minimum(event, censoring), event=event <= censoring)


def quarters(size: int) -> list[int]:
    return [size * k // 4 for k in (1, 2, 3, 4)]
