"""The scan's exactness, on trials small enough to enumerate every assignment."""

import itertools

import numpy as np
import pytest

from clash_grf.subgroups.scan import calibration
from clash_grf.subgroups.scan.calibration import TailBound, calibrate
from clash_grf.subgroups.scan.crossing import by_draws
from clash_grf.subgroups.scan.searched import Searched
from clash_grf.subgroups.scan.settings import Scan
from tests.trials import trial_of

SIZE = 12
ARMS = np.array([*itertools.product([0.0, 1.0], repeat=SIZE)])


def chances(e):
    return np.prod(np.where(ARMS == 1, e, 1 - e), axis=1)


def z_of_all(residual, e, members):
    """Each assignment's z in each group, from the definition."""
    terms = (ARMS - e) * residual
    randomised = members @ (residual**2 * e * (1 - e))
    return terms @ members.T / np.sqrt(np.maximum(terms**2 @ members.T, randomised))


def exact_statistics(searched, residual, e):
    """Each assignment's statistic as a draw, and as the arms that `searched` has."""
    chance, drawn, real = chances(e), np.inf, np.inf
    which = (ARMS == searched.trial.treated).all(axis=1).argmax()
    for family in searched.contenders:
        members = np.array([searched.sums.members(g) for g in family.groups], float)
        z = z_of_all(residual, e, members)
        order = np.argsort(z.max(axis=1))
        largest, above = z.max(axis=1), np.cumsum(chance[order][::-1])[::-1]
        seen = (z[which] - family.handicap).max()
        own = above[np.searchsorted(largest[order], np.r_[largest, seen] - 1e-9)]
        drawn = np.minimum(drawn, own[:-1] / family.share)
        real = min(real, own[-1] / family.share)
    return drawn, real


@pytest.mark.parametrize("covariates", [3, 6])
@pytest.mark.parametrize("e", [0.5, 0.3, np.linspace(0.2, 0.7, SIZE)])
def test_the_p_value_agrees_with_every_assignment_enumerated(
    e, covariates, monkeypatch
):
    monkeypatch.setattr(calibration, "FEWEST_DRAWS", 19_999)
    rng, e = np.random.default_rng(4), np.broadcast_to(e, SIZE)
    x, residual = rng.integers(0, 2, (SIZE, covariates)), rng.normal(size=SIZE)

    def searched(arms):
        trial = trial_of(residual, arms, x, propensity=e)
        return Searched.of(Scan(smallest=3), trial, residual)

    assert len(searched(ARMS[0]).contenders) >= (5 if covariates == 6 else 3)
    drawn, _ = exact_statistics(searched(ARMS[0]), residual, e)
    order = np.argsort(drawn)
    for wanted in (0.004, 0.03, 0.1, 0.4):
        real = searched(
            ARMS[order[np.searchsorted(chances(e)[order].cumsum(), wanted)]]
        )
        again, statistic = exact_statistics(real, residual, e)
        assert (again == drawn).all()
        # Draws only estimate each family's p-value, so near ties may fall either way.
        slack = 3 / np.sqrt(20_000 * wanted)
        ties = (statistic * (1 - slack), statistic * (1 + slack))
        low, high = (chances(e)[drawn <= tie].sum() for tie in ties)
        found = by_draws(real, 0.05, seed=1, thorough=True)
        error = np.sqrt(high / found.draws)
        assert low - 3 * error < found.p_value < high + 3 * error
        assert found.crossed.any() == (found.p_value <= 0.05)


def test_a_wider_treated_arm_does_not_make_its_suspects_cross():
    rng, size, seen = np.random.default_rng(7), 600, []
    x = rng.integers(0, 2, (size, 7))
    for _ in range(60):
        treated = rng.integers(0, 2, size)
        y = rng.normal(size=size) * (1 + 3 * treated)
        searched = Searched.of(Scan(), trial_of(y, treated, x), y - y.mean())
        chosen = searched.contenders[-1]
        z = searched.scores.z[chosen.groups]
        seen.append([z.mean(), (z - chosen.handicap).mean()])
    plain, handicapped = np.mean(seen, axis=0)
    assert plain > 1.3 and abs(handicapped) < 0.3


def test_clusters_are_drawn_whole():
    rng = np.random.default_rng(5)
    totals, cluster = rng.normal(size=SIZE), np.repeat(np.arange(SIZE), 5)
    z = z_of_all(totals, np.full(SIZE, 0.5), np.ones((1, SIZE)))[:, 0]
    which = np.abs(z - 1.7).argmin()
    trial = trial_of(totals[cluster], ARMS[which][cluster], cluster=3 * cluster)
    found = by_draws(Searched.of(Scan(), trial, trial.y), 0.05, 1, thorough=True)
    # The real z allows for a fixed number of treated clusters.
    exact = np.mean(z >= z[which] * np.sqrt((SIZE - 1) / SIZE))
    assert found.p_value == pytest.approx(exact, abs=0.025) and exact > 0.03


@pytest.mark.parametrize("e", [0.5, 0.2, 0.9, 0.02])
@pytest.mark.parametrize("shape", ["equal", "skewed", "mixed"])
def test_the_tail_bound_holds_for_every_assignment(e, shape):
    rng, e = np.random.default_rng(6), np.full(SIZE, e)
    residual = {
        "equal": np.ones(SIZE),
        "skewed": rng.lognormal(size=SIZE),
        "mixed": rng.normal(size=SIZE),
    }[shape]
    tail = TailBound.of(np.array([1]), np.array([1.0]), e)
    for sign in (1, -1):
        z = z_of_all(sign * residual, e, np.ones((1, SIZE)))[:, 0]
        for t in np.linspace(0.5, z.max(), 20):
            assert chances(e)[z >= t].sum() <= tail.p_value(np.array([t]))


def normal_maxima(seed):
    rng = np.random.default_rng(seed)
    counts = np.array([1, 10, 40])

    def draw(count):
        return np.array([rng.normal(size=(k, count)).max(axis=0) for k in counts])

    shares = np.array([0.5, 0.45, 0.05])
    return draw, shares, TailBound.of(counts, shares, np.array([0.5]))


def test_a_family_passes_its_bound_exactly_when_the_p_value_is_within_the_level():
    crossings = 0
    for seed in range(60):
        shift = np.random.default_rng(seed).random(3) * 1.5
        decisions = set()
        for rows in (None, 1000):
            draw, shares, tail = normal_maxima(seed)
            largest = draw(1)[:, 0] + shift
            found = calibrate(largest, shares, 0.04, tail, draw, rows)
            assert (largest > found.bounds).any() == (found.p_value <= 0.04)
            decisions.add(found.p_value <= 0.04)
        assert len(decisions) == 1
        crossings += decisions.pop()
    assert 10 < crossings < 50


def test_drawing_stops_early_only_where_the_p_value_is_plainly_large():
    draw, shares, tail = normal_maxima(0)
    assert calibrate(np.array([0, 1.5, 2]), shares, 0.04, tail, draw).draws <= 64
    # The family with the least share needs many draws to show its strength.
    found = calibrate(np.array([0, 1.5, 4.3]), shares, 0.04, tail, draw)
    assert found.p_value <= 0.04 and found.draws > 1000


def test_a_level_below_what_draws_resolve_still_stops_gross_harm():
    _, shares, tail = normal_maxima(0)
    assert calibrate(np.array([0, 7, 2]), shares, 1e-7, tail, None).p_value < 1e-7
    assert calibrate(np.array([0, 5, 2]), shares, 1e-7, tail, None).p_value > 1e-7
