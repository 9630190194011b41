import math

import numpy as np
import pytest
from scipy.integrate import quad

from clash_grf.core.errors import PlanError
from clash_grf.rules import SPRT, MaxSPRT, MixtureSPRT, Schedule, TwoSPRT
from tests.rules.brownian import QUARTERS, density, evidence, schedules, z_paths

ONCE = Schedule()


def test_sprt_is_the_ratio_of_normal_densities():
    made = SPRT(effect=0.2).decide(evidence(2.5), ONCE, 0.025)
    assert made.statistic == pytest.approx(math.log(density(2.5 - 2) / density(2.5)))
    assert made.bound == pytest.approx(math.log(40))


def test_two_sprt_tests_the_middle_against_both_ends():
    rule = TwoSPRT(effect=0.6, beta=0.05)
    made = rule.decide(evidence(1.0), ONCE, 0.05)
    assert made.details["middle_effect"] == pytest.approx(0.3)
    assert made.statistic == pytest.approx(math.log(density(2) / density(1)))
    against = math.log(density(2) / density(5))
    assert made.details["ruling_out_statistic"] == pytest.approx(against)
    assert "ruled out" in made.details["advice"] and not made.crossed
    assert rule.decide(evidence(6.0), ONCE, 0.05).details["advice"] is None


def test_max_sprt_has_pococks_bound_on_its_own_scale():
    made = MaxSPRT().decide(evidence(3.0), schedules(QUARTERS)[1], 0.05)
    assert made.statistic == 4.5
    assert made.bound == pytest.approx(2.0674**2 / 2, abs=2e-4)
    assert MaxSPRT().bounds(QUARTERS) == pytest.approx([made.bound] * 4)


def test_mixture_is_the_average_likelihood_ratio():
    made = MixtureSPRT(variance=0.04).decide(evidence(2.7), ONCE, 0.05)
    ratio = quad(lambda b: density(2.7 - 10 * b) * density(b / 0.2) / 0.2, -2, 2)[0]
    assert made.statistic == pytest.approx(ratio / density(2.7))
    assert made.details["p_value"] == pytest.approx(1 / made.statistic)
    benefit = MixtureSPRT().decide(evidence(-9.0), ONCE, 0.05)
    assert benefit.statistic < 1 and benefit.details["p_value"] == 1


def test_the_confidence_sequence_covers_at_every_look_at_once():
    information, effect = np.arange(1, 21) * 50.0, 0.3
    rule, missed = MixtureSPRT(variance=0.1), 0
    for path in z_paths(information, 1000, seed=2) + effect * np.sqrt(information):
        looks = (rule.decide(evidence(*at), ONCE, 0.1) for at in zip(path, information))
        missed += any(
            not look.details["confidence_low"]
            < effect
            < look.details["confidence_high"]
            for look in looks
        )
    assert 10 < missed < 100


@pytest.mark.parametrize(
    "build, message",
    [
        (SPRT, r"SPRT\(effect="),
        (TwoSPRT, r"TwoSPRT\(effect="),
        (lambda: SPRT(effect=-0.1), "above 0"),
        (lambda: SPRT(effect=1, log_likelihood_ratio=abs), "not both"),
        (lambda: SPRT(log_likelihood_ratio="normal"), "must be a function"),
        (lambda: TwoSPRT(effect=1, beta=0.8), "beta"),
        (lambda: MixtureSPRT(variance=0), "variance"),
    ],
)
def test_bad_settings_are_explained(build, message):
    with pytest.raises(PlanError, match=message):
        build()
