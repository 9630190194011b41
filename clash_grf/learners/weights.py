"""From effects and their standard errors to weights."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import DataError
from clash_grf.core.spec import number


def standardised_harm(tau: Floats, se: Floats, delta: float) -> Floats:
    """`(tau - delta) / se`, and minus infinity where that is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        harm = (tau - delta) / se
    return np.where(np.isfinite(tau) & np.isfinite(se) & ~np.isnan(harm), harm, -np.inf)


def normal_density(a: Floats) -> Floats:
    """`phi(a)`: how fast a weight moves with its effect, so how much it depends."""
    with np.errstate(over="ignore"):
        return np.exp(-0.5 * a * a) / np.sqrt(2 * np.pi)


def harm_weights(tau: ArrayLike, se: ArrayLike, delta: float) -> Any:
    """The probability of harm beyond `delta`: `Phi((tau - delta) / se)`.

    Args:
        tau: Each participant's estimated effect, positive for harm.
        se: Its standard error.
        delta: The smallest harm of interest.

    Returns:
        The weights as published: an array, or a Series where `tau` is one. A row
        whose effect or standard error is missing gets 0.
    """
    delta = number("delta", delta, above=0)
    if isinstance(tau, pd.Series) and isinstance(se, pd.Series):
        if not tau.index.equals(se.index):
            raise DataError("tau and se have different indexes: align them first.")
    try:
        effects, errors = np.broadcast_arrays(_floats(tau), _floats(se))
    except (TypeError, ValueError) as error:
        raise DataError(f"tau and se must be numbers of one length: {error}") from None
    if (errors < 0).any():
        raise DataError("se has negative values: pass standard errors.")
    weights = ndtr(standardised_harm(effects, errors, delta))
    if isinstance(tau, pd.Series):
        return pd.Series(weights, tau.index, name="harm_probability")
    return weights


def harm_probability(tau: Floats, se: Floats, delta: float) -> Floats:
    """`harm_weights` for a table of effects, with NaN where the effect is unknown."""
    return np.where(np.isnan(tau + se), np.nan, harm_weights(tau, se, delta))


def _floats(values: ArrayLike) -> Floats:
    if isinstance(values, pd.Series):
        return values.to_numpy(float, na_value=np.nan)
    return np.asarray(values, float)
