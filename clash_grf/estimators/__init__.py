"""Stage 2: the weighted effect and its variance."""

from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.cox import Cox
from clash_grf.estimators.glm import GLM
from clash_grf.estimators.mean_difference import MeanDifference
from clash_grf.estimators.residuals import Residuals
from clash_grf.estimators.rmst import RMST

__all__ = [
    "Cox",
    "Estimator",
    "GLM",
    "MeanDifference",
    "RMST",
    "Residuals",
    "Weighting",
]
