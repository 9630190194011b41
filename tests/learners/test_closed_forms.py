"""Leaving one out in closed form gives what refitting gives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clash_grf as cg
from clash_grf.learners.linear import least_squares
from clash_grf.learners.linear import terms as linear_design
from clash_grf.learners.strata import sums as strata_sums
from tests.learners.examples import DESIGNS, example, refitted, stacked


def thin_cells(rng, n):
    return {"c": rng.choice([0, 2.5, np.nan], n, p=[0.6, 0.15, 0.25])}


def awkward(rng, n):
    age = rng.normal(60, 10, n)
    return {
        "age": age,
        "months": 12 * age,
        "constant": np.full(n, 0.1),
        "gaps": np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n)),
        "once": np.arange(n) == 5,
        "thrice": np.isin(np.arange(n), [7, 8, 9]),
        "one gap": np.where(np.arange(n) == 11, np.nan, rng.normal(size=n)),
    }


def wide(rng, n):
    return {f"x{j}": rng.normal(size=n) for j in range(11)}


def check(learner, trial):
    effects, _ = learner.leave_one_out(trial, 1)
    assert np.isfinite(effects.se).mean() > 0.3
    assert_allclose(stacked(effects), refitted(learner, trial), rtol=1e-7, atol=1e-9)
    return effects


@pytest.mark.parametrize("design", DESIGNS)
def test_strata(design):
    effects = check(cg.Strata(), example(columns=thin_cells, **DESIGNS[design]))
    assert np.isnan(effects.tau).any()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("columns", [None, awkward, wide])
def test_linear(design, columns):
    check(cg.Linear(), example(columns=columns, **DESIGNS[design]))


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_a_cluster_in_both_arms_is_left_out_of_both(learner):
    check(learner, replace(example(), cluster=np.arange(240) // 4))


@pytest.mark.parametrize("design", ["even", "by row", "clusters by row"])
@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()], ids=repr)
def test_the_size_of_a_block_changes_nothing(learner, design, monkeypatch):
    trial = example(1500, columns=thin_cells, **DESIGNS[design])
    whole = stacked(learner.leave_one_out(trial, 1)[0])
    monkeypatch.setattr(strata_sums, "_BLOCK", 100)
    for module in (linear_design, least_squares):
        monkeypatch.setattr(module, "BLOCK_NUMBERS", 100)
    assert_allclose(stacked(learner.leave_one_out(trial, 1)[0]), whole, rtol=1e-8)
