"""Covariates that describe whole clusters must not fit the treatment's effect away."""

import numpy as np
import pytest

from clash_grf.estimators import RMST, MeanDifference
from clash_grf.estimators.terms import affordable
from tests.estimators.samples import sample, trial_from

CLUSTER = np.arange(4800) // 200
COVARIATES = ("school", "age", "size", "wealth", "height", "site")


def schools(chance):
    rng, frame = np.random.default_rng(2), sample(4800, 0, 0.5, chance)
    whole = {name: rng.normal(size=24)[CLUSTER] for name in COVARIATES[2:5]}
    return frame.assign(school=CLUSTER.astype(str), **whole)


@pytest.mark.parametrize(
    "chance, kept",
    [(CLUSTER % 2, ("age", "size", "wealth", "site")), (0.5, COVARIATES)],
)
def test_only_randomised_clusters_limit_the_terms(chance, kept):
    trial = trial_from(schools(chance), "score", None, COVARIATES, cluster=CLUSTER)
    assert tuple(column.name for column in affordable(trial)) == kept


@pytest.mark.parametrize(
    "estimator, y", [(MeanDifference(), "score"), (RMST(), "time")]
)
def test_adjusted_residuals_keep_the_effect_in_a_cluster_trial(estimator, y):
    trial = trial_from(schools(CLUSTER % 2), y, None, COVARIATES, cluster=CLUSTER)
    crude, adjusted = (
        estimator.residuals(trial, each).value @ (trial.treated - 0.5)
        for each in (False, True)
    )
    assert adjusted == pytest.approx(crude, rel=0.2)
