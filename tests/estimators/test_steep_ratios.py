"""The standard error of a ratio that is far from 1."""

import numpy as np
import pytest

from clash_grf.estimators import GLM, Cox, Weighting
from tests.estimators.samples import table, trial_from


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("deaths", [(3, 90), (90, 3)])
@pytest.mark.parametrize(
    "estimator, y",
    [(GLM("logistic"), "ill"), (GLM("poisson"), "visits"), (Cox(), "time")],
)
def test_it_is_that_of_the_two_counts(estimator, y, deaths, adjusted):
    trial = trial_from(table(deaths, (2000, 2000)), y, estimator, ["x"])
    weighting = Weighting(np.ones(4000), "calibrated", adjusted=adjusted)
    found = estimator.evidence(trial, weighting)
    assert found.se == pytest.approx((1 / 3 + 1 / 90) ** 0.5, rel=0.01)
    assert abs(found.z) == pytest.approx(87 / 93**0.5, rel=0.03)
