"""A forest that someone fitted in R, as Stage 1."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.spec import Spec
from clash_grf.data.trial import Trial
from clash_grf.learners.base import Effects, Learner
from clash_grf.learners.forest import survival
from clash_grf.learners.forest.learners import SMALLEST_SPREAD
from clash_grf.learners.forest.model import ForestModel, effects_of, notes_of
from clash_grf.r import labels, runtime
from clash_grf.r.convert import is_r_object
from clash_grf.r.stored import Stored


@dataclass(frozen=True)
class FittedForest(Spec, Learner):
    """A `causal_forest` or `causal_survival_forest` that was fitted in R.

    Its out-of-bag predictions are Stage 1, so it serves one look, under
    `LeaveOneOut`. It is refused unless its `X`, `Y`, `W`, `W.hat`, `clusters`, and
    for survival `D` and `horizon`, are the look's own, row for row.

    Args:
        forest: The forest as an rpy2 object, or the path of an `.rds` file that
            holds it.
    """

    forest: Any

    kinds: ClassVar[tuple[str, ...]] = ("continuous", "binary", "count", "survival")
    uses_grf = True

    def __post_init__(self) -> None:
        if isinstance(self.forest, (str, os.PathLike)):
            self._set("forest", os.fspath(self.forest))
        elif is_r_object(self.forest):
            self._set("forest", Stored(self.forest))
        elif not isinstance(self.forest, Stored):
            raise PlanError(
                f"FittedForest takes a grf forest, not a {type(self.forest).__name__}. "
                "From R, save it with saveRDS() and pass the file's path."
            )

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, ForestModel]:
        """The forest's out-of-bag effects, once it is known to match `trial`."""
        forest = self._loaded()
        _check(runtime.call("forest", "describe", forest=forest).value, trial)
        features = trial.covariates.features
        answer = runtime.call(
            "forest",
            "adopt",
            needs=["grf"],
            label="forest",
            forest=forest,
            features=labels.texts(feature.name for feature in features),
        )
        notes = (
            "Stage 1 is a forest fitted outside this plan. The test holds only if its "
            "settings were chosen before the outcomes were seen.",
            *notes_of(answer.warnings),
        )
        if not answer.value["variance"].all() and 0 < trial.y.std() < SMALLEST_SPREAD:
            _refuse(
                "on outcomes this small grf gives standard errors of 0",
                "to the outcome in smaller units, and give the look the same",
            )
        model = ForestModel(Stored(answer.value["forest"]), features, None, notes)
        return effects_of(answer.value, notes), model

    def _loaded(self) -> Any:
        if isinstance(self.forest, Stored):
            return self.forest.get()
        if not os.path.isfile(self.forest):
            raise DataError(f"FittedForest: {self.forest} is not a file.")
        try:
            found = runtime.call("forest", "read_forest", path=Path(self.forest)).value
        except runtime.CallFailed:
            found = None
        if found is None:
            raise DataError(
                f"{self.forest} does not hold a grf forest. Save one with saveRDS()."
            )
        return found


def _check(found: dict[str, Any], trial: Trial) -> None:
    kind = found["kind"][0]
    wanted = "causal_survival_forest" if trial.kind == "survival" else "causal_forest"
    if kind != wanted:
        raise PlanError(f"This outcome needs a {wanted}, and the forest is a {kind}.")
    if found["group_size"][0] < 2:
        _refuse("it has no standard errors", "with ci.group.size = 2")
    if (rows := int(found["rows"][0])) != len(trial):
        _refuse(
            f"it has {rows:,} rows and the look has {len(trial):,}",
            "to the look's rows, without those that lack an outcome or an arm",
        )
    _check_covariates(found["X"].reshape((rows, -1), order="F"), trial)
    _compare("W", found["W.orig"], trial.treated, "with W = 1 for treated, else 0")
    _compare("W.hat", found["W.hat"], trial.propensity, "with W.hat = the propensity")
    y = trial.y
    if trial.event is not None and trial.horizon is not None:
        y, event = _as_grf_stores(found, trial.y, trial.event, trial.horizon)
        _compare("D", found["D.orig"], event, "with D = 1 for an event, else 0")
    _compare("Y", found["Y.orig"], y, "to the outcome as given, with no sign turned")
    if not _same_groups(found["clusters"], trial.cluster):
        _refuse("its clusters are not the plan's", "with the clusters of the plan")


def _as_grf_stores(
    found: dict[str, Any], time: Floats, event: Any, horizon: float
) -> tuple[Floats, Any]:
    """grf keeps times cut at the horizon, with those who reached it as events."""
    if found["horizon"][0] != horizon:
        _refuse(
            f"its horizon is {found['horizon'][0]:g}", f"with horizon = {horizon:g}"
        )
    rmst = found["target"][0] == "RMST"
    survival.check_follow_up(time, event, horizon, rmst)
    reached = time >= horizon if rmst else time > horizon
    return np.minimum(time, horizon), event | reached


def _check_covariates(x: Floats, trial: Trial) -> None:
    names = [feature.name for feature in trial.covariates.features]
    remedy = f"with these columns of X, in this order: {', '.join(names)}"
    if x.shape[1] != len(names):
        _refuse(f"its X has {x.shape[1]} columns, not {len(names)}", remedy)
    for name, theirs, ours in zip(names, x.T, trial.covariates.matrix().T):
        _compare(f'X column for "{name}"', theirs, ours, remedy)


def _compare(name: str, theirs: Floats, ours: Any, remedy: str) -> None:
    # The tolerance forgives only the last digit that a text file may have lost.
    same = np.isclose(theirs, ours, rtol=1e-13, atol=0, equal_nan=True)
    if not same.all():
        row = int(same.argmin())
        _refuse(
            f"its {name} is {theirs[row]:.15g} in row {row + 1:,}, where the look has "
            f"{float(ours[row]):.15g}",
            remedy,
        )


def _same_groups(theirs: Any, ours: Any) -> bool:
    if theirs is None or ours is None:
        return theirs is ours
    pairs = len(np.unique(np.column_stack([theirs, ours]), axis=0))
    return pairs == len(np.unique(theirs)) == len(np.unique(ours))


def _refuse(fault: str, remedy: str) -> NoReturn:
    raise DataError(f"The forest does not match this look: {fault}. Refit it {remedy}.")
