"""A fitted grf forest as a model, and grf's answers in this package's terms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clash_grf.core.arrays import Floats, Integers
from clash_grf.data.covariates import Covariates, Feature
from clash_grf.learners.base import Effects
from clash_grf.r import runtime
from clash_grf.r.stored import Stored

_FEW_FOLLOWED = (
    "For some participants the estimated chance of remaining uncensored is {}, so "
    "the forest's effects for them are {}. An earlier horizon would help."
)

_NO_ESTIMATE = (
    "The forest could not estimate some participants' effects, so they get no weight. "
    "More trees or more data would help."
)

#: Parts of grf's warnings, and what each means to the reader of a look.
_NOTES = {
    "censoring probabilities go as low as": _FEW_FOLLOWED.format(
        "5% or less", "unreliable"
    ),
    "censoring probabilities are lower than 0.05": _FEW_FOLLOWED.format(
        "5% or less", "unreliable"
    ),
    "censoring probabilities are lower than 0.2": _FEW_FOLLOWED.format(
        "under 20%", "less certain"
    ),
    "supplying a coarser grid": "With this many distinct times the survival forest "
    "is slow. CausalSurvivalForest(failure_times=50) would be faster.",
}


@dataclass(frozen=True, eq=False)
class ForestModel:
    """A fitted forest.

    Attributes:
        stored: The forest, held so that a pickled look opens without R.
        features: What the columns of its `X` hold.
        num_threads: Threads for prediction; `None` is all cores.
        notes: What R warned of while fitting.
    """

    stored: Stored
    features: tuple[Feature, ...]
    num_threads: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def forest(self) -> Any:
        """grf's own object, which rpy2's functions accept."""
        return self.stored.get()

    def predict(self, covariates: Covariates) -> Effects:
        """Effects for new rows. Rows with equal covariates are predicted once."""
        if not len(covariates):
            return Effects(np.empty(0), np.empty(0), notes=self.notes)
        encoded = replace(covariates, pinned=self.features)
        distinct, row = distinct_rows(encoded.matrix())
        answer = runtime.call(
            "forest",
            "effects",
            needs=["grf"],
            label="forest",
            forest=self.forest,
            X=runtime.Matrix(distinct),
            threads=self.num_threads,
        )
        found = {name: values[row] for name, values in answer.value.items()}
        return effects_of(found, self.notes + notes_of(answer.warnings))


def distinct_rows(matrix: Floats) -> tuple[Floats, Integers]:
    """The distinct rows, and where each row is among them. NaN equals NaN."""
    rows = np.ascontiguousarray(matrix)
    as_bytes = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    _, first, row = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[first], row


def effects_of(found: dict[str, Any], notes: tuple[str, ...]) -> Effects:
    """Effects from the list that forest.R returns."""
    with np.errstate(invalid="ignore"):
        se = np.sqrt(found["variance"])
    if np.isnan(found["tau"] + se).any():
        notes += (_NO_ESTIMATE,)
    return Effects(found["tau"], se, found.get("baseline"), notes)


def notes_of(warnings: Iterable[str]) -> tuple[str, ...]:
    """R's warnings as notes, in plainer words where they are known."""
    notes = (
        next((note for words, note in _NOTES.items() if words in text), "")
        or f"R warned: {text}"
        for text in warnings
    )
    return tuple(dict.fromkeys(notes))
