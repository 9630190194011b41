from dataclasses import replace

import pytest

import clash_grf as cg
from tests.plans import frame, plan


def test_calibration_lowers_alpha_for_a_plan_that_stops_too_often():
    # Outcomes have twice the variance that the plan takes as known.
    design = plan(
        looks=[600],
        method=replace(cg.Method(), variance="frequency", pooled_share=0.5),
        estimator=cg.MeanDifference(sigma=1),
    )
    null = cg.Scenario(sd=2**0.5, covariates=3)
    found = cg.calibrate(design, null, runs=500, workers=1)
    assert found.alpha == found.plan.rule.alpha < 0.03 and found.rate <= 0.05
    assert found.curve.loc[0.05, "low"] > 0.05
    fresh = cg.simulate(found.plan, null, runs=500, seed=2, compare="plan", workers=1)
    assert fresh["low"][0] < 0.05 < fresh["high"][0]


@pytest.mark.parametrize(
    "scenario, message",
    [
        (cg.Scenario(0.2), "no effect at all"),
        (cg.Scenario(others=-0.1), "no effect at all"),
        (lambda size, rng: frame(size).assign(harmed=True), "are harmed"),
        (lambda size, rng: frame(size, -2, -2), "stops in only 0.0%"),
    ],
)
def test_calibration_refuses_a_scenario_with_any_effect(scenario, message):
    with pytest.raises(cg.ClashError, match=message):
        cg.calibrate(plan(looks=[300]), scenario, runs=2, workers=1)
