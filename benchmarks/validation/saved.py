"""A forest whose effects are kept on disk.

Forests are nearly all of the study's cost. With their effects saved, a change to
Stage 2 is checked by deleting the runs alone.
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import clash_grf as cg
from benchmarks.validation.study import FOLDER


@dataclass(frozen=True)
class Saved:
    forest: Any

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.forest.kinds

    @property
    def num_trees(self) -> int:
        return self.forest.num_trees

    def leave_one_out(self, trial: Any, seed: int) -> tuple[cg.Effects, None]:
        def grow(forest: Any) -> cg.Effects:
            return forest.leave_one_out(trial, seed)[0]

        return self.effects(grow, trial, seed), None

    def fit(self, trial: Any, seed: int) -> "_Model":
        return _Model(self, trial, seed)

    def effects(
        self, grow: Callable[[Any], cg.Effects], trial: Any, seed: int, *more: Any
    ) -> cg.Effects:
        key = hashlib.sha256(repr((self.forest, seed, trial.horizon)).encode())
        data = (trial.y, trial.treated, trial.propensity, trial.event, trial.cluster)
        for values in (trial.covariates.matrix(), *data, *more):
            if values is not None:
                key.update(np.ascontiguousarray(values).tobytes())
        path = FOLDER / "fits" / f"{key.hexdigest()}.npy"
        if not path.exists():
            found = grow(replace(self.forest, num_threads=1))
            parts = (found.tau, found.se, found.baseline)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, [p for p in parts if p is not None and len(p)])
            draft.replace(path)
        return cg.Effects(*np.load(path))


@dataclass(frozen=True)
class _Model:
    saved: Saved
    trial: Any
    seed: int

    def predict(self, covariates: Any) -> cg.Effects:
        def grow(forest: Any) -> cg.Effects:
            return forest.fit(self.trial, self.seed).predict(covariates)

        return self.saved.effects(grow, self.trial, self.seed, covariates.matrix())


def forest(trees: int, **settings: Any) -> Saved:
    return Saved(cg.CausalForest(num_trees=trees, **settings))


def survival_forest(trees: int) -> Saved:
    """With the coarse grid and fast splits, which make 500 runs affordable."""
    return Saved(
        cg.CausalSurvivalForest(num_trees=trees, failure_times=50, fast_logrank=True)
    )
