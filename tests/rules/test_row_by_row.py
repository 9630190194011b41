"""The rules that read each row: betting and the generic SPRT."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import ndtr

from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.evidence import Evidence, Increments
from clash_grf.rules import SPRT, Betting, Schedule
from clash_grf.rules.betting import bets
from tests.rules.brownian import density, evidence


def rows(y, treated, propensity=0.5, weight=1.0, dependence=None, sign=1):
    y, treated, propensity, weight = (
        np.array(values, dtype=float)
        for values in np.broadcast_arrays(y, treated, propensity, weight)
    )
    return Increments(y, sign, treated, propensity, weight, dependence)


def decide(rule, increments, alpha=0.05, z=1.0):
    """With a `z` that never holds the rule back."""
    seen = Evidence(z, 1.0, z, 1.0, increments=increments)
    return rule.decide(seen, Schedule(), alpha)


def gaussian(effect, variance):
    return SPRT(log_likelihood_ratio=lambda d: effect * (d - effect / 2) / variance)


def leave_one_out(y, treated, cell, e=0.5):
    """Weights from each row's cell without the row, as a forest's are."""
    score = (y - y.mean()) * (treated - e) / (e * (1 - e))
    total, squares = (np.bincount(cell, s)[cell] - s for s in (score, score**2))
    a = total / np.sqrt(squares)
    return rows(y, treated, e, ndtr(a), density(a))


def test_expected_wealth_is_exactly_one_at_any_propensity():
    y, e = np.array([0.0, 1, 1, 0.3, 0, 1]), np.array([0.1, 0.9, 0.5, 0.02, 0.7, 0.3])
    expected = 0.0
    for arms in map(np.array, itertools.product([0, 1], repeat=6)):
        # Each weight follows the rows before it.
        weight = ndtr(np.cumsum(np.r_[0, (y * (arms - e))[:-1]]))
        wealth = decide(Betting(), rows(y, arms, e, weight)).statistic
        expected += wealth * np.prod(np.where(arms, e, 1 - e))
    assert expected == pytest.approx(1)


def test_a_bet_depends_on_earlier_rows_alone():
    y, treated = np.random.default_rng(1).integers(0, 2, (2, 40)).astype(float)

    def factor(last, arm):
        after = rows(np.r_[y, last], np.r_[treated, arm])
        return np.exp(bets(after.y, after)[0] - bets(y, rows(y, treated))[0])

    mean = (0.5 + y.sum()) / 41
    stake = (factor(1, 1) - 1) / (2 * (1 - mean))
    assert (stake > 0).all()
    for last, arm in [(0, 0), (0, 1), (1, 0)]:
        psi = (last - mean) * (4 * arm - 2)
        assert factor(last, arm) == pytest.approx(1 + stake * psi)


def false_stops(rule, draw, runs, alpha):
    stops = 0
    for seed in range(runs):
        looks = draw(np.random.default_rng(seed))
        stops += any(decide(rule, look, alpha).crossed for look in looks)
    return stops / runs


def test_betting_holds_alpha_where_propensity_follows_the_baseline():
    def draw(rng):
        e = rng.choice([0.2, 0.8], 400)
        y, treated = rng.random((2, 400)) < e
        return (rows(y[:n], treated[:n], e[:n]) for n in (50, 100, 200, 400))

    assert 0 < false_stops(Betting(), draw, 300, 0.2) <= 0.2


@pytest.mark.parametrize("rule", [Betting(), gaussian(0.15, 0.5)], ids=["bet", "sprt"])
@pytest.mark.parametrize("cells", [1, 8])
def test_cross_fitted_weights_hold_alpha(rule, cells):
    def draw(rng):
        y, treated = rng.integers(0, 2, (2, 600)).astype(float)
        cell = rng.integers(0, cells, 600)
        return (leave_one_out(y[:n], treated[:n], cell[:n]) for n in (200, 400, 600))

    assert 0 < false_stops(rule, draw, 400, 0.4) <= 0.4
    assert false_stops(rule, draw, 200, 0.05) <= 0.05


@pytest.mark.parametrize("rule", [Betting(), gaussian(0.15, 0.5)], ids=["bet", "sprt"])
def test_dependence_is_discounted_and_a_harmed_group_is_still_found(rule):
    rng = np.random.default_rng(4)
    treated, cell = rng.integers(0, 2, 4000), rng.integers(0, 4, 4000)
    y = rng.random(4000) < 0.3 + treated * np.where(cell == 0, 0.5, 0)
    crossfit = leave_one_out(y.astype(float), treated, cell)
    made = decide(rule, crossfit)
    fixed = decide(rule, rows(y, treated, weight=crossfit.weight))
    assert made.crossed and made.statistic < fixed.statistic
    assert not decide(rule, crossfit, z=-1.0).crossed
    assert not decide(rule, rows(y, treated, sign=-1)).crossed


def test_betting_lower_bound_covers_in_the_outcomes_units():
    found = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        treated = rng.integers(0, 2, 1000)
        y = 20 - rng.binomial(10, 0.4 + 0.2 * treated)
        made = decide(Betting(low=10, high=20), rows(y, treated, sign=-1))
        found.append(made.lower_bound)
    assert np.mean(np.array(found) > 2) <= 0.05 and np.median(found) > 1.3


def test_wealth_does_not_overflow():
    treated = np.arange(20_000) % 2
    made = decide(Betting(), rows(treated, treated))
    assert made.crossed and math.isfinite(made.statistic)
    assert 0.95 < made.lower_bound <= 1


def test_betting_limits():
    Betting().check("binary")
    Betting(low=0, high=5).check("count")
    for kind in ("continuous", "count", "survival"):
        with pytest.raises(PlanError, match="Betting needs"):
            Betting().check(kind)
    with pytest.raises(PlanError, match="both"):
        Betting(low=0)
    with pytest.raises(PlanError, match="high must be"):
        Betting(low=1, high=1)
    with pytest.raises(DataError, match="0 to 5; the first is 7"):
        decide(Betting(low=0, high=5), rows([1, 7, 2], [0, 1, 0]))


def test_generic_sprt_pairs_rows_in_order_of_arrival():
    seen = rows([5, 3, 1, 4, 9], [1, 1, 0, 0, 1])
    made = decide(gaussian(1, 2), seen)
    assert made.statistic == pytest.approx((4 - 0.5) / 2 + (-1 - 0.5) / 2)
    assert made.details == {"pairs": 2}
    scalar = SPRT(log_likelihood_ratio=lambda d: math.log(math.exp((d - 0.5) / 2)))
    assert decide(scalar, seen).statistic == pytest.approx(made.statistic)


def test_generic_sprt_holds_alpha_on_its_own_null():
    def draw(rng):
        y, treated = rng.normal(size=400), rng.integers(0, 2, 400)
        return (rows(y[:n], treated[:n]) for n in range(40, 401, 40))

    assert 0.02 < false_stops(gaussian(0.3, 2), draw, 500, 0.1) <= 0.1


def test_generic_sprt_holds_alpha_when_weights_pick_the_noisiest_rows():
    def draw(rng):
        noisy = rng.random(400) < 0.05
        y = rng.normal(size=400) * np.where(noisy, 20**0.5, 0)
        treated = rng.integers(0, 2, 400)
        return (rows(y[:n], treated[:n], weight=noisy[:n]) for n in (100, 200, 400))

    assert false_stops(gaussian(0.5, 2), draw, 500, 0.05) <= 0.05


def test_generic_sprt_refuses_what_it_cannot_judge():
    with pytest.raises(PlanError, match="propensity of 0.5"):
        decide(gaussian(1, 2), rows([1, 2], [0, 1], propensity=0.7))
    with pytest.raises(PlanError, match="one value for each"):
        decide(SPRT(log_likelihood_ratio=np.sum), rows([1, 2], [0, 1]))
    with pytest.raises(DataError, match="difference of -1"):
        decide(SPRT(log_likelihood_ratio=np.log), rows([2, 1], [0, 1]))
    certain = SPRT(log_likelihood_ratio=lambda d: d * np.inf)
    assert math.isfinite(decide(certain, rows([2, 1], [1, 0])).statistic)


@pytest.mark.parametrize("rule", [Betting(), gaussian(1, 2)], ids=["bet", "sprt"])
def test_rows_are_needed_only_where_there_is_a_signal(rule):
    assert rule.needs_increments
    assert not rule.decide(Evidence.none("no data"), Schedule(), 0.05).crossed
    with pytest.raises(PlanError, match="each row"):
        rule.decide(evidence(3.0), Schedule(), 0.05)
