import itertools

import numpy as np
import pytest
from scipy.stats import binom

from clash_grf.analysis.checks.tail_bound import imbalance, tail_bound
from tests.trials import trial_of


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_against_every_assignment(seed):
    rng = np.random.default_rng(seed)
    scores = rng.lognormal(size=12) ** (seed % 3) * rng.choice([-1, 1], 12)
    scores /= np.abs(scores).max()
    chance = rng.uniform(0.05, 0.95, 12)
    arms = np.array([*itertools.product([0, 1], repeat=12)])
    totals = (arms - chance) @ scores
    probability = np.where(arms, chance, 1 - chance).prod(axis=1)
    for total in np.sort(totals)[-np.geomspace(1, 4096, 40).astype(int)]:
        exact = probability[totals >= total - 1e-12].sum()
        assert exact <= tail_bound(scores, chance, total) * (1 + 1e-9)


@pytest.mark.parametrize("size, chance, count", [(30, 0.1, 12), (5000, 0.5, 2650)])
def test_the_bound_is_near_the_binomial_tail(size, chance, count):
    found = tail_bound(np.ones(size), np.full(size, chance), count - size * chance)
    assert 1 <= found / binom.sf(count - 1, size, chance) < 3


def test_clusters_count_once_unless_they_hold_both_arms():
    treated = np.repeat([1.0, 0.0], 40)
    scores, rows = treated - 0.5, np.arange(80)
    whole = trial_of(scores, treated, cluster=rows // 10)
    assert imbalance(scores, whole) == pytest.approx(2.0**-8)
    mixed = trial_of(scores, treated, cluster=rows % 8)
    assert imbalance(scores, mixed) == pytest.approx(2.0**-80, abs=0, rel=1e-6)
