"""Tests that stay finite where one arm has few events or none.

Wald's `z` for a ratio is about `log(d / k) / sqrt(1 / k + 1 / d)`, for `d` events
against `k`, so it falls to 0 as the harm grows. The score test does not.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import Note
from clash_grf.data.trial import Trial
from clash_grf.estimators.guards import NoSignal, clusters_of, noted, require_residuals
from clash_grf.estimators.score import few_clusters, with_coefficient
from clash_grf.estimators.sums import by_arm
from clash_grf.estimators.weighting import Weighting

#: A Wald test with a `z` beyond this has lost nothing that matters to a bound.
DECISIVE = 8.0

#: Beyond this log ratio, a model's own information falls faster than its effect rises.
STEEP = 2.0

FIRTH = Note(
    "the ordinary fit is infinite or unreliable, as when an arm has few events or "
    "none, so z is from the score test and the estimate has Firth's correction",
    "firth",
)
CONSTANT_ARMS = Note(
    "the outcomes do not vary within the arms, so z is from the score test",
    "constant-arms",
)


def one_row(weighting: Weighting) -> float:
    """The weight that counts as one participant."""
    w = weighting.weight
    return 1.0 if weighting.variance == "frequency" else dot(w, w) / float(w.sum())


def one_sided(
    events: Floats, trial: Trial, weight: Floats, what: str = "events"
) -> bool:
    """Whether one arm has all the events, which makes their ratio infinite.

    Raises:
        NoSignal: Neither arm has any.
    """
    totals = by_arm(weight * events, trial.treated)
    if not totals.any():
        among = " among the rows that carry weight" if events.any() else ""
        raise NoSignal(f"neither arm has any {what}{among}")
    # Events on rows of next to no weight leave the ratio as good as infinite.
    return bool(totals.min() <= 1e-6 * totals.sum())


def wald_is_falling(
    wald: Evidence, events: Floats, trial: Trial, weighting: Weighting
) -> bool:
    """Whether one more event in the sparser arm, so less harm, would raise `z`."""
    assert wald.estimate is not None and wald.se is not None
    if not 0 < wald.z < DECISIVE:
        return False
    many = by_arm(weighting.weight * events, trial.treated).max() / one_row(weighting)
    inverse = wald.se**2 - 1 / many
    if inverse <= 0:
        return False
    milder = wald.estimate - math.log1p(inverse)
    se = math.sqrt(inverse / (1 + inverse) + 1 / many)
    return milder / se > wald.estimate / wald.se


def model_score_test(
    score: Floats,
    information: Floats,
    trial: Trial,
    weighting: Weighting,
    counts: bool = True,
) -> Evidence:
    """The classical score test, under the `frequency` or the `kish` variance.

    Args:
        score: Each row's part in the arm's score with no effect, positive for harm.
        information: Each row's part in its information.
        trial: The rows.
        weighting: Their weights.
        counts: Whether the outcomes are events, so that the score loses half of one
            for continuity. Without that, one event against none could stop a trial.
    """
    w, frequency = weighting.weight, weighting.variance == "frequency"
    total, slope = dot(w, score), dot(w, information)
    variance = slope if frequency else dot(w * w, information)
    clusters = clusters_of(trial, w)
    if clusters is not None:
        sums = clusters.sums(w * score)
        slack = float(w.sum()) / dot(w, w) if frequency else 1.0
        variance = max(variance, slack * dot(sums, sums))
    if not variance > 0:
        raise NoSignal("the outcomes of the rows that carry weight have no variance")
    spread = math.sqrt(variance)
    size = max(abs(total) - counts * one_row(weighting) / 2, 0.0)
    z, se = math.copysign(size, total) / spread, spread / slope
    notes = () if clusters is None else few_clusters(clusters, total / spread)
    return Evidence(total / slope, se, z, 1 / se / se, notes)


def constant_arms_test(
    estimate: float, trial: Trial, weighting: Weighting, size: float
) -> Evidence:
    """The score test of a difference between arms that have no variance within them.

    `size` is that of the outcomes, beside which a difference may be only rounding.
    """
    require_residuals((estimate / 10) ** 2, size)
    w = weighting.weight
    squares = np.square(trial.treated - dot(w, trial.treated) / w.sum())
    information = squares / (estimate * estimate * dot(w, squares) / w.sum())
    test = model_score_test(
        estimate * information, information, trial, weighting, False
    )
    return noted(test, (CONSTANT_ARMS,))


def with_log_ratio(
    test: Evidence,
    coefficient: float,
    weighting: Weighting,
    information: float,
    firth: bool = False,
) -> Evidence:
    """`with_coefficient` for a ratio, where rules must keep the score's information.

    The score's `se` is that under no effect, which is too small for a steep ratio or
    for Firth's. Those have at least the `se` of their model's own `information`.
    """
    found = with_coefficient(test, coefficient, weighting)
    if firth or abs(coefficient) > STEEP:
        se = max(found.se or 0.0, math.sqrt(one_row(weighting) / information))
        found = replace(found, se=se)
    if firth or coefficient > STEEP:
        found = replace(found, information=test.information)
    return noted(found, (FIRTH,) if firth else ())
