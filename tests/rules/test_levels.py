import numpy as np
import pytest
from scipy.stats import norm

import clash_grf as cg
from clash_grf.rules.base import Schedule
from clash_grf.rules.levels import alpha_added, z_bound

PLANNED = (0.25, 0.5, 0.75, 1.0)


def levels(rule, times, information):
    ends = range(1, len(times) + 1)
    schedules = (Schedule(times[:k], information[:k], PLANNED) for k in ends)
    return [alpha_added(rule, schedule, 0.03) for schedule in schedules]


def test_levels_are_the_steps_of_the_spending_function():
    times = (0.3, 0.45, 0.8, 1.0)
    spent = 2 * norm.sf(norm.isf(0.03 / 2) / np.sqrt(times))
    found = levels(cg.AlphaSpending(), times, (30, 60, 70, 100))
    assert found == pytest.approx(np.diff(spent, prepend=0), rel=1e-4)


@pytest.mark.parametrize(
    "rule", [cg.OBrienFleming(), cg.HaybittlePeto(), cg.MaxSPRT(), cg.ExpectedLoss()]
)
@pytest.mark.parametrize("information", [(1, 2, 3, 4), (0, 5, 5, 9), (4, 3, 6, 6)])
def test_levels_add_up_to_alpha_however_the_information_goes(rule, information):
    assert sum(levels(rule, PLANNED, information)) == pytest.approx(0.03, rel=1e-4)


def test_the_z_bound_of_a_single_look_is_the_normal_quantile():
    assert z_bound(cg.Pocock(), Schedule(), 0.025, se=3) == pytest.approx(1.959964)


@pytest.mark.parametrize("rule", [cg.AlphaSpending(), cg.Pocock(), cg.HaybittlePeto()])
def test_looks_of_unknown_correlation_still_spend_all_of_alpha(rule):
    looks = (Schedule(PLANNED[:k], PLANNED[:k], PLANNED, False) for k in range(1, 5))
    spent = sum(alpha_added(rule, look, 0.0375) for look in looks)
    assert spent == pytest.approx(0.0375, rel=1e-5)
