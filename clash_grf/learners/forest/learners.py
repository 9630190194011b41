"""grf's causal forests as learners, with the numbers that plain R gives."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError, PlanError, RError
from clash_grf.core.spec import number, one_of, whole_number
from clash_grf.data.trial import Trial
from clash_grf.learners.base import CannotFit, Effects, Learner
from clash_grf.learners.forest import memory, survival
from clash_grf.learners.forest.model import ForestModel, effects_of, notes_of
from clash_grf.learners.forest.settings import TUNABLE, ForestSettings
from clash_grf.r import labels, runtime
from clash_grf.r.stored import Stored

#: Below this typical distance from the median, grf's fixed tolerances start to bite.
SMALLEST_SPREAD = 2.0**-7

#: Parts of grf's errors that blame the data so far, and what each means here.
_REFUSALS = {
    "no observations will be sampled": "there are too few participants for a forest",
    "contains at least one NA": "too few participants are followed to the horizon "
    "for grf to correct for censoring",
}


@dataclass(frozen=True, repr=False)
class Forest(ForestSettings, Learner):
    """What grf's two forests share."""

    grf_function: ClassVar[str]
    uses_grf = True

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """Further columns of the data that the forest reads."""
        return () if self.sample_weights is None else (self.sample_weights,)

    def fit(self, trial: Trial, seed: int) -> ForestModel:
        """Grow a forest on every row, to predict other rows."""
        return self._grow(trial, seed, out_of_bag=False)[0]

    def leave_one_out(self, trial: Trial, seed: int) -> tuple[Effects, ForestModel]:
        """Grow one forest, and predict each row from the trees that left it out."""
        model, found = self._grow(trial, seed, out_of_bag=True)
        return effects_of(found, model.notes), model

    def with_threads(self, threads: int) -> Learner:
        return replace(self, num_threads=threads)

    def _grow(
        self, trial: Trial, seed: int, out_of_bag: bool
    ) -> tuple[ForestModel, dict[str, Any]]:
        self._check(trial, seed)
        arguments, x = self.grf_arguments(trial), trial.covariates.matrix()
        size = memory.size_of(self, x, self._times(trial, arguments))
        memory.make_room(size)
        features = trial.covariates.features
        names = list(labels.texts(feature.name for feature in features))
        arguments |= {
            "X": runtime.Matrix(x, names),
            "W": trial.treated,
            "W.hat": trial.propensity,
            "clusters": trial.cluster,
            "seed": seed,
        }
        try:
            answer = runtime.call(
                "forest",
                "fit",
                needs=["grf"],
                label=self.grf_function.replace("_", " "),
                kind=self.grf_function,
                arguments=arguments,
                out_of_bag=out_of_bag,
                unit=self.unit(trial),
            )
        except RError as error:
            for words, reason in _REFUSALS.items():
                if words in str(error):
                    raise CannotFit(reason) from error
            raise
        forest = answer.value["forest"]
        forest.footprint = size.kept
        notes = notes_of(answer.warnings)
        model = ForestModel(Stored(forest), features, self.num_threads, notes)
        return model, answer.value

    def _check(self, trial: Trial, seed: int) -> None:
        if not 0 <= seed < 2**32:
            raise PlanError(f"grf needs a seed from 0 to {2**32 - 1}, not {seed}.")
        if not trial.covariates.features:
            raise PlanError("A forest needs covariates: list some in the plan.")
        if self.equalize_cluster_weights and trial.cluster is None:
            raise PlanError(
                "grf ignores equalize_cluster_weights without clusters: give "
                "Plan(cluster=), or leave it out."
            )
        if not 0 < trial.treated.sum() < len(trial):
            raise CannotFit("the rows that train the forest are all in one arm")
        if trial.cluster is not None:
            # Honesty halves each tree's sample of clusters, and needs both halves.
            clusters = len(np.unique(trial.cluster))
            if clusters * (self.sample_fraction or 0.5) < 2:
                raise CannotFit(f"{clusters} clusters are too few for a forest")

    def grf_arguments(self, trial: Trial) -> dict[str, Any]:
        """The settings under grf's names, with columns replaced by their values."""
        given = {k.replace("_", "."): v for k, v in self._given().items()}
        if self.sample_weights is not None:
            weights = _column(trial, "sample_weights", self.sample_weights)
            if weights.min() < 0 or not weights.any():
                raise DataError(
                    f'sample_weights: column "{self.sample_weights}" must have no '
                    "negative values, and some above zero."
                )
            given["sample.weights"] = weights
        return given | {"Y": trial.y}

    def unit(self, trial: Trial) -> float:
        """What the outcome is divided by for grf, which takes a tiny variance for 0.

        It is 1 on any ordinary scale, and otherwise a power of two, which is exact.
        """
        distance = np.abs(trial.y - np.median(trial.y))
        spread = np.median(distance[distance > 0]) if distance.any() else 1.0
        return 1.0 if spread >= SMALLEST_SPREAD else 2.0 ** math.floor(np.log2(spread))

    def _times(self, trial: Trial, arguments: dict[str, Any]) -> int:
        """How many points each participant's survival curve has."""
        return 0


def _column(trial: Trial, argument: str, name: Hashable) -> Floats:
    column = trial.extra[name]
    if column.levels is not None or not np.isfinite(column.values).all():
        raise DataError(f'{argument}: column "{name}" needs a number in every row.')
    if np.ptp(trial.y) and np.array_equal(column.values, trial.y):
        raise PlanError(
            f'{argument}: column "{name}" is the outcome, which must not shape its own '
            "weight. Name a column from before randomisation."
        )
    return column.values


@dataclass(frozen=True, repr=False, kw_only=True)
class CausalForest(Forest):
    """grf's `causal_forest`, for continuous, binary and count outcomes.

    Every argument is grf's own in snake case, and `None` leaves grf's default. The
    plan supplies `W.hat`, `seed` and `clusters`.

    Args:
        num_trees: More trees give steadier weights, in proportionally more time.
        sample_weights: The name of a column that weights rows in Stage 1.
        equalize_cluster_weights: Give each cluster the same weight in Stage 1.
        sample_fraction: The share of rows that each tree draws, at most 0.5.
        mtry: Covariates tried at each split.
        min_node_size: The target for the fewest rows in a leaf.
        honesty: Choose splits and fill leaves with different rows.
        honesty_fraction: The share of a tree's rows that choose its splits.
        honesty_prune_leaves: Prune leaves that honesty leaves empty.
        alpha: The limit on a split's imbalance; not the test's alpha.
        imbalance_penalty: The penalty on uneven splits.
        stabilize_splits: Count the arms when judging a split's imbalance.
        ci_group_size: Trees grown on each half-sample, 2 or more.
        tune_parameters: `"all"`, or the arguments to choose by cross-validation.
        compute_oob_predictions: Store out-of-bag predictions in fold forests too.
            The look does not use them.
        num_threads: All cores by default. Results do not depend on it.
        y_hat: A number, or the name of a column, to use as the expected outcome in
            place of a regression forest. It must not depend on these outcomes.
        tune_num_trees: Trees in each tuning forest.
        tune_num_reps: Tuning forests.
        tune_num_draws: Candidate settings considered.
    """

    y_hat: float | str | None = None
    tune_num_trees: int | None = None
    tune_num_reps: int | None = None
    tune_num_draws: int | None = None

    grf_function = "causal_forest"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.y_hat, (str, type(None))):
            if isinstance(self.y_hat, Iterable):
                raise PlanError("y_hat takes a number or a column's name, not values.")
            self._set("y_hat", number("y_hat", self.y_hat))
        # The regression forest for Y.hat is honest whatever the causal one is.
        if self.honesty is False and self.y_hat is not None:
            self._refuse(["honesty_prune_leaves"], "with y_hat and honesty=False")
        tuned = self.tune_parameters
        if tuned is None:
            effort = ["tune_num_trees", "tune_num_reps", "tune_num_draws"]
            self._refuse(effort, "without tune_parameters")
            return
        self._refuse(TUNABLE if tuned == "all" else tuned, "while it is being tuned")
        if self.honesty is False and any("honesty" in name for name in tuned):
            raise PlanError("grf does not tune honesty's settings when honesty=False.")

    @property
    def columns(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """Further columns of the data that the forest reads."""
        named = (self.y_hat,) if isinstance(self.y_hat, str) else ()
        return tuple(dict.fromkeys(super().columns + named))

    def grf_arguments(self, trial: Trial) -> dict[str, Any]:
        if trial.kind == "survival":
            raise PlanError("CausalForest ignores censoring: use CausalSurvivalForest.")
        given = super().grf_arguments(trial)
        if (y_hat := given.pop("y.hat", None)) is not None:
            named = isinstance(y_hat, str)
            given["Y.hat"] = _column(trial, "y_hat", y_hat) if named else y_hat
        if isinstance(self.tune_parameters, tuple):
            spelt = (name.replace("_", ".") for name in self.tune_parameters)
            given["tune.parameters"] = tuple(spelt)
        return given


@dataclass(frozen=True, repr=False, kw_only=True)
class CausalSurvivalForest(Forest):
    """grf's `causal_survival_forest`, for a `TimeToEvent` outcome.

    It takes the arguments of `CausalForest` except `y_hat` and tuning, which grf
    applies only to a propensity model. The outcome supplies `horizon`.

    Args:
        target: The effect that `tau` and `delta` measure: `"RMST"`, the default,
            for mean event-free time up to the horizon, or `"survival_probability"`
            for the chance of being event-free at it.
        failure_times: A coarser time grid, which saves time and memory and moves
            the weights slightly: rising times from 0, or how many evenly spaced
            ones to put from 0 to the horizon.
        fast_logrank: Use grf's faster approximate log-rank splits.
    """

    target: str | None = None
    failure_times: int | tuple[float, ...] | None = None
    fast_logrank: bool | None = None

    kinds: ClassVar[tuple[str, ...]] = ("survival",)
    grf_function = "causal_survival_forest"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse(["tune_parameters"], "in a survival forest of known propensity")
        if self.honesty is False:
            self._refuse(["honesty_prune_leaves"], "when honesty=False")
        if self.target is not None:
            spelt = str(self.target).replace(".", "_").replace("rmst", "RMST")
            targets = ["RMST", "survival_probability"]
            self._set("target", one_of("target", spelt, targets))
        grid: Any = self.failure_times
        if isinstance(grid, Iterable) and not isinstance(grid, str):
            times = tuple(number("failure_times", time) for time in grid)
            if len(times) < 3 or times[0] < 0 or np.diff(times).min() <= 0:
                raise PlanError("failure_times needs three or more rising times.")
            self._set("failure_times", times)
        elif grid is not None:
            self._set("failure_times", whole_number("failure_times", grid, 3))

    @property
    def survival_probability(self) -> bool:  # type: ignore[override]
        return self.target == "survival_probability"

    def unit(self, trial: Trial) -> float:
        return 1.0 if self.survival_probability else super().unit(trial)

    def grf_arguments(self, trial: Trial) -> dict[str, Any]:
        if trial.event is None or trial.horizon is None:
            raise PlanError(
                "CausalSurvivalForest needs a TimeToEvent outcome with a horizon. "
                "For other outcomes use CausalForest."
            )
        rmst = not self.survival_probability
        time = survival.past_horizon(trial.y, trial.event, trial.horizon, rmst)
        survival.check_follow_up(time, trial.event, trial.horizon, rmst)
        return super().grf_arguments(trial) | {
            "Y": time,
            "D": trial.event,
            "horizon": trial.horizon,
            "target": "RMST" if rmst else "survival.probability",
            "failure.times": survival.time_grid(
                self.failure_times, time, trial.horizon, rmst
            ),
        }

    def _times(self, trial: Trial, arguments: dict[str, Any]) -> int:
        if arguments["failure.times"] is not None:
            return len(arguments["failure.times"])
        end = arguments["horizon"] if arguments["target"] == "RMST" else np.inf
        return len(np.unique(np.minimum(trial.y, end)))
