import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.weightstats import CompareMeans

import clash_grf as cg
from tests.plain_r import rscript
from tests.subgroups.planted import people, plan_for, trial, with_times


def test_effects_are_welchs_turned_for_harm():
    frame = trial(lambda f: -0.5 * (f.site == "York"), 600)
    look = plan_for(["site"], outcome=cg.Continuous("y", harm="lower")).analyze(frame)
    table = look.effects_by("SITE")
    assert table.index.tolist() == ["Bath", "Hull", "Leeds", "York"]
    for site, rows in frame.groupby("site"):
        welch = CompareMeans.from_data(rows.y[rows.t == 0], rows.y[rows.t == 1])
        found = table.loc[site]
        assert_allclose(found[["low", "high"]], welch.tconfint_diff(usevar="unequal"))
        assert (found.n, found.treated) == (len(rows), rows.t.sum())
        assert found.weight == pytest.approx(look.rows.weight[rows.index].mean())


def test_numbers_are_binned_and_thin_levels_have_no_effect():
    frame = trial(lambda f: 0, 1000)
    frame["age"] = frame.age.where(frame.index > 0)
    look = plan_for(["age"], learner=cg.Linear()).analyze(frame)
    table = look.effects_by("age", bins=2)
    cut = float(table.index[0].removeprefix("up to "))
    assert table.n.tolist() == [(frame.age <= cut).sum(), (frame.age > cut).sum(), 1]
    assert abs(cut - frame.age.median()) < 3
    assert table.estimate.isna().to_dict()["(missing)"]
    with pytest.raises(cg.PlanError, match='Did you mean "age"'):
        look.effects_by("ages")


def test_no_events_is_not_certainty():
    frame = people(400).assign(y=lambda f: f.a * f.b)
    table = plan_for("a", outcome=cg.Binary("y")).analyze(frame).effects_by("a")
    assert table.estimate["0"] == 0 and np.isnan(table.se["0"])


def test_intervals_cover_with_clusters_and_a_varying_propensity():
    covered = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        frame, school = people(1200, seed), rng.integers(0, 120, 1200)
        poor = rng.integers(0, 2, 120)
        e = np.where(poor, 0.7, 0.3)
        t = (rng.random(120) < e)[school]
        y = frame.noise + (rng.normal(size=120) + 2 * poor)[school] + 0.5 * t
        site = np.array([*"ABCD"])[school % 4]
        frame = frame.assign(school=school, e=e[school], t=t, y=y, site=site)
        look = plan_for(["site"], cluster="school", propensity="e").analyze(frame)
        table = look.effects_by("site")
        covered += ((table.low < 0.5) & (0.5 < table.high)).tolist()
    assert 0.9 <= np.mean(covered) < 1


@pytest.mark.needs_r("survival")
def test_a_time_to_event_has_survivals_restricted_means():
    frame = people(1000)
    frame = with_times(frame, frame.a)
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    found = plan_for("a", outcome=outcome).analyze(frame).effects_by("a").loc["1"]
    rows = frame[frame.a == 1]
    mean, se = rscript(
        "fit <- survival::survfit(survival::Surv(time, dead) ~ arm)\n"
        "found <- summary(fit, rmean = 12)$table\n"
        'list(unname(found[, "rmean"]), unname(found[, "se(rmean)"]))',
        time=rows.time.tolist(),
        dead=rows.dead.astype(int).tolist(),
        arm=rows.t.tolist(),
    )
    assert found.estimate == pytest.approx(mean[0] - mean[1])
    assert found.se == pytest.approx(np.hypot(*se), rel=0.005)


def test_a_horizon_beyond_follow_up_is_brought_forward_and_named():
    frame = people(3000)
    frame = with_times(frame, frame.a)
    frame = frame.assign(dead=frame.dead & (frame.time < 8), time=frame.time.clip(0, 8))
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    look = plan_for("ab", outcome=outcome).analyze(frame)
    assert look.effects_by("a").low["1"] > 0
    found = look.policy_tree()
    assert found.rule == "a = 1" and found.scale.endswith("up to 8")
