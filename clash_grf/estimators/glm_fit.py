"""Weighted GLM fits: closed forms for the arm alone, statsmodels for the rest."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.estimators.design import cell_codes
from clash_grf.estimators.families import Family, dispersion
from clash_grf.estimators.guards import NO_CONVERGENCE, Unfitted
from clash_grf.estimators.sums import by_arm


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted GLM.

    Attributes:
        coefficient: That of the last term, which is the arm where it is fitted.
        residual: Each row's score residual, `(y - mu) / (1 + alpha mu)`.
        information: Each row's `(d mu / d eta) / (1 + alpha mu)`.
        excess: `1 + alpha mu`.
    """

    coefficient: float
    residual: Floats
    information: Floats
    excess: Floats | float

    @classmethod
    def of(
        cls, family: Family, coefficient: float, y: Floats, mean: Floats, alpha: float
    ) -> Fit:
        excess: Floats | float = 1 + alpha * mean if alpha else 1.0
        information = family.slope(mean) / excess
        return cls(float(coefficient), (y - mean) / excess, information, excess)


def arm_means(y: Floats, treated: Floats, weight: Floats) -> Floats:
    return by_arm(weight * y, treated) / by_arm(weight, treated)


def fit_arms(family: Family, y: Floats, treated: Floats, weight: Floats) -> Fit:
    """The model with the arm as its only term, whose means are the arms' own."""
    means, alpha = arm_means(y, treated, weight), 0.0
    if family.dispersed:
        cell, total = _count_cells(2 * y + treated, weight)
        alpha = dispersion(cell // 2, means[(cell % 2).astype(np.intp)], total)
    linear = family.linear(means)
    mean = np.where(treated == 1, means[1], means[0])
    return Fit.of(family, linear[1] - linear[0], y, mean, alpha)


def _count_cells(counts: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The distinct counts, and the weight on each."""
    if counts.max() > 10 * len(counts):
        distinct, codes = np.unique(counts, return_inverse=True)
        return distinct, np.bincount(codes, weight).astype(float)
    totals = np.bincount(counts.astype(np.intp), weight).astype(float)
    seen = np.flatnonzero(totals)
    return seen.astype(float), totals[seen]


def fit_terms(
    family: Family, y: Floats, design: Floats, offset: Floats, weight: Floats
) -> Fit:
    """Any model, fitted to the distinct rows that carry weight."""
    codes = cell_codes([y, offset, *design.T])
    totals = np.bincount(codes, weight).astype(float)
    example = np.empty(len(totals), np.intp)
    example[codes] = np.arange(len(y))
    rows, totals = example[totals > 0], totals[totals > 0]
    beta, alpha = _maximise(
        family, y[rows], design[rows], offset[rows], totals / totals.mean()
    )
    mean = family.in_statsmodels(alpha).fitted(design @ beta + offset)
    # A row of no weight can lie far outside the fit, and must not add 0 * inf.
    mean = np.where(np.isfinite(mean) | (weight > 0), mean, y)
    return Fit.of(family, beta[-1], y, mean, alpha)


def _maximise(
    family: Family, y: Floats, design: Floats, offset: Floats, weight: Floats
) -> tuple[Floats, float]:
    """The coefficients and the dispersion, each refitted in turn until both rest."""
    if family.link == "identity":
        # Least squares needs no iteration. Centring keeps digits that it would lose.
        root, centre = np.sqrt(weight), dot(weight, y) / weight.sum()
        beta = np.linalg.lstsq(design * root[:, None], (y - centre) * root, rcond=None)[
            0
        ]
        beta[0] += centre
        return beta, 0.0
    alpha, start = 0.0, None
    for _ in range(50):
        beta = start = _irls(family, alpha, y, design, offset, weight, start)
        if not family.dispersed:
            return beta, alpha
        mean = np.exp(design @ beta + offset)
        previous, alpha = alpha, dispersion(y, mean, weight)
        if abs(alpha - previous) <= 1e-7 * (alpha + 1 / mean.mean()):
            return beta, alpha
    raise Unfitted(NO_CONVERGENCE)


def _irls(
    family: Family,
    alpha: float,
    y: Floats,
    design: Floats,
    offset: Floats,
    weight: Floats,
    start: Floats | None,
) -> Floats:
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationError

    # What statsmodels warns of is judged from the fit itself, and becomes a note.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = GLM(
                y, design, family.in_statsmodels(alpha), offset, var_weights=weight
            )
            fitted = model.fit(start, maxiter=200, scale=1.0, atol=1e-11, rtol=1e-13)
        except PerfectSeparationError:
            raise Unfitted(
                "the model predicts every outcome exactly (separation)"
            ) from None
        except (ValueError, np.linalg.LinAlgError):
            raise Unfitted(NO_CONVERGENCE) from None
    if not (fitted.converged and np.isfinite(fitted.params).all()):
        raise Unfitted(NO_CONVERGENCE)
    return np.asarray(fitted.params)
