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


def exact_p_values(searched, residual, e, slack=1e-9):
    """With `slack`, statistics that are weaker by that share count as ties."""
    members = np.array([searched.sums.members(g) for g in searched.groups], float)
    z, chance = z_of_all(residual, e, members), chances(e)
    family, statistic = searched.sums.family[searched.groups], np.inf
    for each in np.unique(family):
        largest = z[:, family == each].max(axis=1)
        own = (largest >= largest[:, None] - 1e-9) @ chance
        statistic = np.minimum(statistic, own / searched.sums.shares[each])
    return (statistic <= statistic[:, None] * (1 + slack)) @ chance


@pytest.mark.parametrize("e", [0.5, 0.3, np.linspace(0.2, 0.7, SIZE)])
def test_the_p_value_agrees_with_every_assignment_enumerated(e, monkeypatch):
    rng, e = np.random.default_rng(4), np.broadcast_to(e, SIZE)
    x, residual = rng.integers(0, 2, (SIZE, 3)), rng.normal(size=SIZE)

    def searched(arms):
        trial = trial_of(residual, arms, x, propensity=e)
        return Searched.of(Scan(smallest=3), trial, residual)

    exact = exact_p_values(searched(ARMS[0]), residual, e)
    assert len(searched(ARMS[0]).by_family()[0]) >= 3
    for level in (0.01, 0.05, 0.2):
        assert level / 2 < chances(e)[exact <= level].sum() <= level
    # Draws only estimate each family's p-value, so near ties may fall either way.
    low, high = (
        exact_p_values(searched(ARMS[0]), residual, e, slack) for slack in (-0.05, 0.05)
    )
    monkeypatch.setattr(calibration, "FEWEST_DRAWS", 19_999)
    for wanted in (0.004, 0.03, 0.1, 0.4):
        which = np.abs(exact - wanted).argmin()
        found = by_draws(searched(ARMS[which]), 0.05, seed=1, thorough=True)
        error = np.sqrt(exact[which] / found.draws)
        assert low[which] - 3 * error < found.p_value < high[which] + 3 * error
        assert found.crossed.any() == (exact[which] <= 0.05)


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
