"""The calibrated score test, to which every estimator feeds its residual."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import NoSignal, alarm, clusters_of
from clash_grf.estimators.sums import Clusters, effective_size
from clash_grf.estimators.weighting import Weighting

#: Rows summed at a time, so that the temporaries stay small and in cache.
BLOCK = 32_768

#: With more clusters than this, `z` can pass 4.5, and so any but a very early bound.
FEW_CLUSTERS = 21


def contrast(treated: Floats, propensity: Floats) -> Floats:
    """`(D - e) / (e (1 - e))`, which turns a residual `r` into the score `psi`."""
    return (treated - propensity) / (propensity * (1.0 - propensity))


def score_test(
    residual: Floats,
    trial: Trial,
    weighting: Weighting,
    slope: float | None = None,
    first: slice | None = None,
) -> Evidence:
    """Test `U = sum(w psi)` against its variance `V`: `z = U / sqrt(V)`.

    Args:
        residual: `r`, from a fit with no treatment term, turned so that higher
            is harm.
        trial: The rows.
        weighting: Their weights.
        slope: What `U` gains per unit of effect, so that the estimate is
            `U / slope`. It is `sum(w)` where `r` is on the effect's scale, as it
            must be under a `first_batch`.
        first: Under a `first_batch`, the rows that fix the scale, if they are not
            the `fixed_rows` of `y`.
    """
    clusters = clusters_of(trial, weighting.weight)
    if clusters is None:
        total, variance = _row_sums(residual, trial, weighting)
    else:
        total, variance = _cluster_sums(residual, trial, weighting, clusters)
    if slope is None:
        slope = float(weighting.weight.sum())
    if variance == 0 or slope <= 0:
        raise NoSignal("the outcomes of the rows that carry weight have no variance")
    scale = slope / variance
    if weighting.first_batch is not None:
        first = first or fixed_rows(trial.y, weighting.first_batch)
        psi = residual[first] * contrast(trial.treated[first], trial.propensity[first])
        if not psi.var() > 0:
            raise NoSignal("the scores of the first batch have no variance")
        scale = float(1 / psi.var(ddof=1))
    spread = math.sqrt(variance)
    information = variance * scale * scale
    z = total / spread
    notes = () if clusters is None else few_clusters(clusters, z)
    return Evidence(total / slope, spread / slope, z, information, notes)


def few_clusters(clusters: Clusters, z: float) -> tuple[str, ...]:
    """`z` cannot pass `sqrt(G - 1)`, which with few clusters is below some bounds."""
    count = np.count_nonzero(clusters.weight[0] + clusters.weight[1])
    if count > FEW_CLUSTERS:
        return ()
    ceiling = math.sqrt(count - 1)
    reason = (
        f"with only {count} clusters, z cannot pass {ceiling:.2f} however great the "
        "harm, so it may be unable to reach its bound"
    )
    return (alarm(reason) if z > 0.85 * ceiling else reason,)


def fixed_rows(y: Floats, batch: int) -> slice:
    """The rows that fix the scale: the fewest whole batches in which `y` varies.

    No later row can change them, so the scale stays the same from the first look
    that has a signal.
    """
    if y[:batch].min() < y[:batch].max():
        end = batch
    else:
        differs = y != y[0]
        end = (int(differs.argmax() if differs.any() else len(y)) // batch + 1) * batch
    if end > len(y):
        raise NoSignal(
            "no complete batch has yet shown the variation in outcomes that fixes "
            "the scale of the score"
        )
    return slice(end)


def _row_sums(
    residual: Floats, trial: Trial, weighting: Weighting
) -> tuple[float, float]:
    """`U`, and `V = max(sum(c psi^2), sum(c r^2 / (e (1 - e))))`, `c = w^2 + phi^2`."""
    total = observed = randomised = 0.0
    for start in range(0, len(residual), BLOCK):
        rows = slice(start, start + BLOCK)
        r, w, e = residual[rows], weighting.weight[rows], trial.propensity[rows]
        c = w * w
        if weighting.dependence is not None:
            c += np.square(weighting.dependence[rows])
        scaled = r / (e * (1.0 - e))
        psi = scaled * (trial.treated[rows] - e)
        total += dot(w, psi)
        observed += dot(c * psi, psi)
        randomised += dot(c * r, scaled)
    return total, max(observed, randomised)


def _cluster_sums(
    residual: Floats, trial: Trial, weighting: Weighting, clusters: Clusters
) -> tuple[float, float]:
    """`U` and `V` with the `w` and `phi` terms summed by cluster before squaring.

    `V` is multiplied by `G / (G - 1)`, for `G` effective clusters, which is what
    fixing the number of treated clusters adds to the variance under random
    assignment. `V` is not centred, so `|z|` cannot pass the root of the number of
    clusters however unequal they are.
    """
    e = trial.propensity
    psi = residual * contrast(trial.treated, e)
    standardised = residual / np.sqrt(e * (1.0 - e))
    observed = randomised = 0.0
    for factor in (weighting.weight, weighting.dependence):
        if factor is None:
            continue
        sums = clusters.sums(factor * psi)
        observed += dot(sums, sums)
        units = factor * standardised
        # Where a cluster holds both arms, it is rows that were assigned.
        sums = units if clusters.mixed else clusters.sums(units)
        randomised += dot(sums, sums)
    count = effective_size(clusters.weight[0] + clusters.weight[1])
    variance = max(observed, randomised) * count / (count - 1)
    return dot(weighting.weight, psi), variance


def balanced_weight(trial: Trial, weight: Floats) -> Floats:
    """Weights for a model's coefficient, freed of a propensity that varies by row.

    They are `w mean(e) / e` if treated and `w (1 - mean(e)) / (1 - e)` if not.
    Otherwise an arm that drew more of the sicker stratum would look harmed.
    """
    e = trial.propensity
    if e.min() == e.max():
        return weight
    mean = e.mean()
    return weight * np.where(trial.treated == 1, mean / e, (1 - mean) / (1 - e))


def with_coefficient(
    test: Evidence, coefficient: float, weighting: Weighting
) -> Evidence:
    """A score test that reports a model's coefficient, and never contradicts it.

    `se` is widened where `coefficient / se` would claim more than `max(|z|, 1)`.
    Where the two point opposite ways `z` becomes 0, which can only delay a stop.
    """
    assert test.se is not None
    se = max(test.se, abs(coefficient) / max(abs(test.z), 1.0))
    z, notes = test.z, test.notes
    if z * coefficient <= 0:
        if abs(z) > 1:
            notes += (
                f"the score test (z = {z:.2f}) and the fitted effect point in "
                "opposite directions, so z is taken as 0",
            )
        z = 0.0
    fixed = weighting.first_batch is not None
    information = test.information if fixed else 1 / se / se
    return replace(
        test, estimate=coefficient, se=se, z=z, information=information, notes=notes
    )
