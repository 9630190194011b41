import numpy as np
import pytest

from clash_grf import Group
from clash_grf.data.covariates import Covariate
from clash_grf.subgroups.bins import Bins, roundest


@pytest.mark.parametrize(
    "low, high, expected",
    [(71, 72, 71), (0.1, 0.2, 0.1), (1.234, 1.31, 1.3), (-3, 2, 0), (-17, -9, -10)]
    + [(1.0, np.nextafter(1, 2), 1.0), (94e20, 12e21, 1e22)],
)
def test_roundest(low, high, expected):
    assert roundest(low, high) == expected


@pytest.mark.parametrize("seed", range(24))
def test_a_condition_picks_exactly_the_rows_of_its_bins(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.random(300) < 0.1
    values = [
        rng.normal(size=300) * 10.0 ** rng.integers(-8, 8),
        rng.integers(0, 2, 300),
        np.where(rng.random(300) < 0.9, 0, -rng.lognormal(size=300)),
        rng.integers(-3, 4, 300) / 3,
        np.full(300, np.nan),
        None,
    ][seed % 6]
    if values is None:
        levels = ("a, b", "NA", "or", '5"', "1", "N", "F", "z", "{")
        column = Covariate("x y", np.where(gaps, -1, rng.integers(0, 9, 300)), levels)
    else:
        column = Covariate("x y", np.where(gaps, np.nan, values))
    bins = Bins.of(column, 8)
    assert len(set(bins.labels())) == len(bins)
    for share in (0.3, 0.5, 0.9):
        chosen = rng.random(len(bins)) < share
        group = Group.parse(str(bins.condition(chosen)))
        assert (group.contains(column.series().to_frame()) == chosen[bins.codes]).all()
