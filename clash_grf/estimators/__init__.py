"""Stage 2: the weighted effect and its variance."""

from clash_grf.estimators.base import Estimator, Weighting
from clash_grf.estimators.mean_difference import MeanDifference

__all__ = ["Estimator", "MeanDifference", "Weighting"]
