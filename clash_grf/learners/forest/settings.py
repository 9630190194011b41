"""The arguments that grf's forests share, and the checks on them."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from clash_grf.core.errors import PlanError, did_you_mean
from clash_grf.core.spec import Spec, number, one_of, whole_number

TUNABLE = (
    "sample_fraction",
    "mtry",
    "min_node_size",
    "honesty_fraction",
    "honesty_prune_leaves",
    "alpha",
    "imbalance_penalty",
)

#: grf's arguments that the plan supplies, and where each one goes.
_OWNED_BY_THE_PLAN = {
    "x": "Plan(covariates=)",
    "y": "Plan(outcome=)",
    "w": "Plan(treatment=)",
    "d": "TimeToEvent(event=)",
    "w_hat": "Plan(propensity=)",
    "seed": "Plan(seed=)",
    "clusters": "Plan(cluster=)",
    "horizon": "TimeToEvent(horizon=)",
}
_LEAST = {
    "num_trees": 2,
    "mtry": 1,
    "min_node_size": 1,
    "ci_group_size": 1,
    "num_threads": 1,
    "tune_num_trees": 1,
    "tune_num_reps": 1,
    "tune_num_draws": 1,
}


@dataclass(frozen=True)
class ForestSettings(Spec):
    """grf's arguments in snake case. `None` leaves grf's default."""

    num_trees: int = 2000
    _: dataclasses.KW_ONLY
    sample_weights: Hashable | None = None
    equalize_cluster_weights: bool | None = None
    sample_fraction: float | None = None
    mtry: int | None = None
    min_node_size: int | None = None
    honesty: bool | None = None
    honesty_fraction: float | None = None
    honesty_prune_leaves: bool | None = None
    alpha: float | None = None
    imbalance_penalty: float | None = None
    stabilize_splits: bool | None = None
    ci_group_size: int | None = None
    tune_parameters: str | tuple[str, ...] | None = None
    compute_oob_predictions: bool | None = None
    num_threads: int | None = None

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if place := _OWNED_BY_THE_PLAN.get(name.lower().replace(".", "_")):
                raise PlanError(
                    f"{cls.__name__} takes {name} from the plan, so that both stages "
                    f"agree on it: give it as {place}."
                )
        return super().__new__(cls, *args, **kwargs)

    def __post_init__(self) -> None:
        self._set("num_trees", whole_number("num_trees", self.num_trees, 2))
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if value is not None and name in _LEAST:
                self._set(name, whole_number(name, value, _LEAST[name]))
            elif value is not None and field.type == "bool | None":
                if not isinstance(value, (bool, np.bool_)):
                    raise PlanError(f"{name} must be True or False, not {value!r}.")
                self._set(name, bool(value))
        self._check_ranges()
        self._set("tune_parameters", _tuned(self.tune_parameters))
        if not isinstance(self.sample_weights, Hashable):
            raise PlanError("sample_weights takes the name of a column, not values.")
        if self.sample_weights is not None and self.equalize_cluster_weights:
            raise PlanError(
                "grf takes sample_weights or equalize_cluster_weights, not both."
            )
        if self.honesty is False:
            self._refuse(["honesty_fraction"], "when honesty=False")

    def _check_ranges(self) -> None:
        for name, below in [("sample_fraction", 1), ("honesty_fraction", 1)]:
            if (value := getattr(self, name)) is not None:
                self._set(name, number(name, value, 0, below))
        for name in ("alpha", "imbalance_penalty"):
            if (value := getattr(self, name)) is not None:
                self._set(name, number(name, value))
                if value < 0:
                    raise PlanError(f"{name} must be 0 or more, not {value!r}.")
        if (self.alpha or 0) > 0.25:
            raise PlanError(
                "A forest's alpha limits the imbalance of a split, and is at most "
                "0.25. The test's alpha belongs to the rule."
            )
        if self.ci_group_size == 1 or (self.sample_fraction or 0) > 0.5:
            raise PlanError(
                "The weights need standard errors, which grf gives only with "
                "ci_group_size of 2 or more and sample_fraction of 0.5 or less."
            )
        if self.num_trees < 2 * (self.ci_group_size or 1):
            raise PlanError("num_trees must be at least twice ci_group_size.")

    def _refuse(self, names: Iterable[str], when: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise PlanError(f"grf ignores {name} {when}: leave it out.")

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._given().items())
        return f"{type(self).__name__}({given})"

    def _given(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return {name: value for name, value in values.items() if value is not None}


def _tuned(value: Any) -> str | tuple[str, ...] | None:
    """`None`, "all", or names from TUNABLE, which may be spelt as R spells them."""
    if isinstance(value, str) and value in ("none", "all"):
        return None if value == "none" else value
    if value is None:
        return None
    if isinstance(value, (set, frozenset)) or not isinstance(value, Iterable):
        raise PlanError(
            f'tune_parameters takes "all" or a list, not {value!r}. '
            f"{did_you_mean('', TUNABLE)}"
        )
    names = [value] if isinstance(value, str) else value
    spelt = (str(name).replace(".", "_") for name in names)
    checked = (one_of("tune_parameters", name, TUNABLE) for name in spelt)
    return tuple(dict.fromkeys(checked)) or None
