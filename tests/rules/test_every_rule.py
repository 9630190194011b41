"""What holds for every rule that reads only `z` and its information."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clash_grf import rules
from clash_grf.core.evidence import Evidence
from tests.rules.brownian import QUARTERS, evidence, schedules, z_paths

CALIBRATED = [
    rules.OBrienFleming(),
    rules.Pocock(),
    rules.WangTsiatis(),
    rules.HaybittlePeto(),
    rules.AlphaSpending(),
    rules.AlphaSpending(spending="hwang-shih-decani"),
    rules.MaxSPRT(),
    rules.ExpectedLoss(),
    rules.ExpectedLoss(prior_weight=0),
]
ANYTIME = [
    rules.SPRT(effect=0.3),
    rules.TwoSPRT(effect=0.5),
    rules.MixtureSPRT(variance=0.1),
    rules.PosteriorOdds(variance=0.1, prior_probability=0.2),
]
every_rule = pytest.mark.parametrize("rule", CALIBRATED + ANYTIME, ids=repr)

LOOKS = {
    "on plan": (QUARTERS, (100, 200, 300, 400)),
    "off plan": ((0.1, 0.3, 0.55, 0.56, 0.9, 1.3), (40, 120, 220, 224, 360, 520)),
    "calendar": (QUARTERS, (15, 90, 300, 340)),
    "many": (np.arange(1, 31) / 30, np.arange(1, 31) * 20),
    "stalled": ((0.2, 0.4, 0.4, 0.6, 0.55, 0.8, 1.0), (0, 90, 95, 80, 150, 200, 200)),
}


def least_z_that_stops(rule, look, information):
    """By bisection on the verdict alone, so that no reported bound is trusted."""
    low, high = -40.0, 40.0
    for _ in range(30 if information else 0):
        middle = (low + high) / 2
        crossed = rule.decide(evidence(middle, information), look, 0.05).crossed
        low, high = (low, middle) if crossed else (middle, high)
    return high


@every_rule
@pytest.mark.parametrize("name", LOOKS)
def test_false_stops_on_brownian_evidence(rule, name):
    times, information = LOOKS[name]
    looks = zip(schedules(times, information), information)
    least = [least_z_that_stops(rule, look, float(i)) for look, i in looks]
    runs = 100_000 if len(times) < 10 else 30_000
    rate = (z_paths(information, runs, seed=1) >= least).any(axis=1).mean()
    error = 3.5 * math.sqrt(0.05 * 0.95 / runs)
    assert 0.002 < rate < 0.05 + error
    if rule in CALIBRATED and name != "stalled":
        assert rate > 0.05 - error


@pytest.mark.parametrize("rule", CALIBRATED, ids=repr)
def test_erratic_information_does_not_move_a_calibrated_verdict(rule):
    look = schedules(QUARTERS)[2]
    least = [least_z_that_stops(rule, look, i) for i in (1e-3, 7.0, 1e6)]
    assert np.ptp(least) == 0


@every_rule
def test_statistic_bound_verdict_and_confidence_bound_agree(rule):
    look = schedules(QUARTERS)[1]
    least = least_z_that_stops(rule, look, 100.0)
    for z in (-8, 0, least - 1e-3, least + 1e-3, 8):
        made = rule.decide(evidence(z), look, 0.05)
        assert made.crossed == (made.statistic >= made.bound) == (z > least)
        assert made.lower_bound == pytest.approx((z - least) / 10, abs=1e-6)


@every_rule
def test_the_confidence_bound_claims_no_harm_that_the_test_has_not_found(rule):
    skewed = Evidence(estimate=5.0, se=0.1, z=1.0, information=100.0)
    assert rule.decide(skewed, rules.Schedule(), 0.05).lower_bound == 0


@every_rule
def test_no_signal_never_stops(rule):
    made = rule.decide(Evidence.none("no events"), schedules(QUARTERS)[-1], 0.025)
    assert not made.crossed and made.lower_bound is None
    assert math.isfinite(made.statistic) and made.statistic < made.bound


@every_rule
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    z=st.floats(-1e300, 1e300) | st.floats(-50, 50),
    power=st.integers(-300, 300),
    alpha=st.sampled_from([1e-8, 0.025, 0.49]),
    looks=st.lists(
        st.tuples(st.floats(0, 1.3), st.integers(0, 10**7)), min_size=1, max_size=5
    ),
)
def test_any_evidence_and_schedule_give_a_sound_decision(rule, z, power, alpha, looks):
    if isinstance(rule, rules.HaybittlePeto):
        alpha = max(alpha, 0.025)
    look = schedules(*zip(*looks))[-1]
    made = rule.decide(Evidence(z, 1.0, z, 10.0**power), look, alpha)
    assert math.isfinite(made.statistic) and not math.isnan(made.bound)
    assert z > 0 or made.crossed is False
    json.dumps([made.lower_bound, made.details, made.crossed], allow_nan=False)
