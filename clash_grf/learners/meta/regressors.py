"""The user's scikit-learn regressor: checked, copied, seeded and weighted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.learners.base import CannotFit
from clash_grf.learners.crossfit.folds import name_of

#: From features, outcomes and weights to a newly fitted copy of the regressor.
Fit = Callable[[Floats, Floats, Floats], Any]


def check(regressor: Any, learner: str) -> None:
    """Raise a `PlanError` unless scikit-learn is there and this is a regressor."""
    try:
        from sklearn.base import BaseEstimator, is_classifier
    except ImportError as error:
        raise PlanError(
            f'{learner} needs scikit-learn: run pip install "clash-grf[sklearn]", or '
            "use Linear() or Strata()."
        ) from error
    if isinstance(regressor, type):
        name = regressor.__name__
        raise PlanError(f"The regressor is the class {name}: pass {name}() instead.")
    if not all(hasattr(regressor, name) for name in ("fit", "predict", "get_params")):
        raise PlanError(
            f"{learner} takes a scikit-learn regressor, such as Ridge(), not "
            f"{regressor!r}."
        )
    if isinstance(regressor, BaseEstimator) and is_classifier(regressor):
        raise PlanError(
            f"{name_of(regressor)} is a classifier, which predicts labels: give "
            f"{learner} a regressor, for a binary outcome too."
        )


def imputer() -> Any:
    """Fills a gap with its column's mean and adds an indicator of it."""
    from sklearn.impute import SimpleImputer

    return SimpleImputer(add_indicator=True, keep_empty_features=True)


def fitter(regressor: Any, rng: np.random.Generator) -> Fit:
    """Fits copies of `regressor`, seeded from `rng` where the user set no seed."""
    from sklearn.base import clone

    unseeded = [
        name
        for name, value in regressor.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]

    def fit(x: Floats, y: Floats, weight: Floats) -> Any:
        copy = clone(regressor)
        if unseeded:
            copy.set_params(**{name: int(rng.integers(2**31)) for name in unseeded})
        # Scaled to a mean of 1, weights leave the strength of a penalty alone.
        given = {_weights_name(copy): weight / weight.mean()} if np.ptp(weight) else {}
        with _explained(copy):
            copy.fit(x, y, **given)
        return copy

    return fit


def predict(regressor: Any, x: Floats) -> Floats:
    with _explained(regressor):
        return np.asarray(regressor.predict(x), float).reshape(len(x))


def _weights_name(regressor: Any) -> str:
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(regressor, Pipeline):
        step, last = regressor.steps[-1]
        return f"{step}__{_weights_name(last)}"
    if not has_fit_parameter(regressor, "sample_weight"):
        raise PlanError(
            f"{name_of(regressor)} takes no sample_weight, so a propensity that varies "
            "by row would bias its effects: use a regressor that does."
        )
    return "sample_weight"


@contextmanager
def _explained(regressor: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        name, said = name_of(regressor), str(error).rstrip(". ")
        # scikit-learn has no class for this, but says "n_samples" of too few rows.
        if "n_samples" in said:
            raise CannotFit(f"{name} needs more rows ({said})") from error
        raise PlanError(
            f"{name} failed ({said}). Change its settings, or use another regressor."
        ) from error
