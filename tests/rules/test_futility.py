import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.rules import (
    AlphaSpending,
    Betting,
    ConditionalPower,
    MixtureSPRT,
    PredictiveProbability,
    Schedule,
)
from tests.rules.brownian import QUARTERS, evidence, schedules

HALF_WAY = schedules(QUARTERS, (1000, 2000, 3000, 4000))[1]


@pytest.mark.parametrize(
    "advice, mean, sd",
    [
        (ConditionalPower(), 0.1, 0),
        (ConditionalPower(benefit=0.2), 0.2, 0),
        (ConditionalPower(benefit=0), 0, 0),
        (PredictiveProbability(), 0.1, 0.1),
        (PredictiveProbability(prior_weight=0.5), 0.05, 200**-0.5),
    ],
)
def test_against_finishing_the_trial_many_times(advice, mean, sd):
    rng = np.random.default_rng(3)
    second_half = rng.normal(rng.normal(mean, sd, 200_000), 0.1)
    final_z = (0.1 + second_half) / 2 * np.sqrt(200)
    found = advice.advise(evidence(-1.0), HALF_WAY, AlphaSpending())
    assert found.probability == pytest.approx((final_z > 1.7202).mean(), abs=0.004)
    assert found.futile == (found.probability < 0.1)


def test_with_no_efficacy_rule_the_end_is_a_single_test():
    found = PredictiveProbability(alpha=0.025).advise(evidence(-1.0), HALF_WAY, None)
    assert found.probability == pytest.approx(ndtr(np.sqrt(2) + ndtri(0.025)))
    assert "flat" in found.description


def test_any_rule_on_z_can_be_the_efficacy_rule():
    bound = np.sqrt(201 / 200 * np.log(201 * 400))
    found = ConditionalPower().advise(evidence(-2.0), HALF_WAY, MixtureSPRT())
    assert found.probability == pytest.approx(ndtr(4 - bound * np.sqrt(2)))
    with pytest.raises(PlanError, match="cannot foresee Betting"):
        ConditionalPower().advise(evidence(-2.0), HALF_WAY, Betting())


def test_a_slightly_early_look_is_not_expected_again():
    early = Schedule((0.25, 0.499), (1000, 1996), QUARTERS)
    advice, seen = ConditionalPower(), evidence(-1.0)
    found, on_plan = (
        advice.advise(seen, s, AlphaSpending()) for s in (early, HALF_WAY)
    )
    assert found.probability == pytest.approx(on_plan.probability, abs=0.002)


@pytest.mark.parametrize("advice", [ConditionalPower(), PredictiveProbability()])
def test_harm_is_futile_and_there_is_no_advice_at_the_end_or_without_signal(advice):
    assert advice.advise(evidence(2.0), HALF_WAY, None).futile
    assert advice.advise(evidence(-1.0), schedules(QUARTERS)[-1], None) is None
    assert advice.advise(Evidence.none("no events"), HALF_WAY, None) is None


def test_bad_settings_are_explained():
    with pytest.raises(PlanError, match="positive number"):
        ConditionalPower(benefit=-0.2)
    with pytest.raises(PlanError, match="threshold"):
        PredictiveProbability(threshold=10)
