import math

import pytest
from scipy.integrate import quad

from clash_grf.core.errors import PlanError
from clash_grf.rules import ExpectedLoss, PosteriorOdds, Schedule
from tests.rules.brownian import QUARTERS, density, evidence, schedules


@pytest.mark.parametrize("z", [-2.0, 0.5, 3.0])
def test_expected_loss_by_integrating_the_posterior(z):
    made = ExpectedLoss().decide(evidence(z), schedules(QUARTERS)[1], 0.05)

    def posterior(b):  # A quarter of the final information of 200.
        return density(z - 10 * b) * density(b * math.sqrt(50))

    loss = quad(lambda b: -b * posterior(b), -1, 0)[0] / quad(posterior, -1, 1)[0]
    assert made.details["expected_loss"] == pytest.approx(loss)
    assert made.statistic == pytest.approx(-math.log(loss))
    assert "25% of the planned trial" in made.details["prior"]


@pytest.mark.parametrize("weight", [0, 0.25, 5])
def test_the_loss_threshold_is_one_number_on_plan(weight):
    rule = ExpectedLoss(prior_weight=weight)
    found = [
        rule.decide(evidence(1.0, 400 * look.times[-1]), look, 0.05).bound
        for look in schedules(QUARTERS)
    ]
    assert found == pytest.approx([found[0]] * 4)


@pytest.mark.parametrize("z", [-2.0, 0.5, 3.0])
def test_posterior_odds_by_integrating_the_prior(z):
    rule = PosteriorOdds(variance=0.04, prior_probability=0.2)
    made = rule.decide(evidence(z), Schedule(), 0.05)
    harm = quad(lambda b: density(z - 10 * b) * 2 * density(b / 0.2) / 0.2, 0, 2)[0]
    assert made.statistic == pytest.approx(0.2 * harm / (0.8 * density(z)))
    assert made.bound == pytest.approx(5)
    assert "probability 0.2" in made.details["prior"]


def test_bad_priors_are_explained():
    with pytest.raises(PlanError, match="prior_weight"):
        ExpectedLoss(prior_weight=-1)
    with pytest.raises(PlanError, match="prior_probability"):
        PosteriorOdds(prior_probability=1)
