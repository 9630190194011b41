"""Wild values, and unequal skew."""

import numpy as np
import pytest
from scipy.special import comb

import clash_grf as cg
from clash_grf.analysis.checks.skew import l_skewness, unequal_skew
from clash_grf.analysis.checks.wild_values import wild_rows
from clash_grf.data.ratio import Ratio
from tests.analysis.checks.raised import METHODS, concerns
from tests.plans import frame, plan
from tests.trials import trial_of


def pressures(**wild):
    data = frame(effect=0.35, others=0.35)
    data["y"] = 130 + 15 * data.y
    data.index = [f"P{row}" for row in data.index]
    for label, value in wild.items():
        data.loc[label, "y"] = value
    return data


@pytest.mark.parametrize("method", METHODS)
def test_one_wild_value_is_named_with_the_remedies(method):
    look = plan(delta=2, method=method).analyze(pressures(P17=13_000))
    said = concerns(look)["wild-values"]
    assert "13000 in row P17" in said and "cap=" in said and "missing=" in said
    assert look.stop or "the trial as a whole" in concerns(look)["group-harm"]


def test_a_ratio_shows_its_ratio_of_sums_and_a_wild_numerator():
    rng = np.random.default_rng(0)
    views = rng.poisson(20, 1200)
    data = frame().assign(views=views, y=rng.binomial(views, 0.1))
    data.loc[3, "y"] = 900
    look = plan(outcome=Ratio("y", "views"), delta=0.01).analyze(data)
    sums = data[data.d == 1].sum()
    assert look.treated.mean == pytest.approx(sums.y / sums.views)
    assert "capping both columns" in concerns(look)["wild-values"]


def test_a_cap_lets_the_harm_be_seen():
    capped = plan(outcome=cg.Continuous("y", cap=200), delta=2)
    look = capped.analyze(pressures(P17=13_000))
    assert look.stop and not look.concerns


@pytest.mark.parametrize(
    "wild", [[-900], [9999, 1300, 999], [5000] * 15, [1e200]], ids=str
)
def test_every_wild_row_is_found(wild):
    y = pressures().y.to_numpy().copy()
    y[: len(wild)] = wild
    assert sorted(wild_rows(trial_of(y, y > 130))) == [*range(len(wild))]


def test_a_wild_value_is_found_among_skewed_and_rare_ones():
    rng = np.random.default_rng(0)
    for y in (rng.lognormal(size=1000), 1.0 * rng.poisson(0.02, 1000)):
        y[3] = 500
        assert wild_rows(trial_of(y, y > 1)).tolist() == [3]


def test_a_tail_with_no_gap_can_hold_the_variance_too():
    y = (np.arange(1, 5001) / 5000) ** -0.9
    assert wild_rows(trial_of(y, y > 2))[0] == 0


ORDINARY = {
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "mostly zero": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.1),
    "rare counts": lambda rng, n: rng.poisson(rng.gamma(0.1, 0.3, n)),
    "overdispersed": lambda rng, n: rng.negative_binomial(0.5, 0.1, n),
    "t with 4 df": lambda rng, n: rng.standard_t(4, n),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tails_raise_neither_concern(kind):
    rng, raised = np.random.default_rng(1), 0
    for size in [60, 250, 1000, 3000] * 75:
        trial = trial_of(ORDINARY[kind](rng, size), rng.random(size) < 0.5)
        raised += bool(len(wild_rows(trial)) or unequal_skew(trial))
    assert raised <= 4


def unequal(seed=0):
    data = frame(3000, seed=seed)
    spread = np.where(data.d, 0.8, 1.4)
    return data.assign(y=np.exp(spread * data.y - spread**2 / 2))


def test_a_longer_bad_tail_among_the_controls_points_to_a_cap():
    said = concerns(plan().analyze(unequal()))["unequal-skew"]
    assert said.startswith("The control arm's") and "cap=" in said


def test_only_the_skew_that_inflates_false_stops_is_a_concern():
    data, lower = unequal(), plan(outcome=cg.Continuous("y", harm="lower"))
    swapped = data.assign(d=1 - data.d)
    assert "unequal-skew" not in concerns(plan().analyze(swapped))
    assert "unequal-skew" not in concerns(lower.analyze(data))
    assert "treated arm's outcomes" in concerns(lower.analyze(swapped))["unequal-skew"]


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_real_effect_on_a_skewed_outcome_is_not_put_down_to_skew(ratio):
    rng = np.random.default_rng(3)
    treated = rng.random(2000) < 0.5
    for y in (
        rng.lognormal(size=2000) * ratio**treated,
        rng.poisson(0.1 * ratio**treated),
    ):
        assert not unequal_skew(trial_of(y, treated))


def test_l_skewness_and_its_variance_match_their_definitions():
    rng = np.random.default_rng(4)
    y = np.sort(rng.exponential(size=4000))
    b = [np.mean(y * comb(np.arange(4000), r) / comb(3999, r)) for r in range(3)]
    found = l_skewness(y, None)
    hosking = (6 * b[2] - 6 * b[1] + b[0]) / (2 * b[1] - b[0])
    assert found.skewness == pytest.approx(hosking, abs=1e-3)
    again = [l_skewness(rng.exponential(size=4000), None).skewness for _ in range(200)]
    assert found.variance / 4000 == pytest.approx(np.var(again), rel=0.3)
