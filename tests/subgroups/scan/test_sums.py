"""The groups and their sums, against each rule applied to the frame itself."""

import numpy as np
import pandas as pd
import pytest

from clash_grf.data import columns
from clash_grf.data.covariates import Covariates
from clash_grf.data.groups import Group
from clash_grf.subgroups.scan import sums as module
from clash_grf.subgroups.scan.families import families_of
from clash_grf.subgroups.scan.sums import GroupSums
from tests.trials import covariates_of


def mixed(size, seed=0):
    rng = np.random.default_rng(seed)
    sites = rng.choice(["Leeds", "York", "St. Ives, and more", "Hull"], size)
    grades = rng.choice(["low", "middle", "high"], size)
    frame = pd.DataFrame(
        {
            "age": np.where(rng.random(size) < 0.1, np.nan, rng.normal(60, 9, size)),
            "site": pd.Series(sites).mask(rng.random(size) < 0.08),
            "grade": pd.Categorical(grades, ["low", "middle", "high"], ordered=True),
            "smoker": rng.choice(["yes", "no"], size),
            "joined": pd.Timestamp("2024-01-01")
            + pd.to_timedelta(rng.random(size) * 400, "D"),
            "visits": rng.poisson(0.3, size),
            "constant": 1.0,
        }
    )
    return frame, Covariates(tuple(columns.covariate(frame[c]) for c in frame), size)


def sums_of(covariates, depth=3, first=None):
    return GroupSums(families_of(covariates, depth, first)[0], len(covariates))


@pytest.mark.parametrize("size, first", [(60, None), (3000, None), (900, 120)])
def test_each_sum_is_over_the_rows_that_the_written_rule_holds(
    size, first, monkeypatch
):
    monkeypatch.setattr(module, "BLOCK", 700)
    frame, covariates = mixed(size)
    sums, rng = sums_of(covariates, first=first), np.random.default_rng(1)
    values = rng.normal(size=size)
    totals = sums.of(values)
    for family in range(len(sums.shares)):
        numbers = rng.permutation(np.flatnonzero(sums.family == family))
        for number in numbers[:30]:
            inside = Group.parse(str(sums.group(number))).contains(frame)
            assert (inside == sums.members(number)).all(), sums.group(number)
            assert sums.size[number] == inside.sum()
            assert totals[number] == pytest.approx(values[inside].sum())


def test_levels_their_complements_and_being_missing_are_searched():
    sums = sums_of(mixed(1000)[1], depth=1)
    rules = {str(sums.group(number)) for number in range(len(sums))}
    assert {"everyone", "site = York", "age is missing", "smoker = yes"} <= rules
    assert "site in {Hull, Leeds, York}" in rules
    assert not any("constant" in rule for rule in rules)


def test_the_first_rows_fix_the_groups_whatever_follows():
    covariates = mixed(2000)[1]
    early, late = (sums_of(covariates.take(slice(n)), first=300) for n in (300, 2000))
    assert len(early) == len(late)
    for number in range(0, len(early), 23):
        assert (early.members(number) == late.members(number)[:300]).all()


def test_squares_by_cluster_match_the_sums_written_out():
    rng = np.random.default_rng(2)
    cluster = np.sort(np.r_[np.arange(60), rng.integers(0, 60, 340)])
    x = rng.random((400, 3))
    x[cluster < 30] = rng.random((30, 3))[cluster[cluster < 30]]
    sums = sums_of(covariates_of(x, 400))
    values, weights = rng.normal(size=400), rng.random((60, 2))
    found = sums.squares_by_cluster(values, cluster, weights)
    for number in range(0, len(sums), 11):
        totals = np.bincount(cluster, values * sums.members(number))
        assert found[number] == pytest.approx(totals**2 @ weights)


@pytest.mark.parametrize(
    "count, said",
    [
        (10, []),
        (15, ["only at its quartiles"]),
        (30, ["only at its median", "three conditions are too many"]),
        (100, ["two conditions are too many", "three conditions are too many"]),
    ],
)
def test_many_covariates_cut_the_deeper_families_down_and_say_so(count, said):
    x = np.random.default_rng(3).random((40, count))
    _, remarks = families_of(covariates_of(x, 40), 3)
    assert len(remarks) == len(said)
    assert all(words in remark for words, remark in zip(said, remarks))
