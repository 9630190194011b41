"""Whether the groups that the scan names are harmed, and whether its bounds cover."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import clash_grf as cg
from benchmarks.pages import publish, table
from benchmarks.validation.study import FOLDER, plan

NAMES = ["x1", "x2", "x3", "x4", "x5"]
HORIZON = 12


@dataclass(frozen=True)
class Truth:
    """An `effect` in the group of a `rule`, and another on the rest.

    The group is one that the scan searches, and holds over a tenth of the trial.
    """

    rule: str
    effect: float
    others: float
    runs: int = 150
    risk: float | None = None
    continuous: bool = False
    propensity: float = 0.5

    @property
    def outcome(self) -> Any:
        return cg.Continuous("y") if self.risk is None else cg.Binary("y")

    @property
    def worst(self) -> float:
        """The most harmed group's effect, on the scale of what is ruled out."""
        return self.effect

    def draw(self, rng: np.random.Generator, size: int = 4000) -> pd.DataFrame:
        x = rng.random((size, 5))
        data = pd.DataFrame(x if self.continuous else x.round(), columns=NAMES)
        effect = np.where(
            cg.Group.parse(self.rule).contains(data), self.effect, self.others
        )
        treated = rng.random(size) < self.propensity
        found = self.outcomes(effect * treated, x[:, 4].round(), rng)
        return data.assign(treated=treated, effect=effect, **found)

    def outcomes(
        self, shift: Any, prognostic: Any, rng: np.random.Generator
    ) -> dict[str, Any]:
        if self.risk is None:
            return {"y": rng.normal(shift + prognostic)}
        return {"y": rng.random(len(shift)) < self.risk + shift}


@dataclass(frozen=True)
class HazardTruth(Truth):
    """The effects are log hazard ratios, on the controls' constant `hazard`."""

    hazard: float = 0.02

    @property
    def outcome(self) -> Any:
        return cg.TimeToEvent("y", "event", horizon=HORIZON)

    @property
    def worst(self) -> float:
        hazards = self.hazard * np.exp([0, self.effect])
        control, treated = -np.expm1(-hazards * HORIZON) / hazards
        return float(control - treated)

    def outcomes(
        self, shift: Any, prognostic: Any, rng: np.random.Generator
    ) -> dict[str, Any]:
        time = rng.exponential(np.exp(-shift) / self.hazard)
        end = rng.uniform(HORIZON / 2, 2 * HORIZON, len(shift))
        return {"y": np.minimum(time, end), "event": time <= end}


_EIGHTH = "x1 = 1 and x2 = 1 and x3 = 1"
TRUTHS = {
    "an eighth +0.4, the rest -0.1": Truth(_EIGHTH, 0.4, -0.1),
    "an eighth +0.6, the rest 0": Truth(_EIGHTH, 0.6, 0),
    "everyone +0.1": Truth("everyone", 0.1, 0.1),
    "a risk of 2%, and 3 points more in half": Truth("x1 = 1", 0.03, 0, risk=0.02),
    "a risk of 0.1%, and 1 point more in an eighth": Truth(
        _EIGHTH, 0.01, 0, risk=0.001
    ),
    "the top fifth of one covariate +0.4, the rest 0": Truth(
        "x1 > 0.8", 0.4, 0, 50, continuous=True
    ),
    "a hazard ratio of 2 in an eighth, Cox": HazardTruth(_EIGHTH, np.log(2), 0),
    "a hazard ratio of 3 in everyone, 80% treated, most with the event": HazardTruth(
        "everyone", np.log(3), np.log(3), propensity=0.8, hazard=0.1
    ),
}


def _one_run(truth: Truth, run: int) -> list[bool]:
    """What happened over four looks, in the order of the table's columns."""
    data = truth.draw(np.random.default_rng([431, run]))
    design = plan(
        outcome=truth.outcome,
        propensity=truth.propensity,
        delta=0.01,
        learner=cg.Linear() if truth.continuous else cg.Strata(),
        method=cg.Method.scan(),
        seed=run,
    )
    unharmed = too_high = too_low = False
    first = None
    for look in design.replay(data).looks:
        seen, scan = data.head(look.n), look.scan
        for found in scan.strongest:
            harm = seen["effect"][found.group.contains(seen)].mean()
            unharmed |= found.crossed and harm <= 0
            too_high |= found.lower_bound is not None and found.lower_bound > harm
        too_low |= scan.ruled_out is not None and scan.ruled_out.harm < truth.worst
        first = first or (scan.groups[0].group if scan.crossed else None)
    right = first and set(first.columns) == set(cg.Group.parse(truth.rule).columns)
    return [bool(v) for v in (first, right, unharmed, not too_high, not too_low)]


def _runs(number: int, truth: Truth) -> list[list[bool]]:
    path = FOLDER / f"scan-bounds-{number}.jsonl"
    FOLDER.mkdir(parents=True, exist_ok=True)
    done = path.read_text().splitlines() if path.exists() else []
    with path.open("a") as file:
        for run in range(len(done), truth.runs):
            done.append(json.dumps(_one_run(truth, run)))
            print(done[-1], file=file, flush=True)
    return [json.loads(line) for line in done[: truth.runs]]


def bounds() -> None:
    rows = []
    for number, (name, truth) in enumerate(TRUTHS.items()):
        crossed, right, *rest = 100 * np.mean(_runs(number, truth), axis=0)
        shares = (f"{share:.1f}" for share in rest)
        rows.append(
            [
                name,
                truth.runs,
                f"{crossed:.0f}",
                f"{100 * right / crossed:.0f}",
                *shares,
            ]
        )
    header = [
        "truth",
        "runs",
        "the scan crosses",
        "of those, with the right covariates",
    ]
    header += [
        "names an unharmed group",
        "all lower bounds hold",
        "all upper bounds hold",
    ]
    publish("scan.md", "bounds", table(header, rows))


PARTS = {"scan-bounds": bounds}
