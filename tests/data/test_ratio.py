"""Ratios of sums, against the delta method as textbooks write it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import clash_grf as cg
from clash_grf.data.ratio import Ratio

CLICKS = Ratio("clicks", "views", harm="lower")


def visitors(n=4000, seed=0, drop=0.0, more_views=1.0):
    """Heavy users click more often. Treatment lowers the rate on phones by `drop`."""
    rng = np.random.default_rng(seed)
    arm, phone, heavy = rng.integers(0, 2, (3, n))
    views = rng.poisson(rng.gamma(1.5, 1 + 3 * heavy) * more_views**arm)
    rate = 0.2 + 0.15 * heavy + rng.uniform(-0.05, 0.05, n) - drop * arm * phone
    columns = {"arm": arm, "phone": phone, "heavy": heavy, "views": views}
    return pd.DataFrame(columns).assign(clicks=rng.binomial(views, rate))


def plan(**changes):
    usual = {
        "outcome": CLICKS,
        "treatment": "arm",
        "covariates": ["phone", "heavy"],
        "delta": 0.02,
        "learner": cg.Strata(),
    }
    return cg.Plan(**usual | changes)


def delta_method(frame):
    """The fall in the ratio, and its standard error."""
    ratios, variances = [], []
    for _, arm in frame.groupby("arm"):
        top, bottom = arm.clicks.mean(), arm.views.mean()
        gradient = np.array([1 / bottom, -top / bottom**2])
        ratios.append(top / bottom)
        variances.append(gradient @ np.cov(arm.clicks, arm.views) @ gradient / len(arm))
    return ratios[0] - ratios[1], np.sqrt(sum(variances))


def test_the_pooled_test_is_the_delta_method():
    frame = visitors(drop=0.03, more_views=1.5)
    assert (frame.views == 0).sum() > 400
    estimate, se = delta_method(frame)
    wald = plan(method=cg.Method.paper()).analyze(frame)
    assert [wald.pooled.estimate, wald.pooled.se] == approx([estimate, se])
    assert wald.n == len(frame)
    treated = frame[frame.arm == 1]
    assert wald.treated.mean == approx(treated.clicks.sum() / treated.views.sum())
    score = plan(covariates=[]).analyze(frame).pooled
    assert score.estimate == approx(estimate, rel=1e-3)
    assert score.se == approx(se, rel=0.02)


def test_a_denominator_of_one_is_a_mean():
    frame = visitors().assign(views=1)
    ratio = plan(method=cg.Method.paper()).analyze(frame)
    mean = plan(method=cg.Method.paper(), outcome=cg.Continuous("clicks", "lower"))
    assert ratio.pooled.estimate == approx(mean.analyze(frame).pooled.estimate)
    assert ratio.rows.weight.tolist() == approx(
        mean.analyze(frame).rows.weight.tolist()
    )


@pytest.mark.parametrize("method", [cg.Method(), cg.Method(cg.Progressive(100))])
def test_more_views_at_the_same_rate_are_no_effect(method):
    design = plan(method=method)
    looks = [design.analyze(visitors(1000, seed, more_views=2)) for seed in range(80)]
    z = [look.pooled.z for look in looks]
    assert stats.kstest(z, "norm").pvalue > 0.01
    assert sum(look.stop for look in looks) <= 7


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"learner": cg.Linear(), "method": cg.Method.paper()},
        {"method": cg.Method.scan()},
        {
            "method": cg.Method(cg.Progressive(500)),
            "rule": cg.MixtureSPRT(variance=0.01),
        },
        pytest.param(
            {"learner": cg.CausalForest(100)}, marks=pytest.mark.needs_r("grf")
        ),
    ],
)
def test_a_harmed_group_is_found_and_measured_as_a_ratio(changes):
    frame = visitors(drop=0.12)
    look = plan(**changes).analyze(frame)
    assert look.stop and look.pooled.estimate < look.estimate < 0.15
    harmed = look.harmed_group()
    assert "phone" in harmed.rule and harmed.effect.estimate == approx(0.12, abs=0.03)
    found = look.effects_by("phone").iloc[1]
    expected = delta_method(frame[frame.phone == 1])
    assert [found.estimate, found.se] == approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
def test_units_change_no_z(method):
    frame = visitors(drop=0.05)
    look = plan(method=method).analyze(frame)
    scaled = frame.assign(views=frame.views * 1e6, clicks=frame.clicks * 1e-3)
    again = plan(method=method, delta=2e-11).analyze(scaled)
    assert [again.z, again.pooled.z] == approx([look.z, look.pooled.z])


def test_either_value_missing_is_a_missing_outcome():
    frame = visitors(400)
    frame.loc[:9, "views"], frame.loc[5:19, "clicks"] = -99, np.nan
    look = plan(outcome=Ratio("clicks", "views", missing=[-99])).analyze(frame)
    assert look.n == 380 and look.treated.missing + look.control.missing == 20
    with pytest.raises(cg.DataError, match="negative denominator"):
        plan().analyze(frame)


def test_an_arm_with_no_views_cannot_be_tested():
    frame = visitors(400).assign(views=lambda rows: rows.views * (1 - rows.arm))
    look = plan().analyze(frame.assign(clicks=np.minimum(frame.clicks, frame.views)))
    assert look.verdict == "review" and "denominators are all 0" in " ".join(look.notes)


def test_parts_that_would_ignore_the_denominator_are_refused():
    with pytest.raises(cg.PlanError, match="delta method"):
        plan(estimator=cg.GLM("gaussian"))
    with pytest.raises(cg.PlanError, match="ratio of sums"):
        plan(rule=cg.Betting(), method=cg.Method(cg.Progressive(100)))
    with pytest.raises(cg.PlanError, match="both the numerator"):
        Ratio("views", "Views")


def test_a_planted_effect_moves_the_ratio_in_a_simulation():
    design, pilot = plan(looks=[500, 1000]), visitors(2000)
    for scenario, least, most in [
        (cg.PilotScenario(pilot), 0.0, 0.15),
        (cg.PilotScenario(pilot, 0.1, "phone = 1"), 0.85, 1.0),
    ]:
        found = cg.simulate(design, scenario, runs=30, compare=["plan"], workers=1)
        assert least <= found["stopped"].iloc[-1] <= most


def test_a_made_up_population_has_denominators():
    design = plan(looks=[500, 1000], covariates=["x1"], delta=0.1)
    found = cg.simulate(
        design, cg.Scenario(effect=0.6), runs=10, compare=["plan"], workers=1
    )
    assert found["stopped"].iloc[-1] == 1


def test_the_monitor_notices_a_changed_denominator(tmp_path):
    frame, design = visitors(800), plan(looks=[400, 800])
    monitor = cg.Monitor(design, tmp_path / "record.json")
    assert monitor.look(frame[:400]).z == design.replay(frame).looks[0].z
    assert monitor.verify(frame[:400], look=1)
    frame.loc[3, "views"] += 1
    with pytest.raises(cg.DataError, match="some values differ"):
        monitor.verify(frame[:400], look=1)
