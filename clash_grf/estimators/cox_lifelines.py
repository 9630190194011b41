"""Adjusted and stratified Cox models, fitted by lifelines."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Floats, Integers
from clash_grf.core.errors import PlanError
from clash_grf.core.kaplan_meier import time_steps
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import NO_CONVERGENCE, Unfitted


def require_lifelines() -> Any:
    try:
        import lifelines
    except ImportError as error:
        raise PlanError(
            f"Cox with adjust= or strata= needs lifelines, which did not import "
            f'({error}). Install it with: pip install "clash-grf[survival]". Cox() '
            "with neither, and RMST(), work without it."
        ) from error
    return lifelines


def fit_with_lifelines(
    trial: Trial, design: Floats, weight: Floats, strata: Integers | None
) -> tuple[Floats, Floats]:
    """The coefficients of the design's columns, and their model-based covariance."""
    lifelines = require_lifelines()
    # The user's names stay out: lifelines would read them as a formula.
    names = [f"x{j}" for j in range(design.shape[1])]
    typical = weight[weight > 0].mean()
    frame = pd.DataFrame(design, columns=names).assign(
        time=time_steps(trial.y)[1] + 1.0, event=trial.event, weight=weight / typical
    )
    if strata is not None:
        frame["stratum"] = strata
    # What lifelines warns of is judged from the fit itself, and becomes a note.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fitted = lifelines.CoxPHFitter().fit(
                frame[weight > 0],
                "time",
                "event",
                weights_col="weight",
                strata=None if strata is None else ["stratum"],
                fit_options={"precision": 1e-10, "r_precision": 1e-15},
            )
        except (ValueError, np.linalg.LinAlgError):  # Its ConvergenceError included.
            raise Unfitted(NO_CONVERGENCE) from None
    covariance = fitted.variance_matrix_.loc[names, names].to_numpy()
    return fitted.params_[names].to_numpy(), covariance / typical
