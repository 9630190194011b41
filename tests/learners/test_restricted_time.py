"""Pseudo-values, which let any learner fit a censored time."""

import numpy as np
import pytest
from pytest import approx

from clash_grf.learners.base import CannotFit
from clash_grf.learners.restricted_time import as_restricted_time, pseudo_values
from tests.estimators.samples import HORIZON, sample
from tests.plain_r import rscript
from tests.trials import trial_of

CODE = """
library(survival)
area <- function(rows, weight = rep(1, nrow(rows))) {
  curve <- survfit(Surv(time, event) ~ 1, rows, weights = weight, robust = FALSE)
  sum(c(1, curve$surv) * diff(c(0, pmin(curve$time, horizon), horizon)))
}
n <- nrow(d)
whole <- area(d)
each <- function(f) sapply(seq_len(n), f)
list(
  slope = each(function(i) whole + n * (area(d, 1 + 1e-6 * (1:n == i)) - whole) / 1e-6),
  jackknife = each(function(i) n * whole - (n - 1) * area(d[-i, ]))
)
"""


@pytest.mark.needs_r("survival")
def test_pseudo_values_are_the_jackknife_of_survfits_restricted_mean():
    frame = sample(100)
    r = rscript(CODE, d=frame, horizon=HORIZON)
    ours = pseudo_values(frame.time.to_numpy(), frame.event.to_numpy(bool), HORIZON)
    assert ours == approx(r["slope"], abs=1e-5)
    assert ours == approx(r["jackknife"], abs=0.05)


def test_with_no_censoring_they_are_the_restricted_times():
    time = np.random.default_rng(0).integers(0, 15, 200).astype(float)
    for horizon in (6.5, 7, 30):
        found = pseudo_values(time, np.ones(200, bool), horizon)
        assert found == approx(np.minimum(time, horizon))


def test_a_groups_mean_is_its_true_restricted_mean_however_each_arm_is_censored():
    rng = np.random.default_rng(0)
    arm, group = rng.integers(0, 2, (2, 40_000))
    rate = 0.2 * (1 + 2 * arm * group)
    onset, last = rng.exponential(1 / rate), rng.exponential(12 - 8 * arm)
    trial = trial_of(np.minimum(onset, last), arm, event=onset <= last, horizon=4.0)
    restricted = as_restricted_time(trial)
    assert restricted.kind == "continuous" and restricted.event is None
    truth = (1 - np.exp(-4 * rate)) / rate
    for cell in range(4):
        rows = 2 * arm + group == cell
        assert restricted.y[rows].mean() == approx(truth[rows][0], abs=0.06)


@pytest.mark.parametrize(
    "horizon, reason", [(0.5, "no event has happened"), (3.5, "beyond an arm's")]
)
def test_a_horizon_that_the_data_cannot_support(horizon, reason):
    event = np.array([True, False, True, False])
    trial = trial_of([1, 3, 2, 4], [0, 0, 1, 1], event=event, horizon=horizon)
    with pytest.raises(CannotFit, match=reason):
        as_restricted_time(trial)
