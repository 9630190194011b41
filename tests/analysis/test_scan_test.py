"""The subgroup scan through the public interface, on trials whose truth is known."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import clash_grf as cg
from clash_grf.data.ratio import Ratio
from clash_grf.rules.base import Decision
from clash_grf.subgroups.scan.result import ScanResult
from tests import plans
from tests.plans import frame

LOOKS = [300, 600, 900, 1200]
GROUP = "x1 = 1 and x2 = 1"


def plan(**parts):
    return plans.plan(**({"method": cg.Method.scan()} | parts))


def test_it_names_the_harmed_group_with_its_plain_figures_and_a_bound():
    data = frame(effect=0.8, others=-0.2)
    look = plan().analyze(data)
    (found,) = look.scan.groups
    inside = data.query("x1 == 1 and x2 == 1")
    assert look.stop and look.crossed[0] == "scan" and found.rule == GROUP
    assert look.scan.p_value <= look.scan.level == pytest.approx(0.0375)
    assert look.weighted.alpha == pytest.approx(0.0125) and not look.pooled.binding
    assert (found.size, found.treated.size) == (len(inside), inside.d.sum())
    assert found.control.mean == pytest.approx(inside.y[inside.d == 0].mean())
    assert 0 < found.lower_bound < found.effect.interval[0] < 0.8
    assert look.scan.passed > 1 and look.scan.ruled_out is None
    assert look.harmed_group().rule == GROUP
    assert look.harmed_group().lower_bound == found.lower_bound
    assert look.harmed_group(honest=True).lower_bound is None


def test_everyone_is_named_only_where_no_narrower_group_explains_the_harm():
    assert (
        plan().analyze(frame(effect=0.4, others=0.4)).harmed_group().rule == "everyone"
    )
    look = plan().analyze(frame(effect=1.2))
    assert look.pooled.z > 4 and look.harmed_group().rule == GROUP


def test_separate_groups_are_both_named():
    data = frame(3000, effect=0.8, others=-0.4)
    data["y"] += 1.2 * data.d * (data.x1 == 0) * (data.x2 == 0)
    rules = {found.rule for found in plan().analyze(data).scan.groups}
    assert rules == {GROUP, "x1 = 0 and x2 = 0"}


def test_with_no_crossing_it_says_what_is_ruled_out():
    small, large = (plan().analyze(frame(size)).scan for size in (400, 150_000))
    assert not small.crossed and not small.groups and len(small.strongest) > 1
    assert all(found.lower_bound <= 0 for found in small.strongest)
    assert small.ruled_out.harm > 0.3 and not small.ruled_out.excludes_delta
    assert 0 < large.ruled_out.harm < 0.1 and large.ruled_out.excludes_delta


def test_a_group_with_no_events_is_not_taken_to_be_safe():
    data = frame(1600).assign(y=0)
    data.loc[data.index[data.d == 0][:2], "y"] = 1
    scan = plan(outcome=cg.Binary("y"), delta=0.02).analyze(data).scan
    # No events in an eighth's hundred treated leave an exact 95% limit of 3%.
    assert scan.ruled_out.harm == pytest.approx(0.03, rel=0.2)
    assert not scan.ruled_out.excludes_delta


def test_looks_spend_the_scans_share_and_gross_harm_stops_the_first():
    looks = plan(looks=LOOKS).replay(frame(effect=4)).looks
    assert sum(look.scan.level for look in looks) == pytest.approx(0.0375, rel=1e-4)
    assert looks[0].scan.level < 1e-4 and looks[0].scan.draws == 0
    assert looks[0].scan.groups[0].rule == GROUP
    assert looks[1].crossed_earlier == (1,)


def outcomes():
    rng, data = np.random.default_rng(3), frame(2400, seed=1)
    harmed = data.d * data.x1 * data.x2
    years = rng.uniform(0.5, 2, len(data))
    time = rng.exponential(20 / (1 + 1.5 * harmed))
    return data.assign(
        bad=rng.random(len(data)) < 0.1 + 0.25 * harmed,
        good=-data.y - 0.7 * harmed,
        years=years,
        count=rng.poisson(years * (1 + harmed)),
        time=np.minimum(time, 12),
        died=time < 12,
    )


SURVIVAL = cg.TimeToEvent("time", "died", horizon=10)


@pytest.mark.parametrize(
    "outcome, estimator, truth",
    [
        (cg.Continuous("good", harm="lower"), cg.MeanDifference(), 0.7),
        (cg.Binary("bad"), cg.MeanDifference(), 0.25),
        (cg.Binary("bad"), cg.GLM("logistic"), 0.25),
        (cg.Count("count"), cg.GLM("poisson", exposure="years"), 1),
        (cg.Count("count"), cg.GLM("negative-binomial", exposure="years"), 1),
        (SURVIVAL, cg.Cox(), np.log(2.5)),
        (SURVIVAL, cg.RMST(), 20 * -np.expm1(-0.5) - 8 * -np.expm1(-1.25)),
    ],
)
def test_every_estimator_finds_the_group_and_its_effect(outcome, estimator, truth):
    design = plan(outcome=outcome, estimator=estimator)
    found = design.analyze(outcomes()).scan.groups[0]
    assert found.rule == GROUP and 0 < found.lower_bound < truth
    assert found.effect.estimate == pytest.approx(truth, abs=3 * found.effect.se)
    helped = outcomes().query("x1 == 1 and x2 == 1").eval("d = 1 - d")
    scan = design.analyze(helped).scan
    assert not scan.crossed and "hazard" not in scan.ruled_out.scale


@pytest.mark.parametrize(
    "rule",
    [
        cg.Pocock(),
        cg.ExpectedLoss(),
        cg.SPRT(effect=0.25),
        cg.MixtureSPRT(variance=0.05),
        cg.PosteriorOdds(variance=0.05),
        cg.Betting(),
    ],
)
def test_every_kind_of_rule_stops_for_harm_and_not_for_benefit(rule):
    for harm, crosses in (("higher", True), ("lower", False)):
        design = plan(outcome=cg.Binary("bad", harm=harm), rule=rule, looks=[800, 2400])
        scan = design.analyze(outcomes()).scan
        assert scan.crossed == crosses == (scan.p_value <= scan.level)
        assert [found.rule for found in scan.groups] == [GROUP] * crosses
        assert crosses or scan.ruled_out.harm > 0


def test_false_stops_hold_for_rare_events_with_unequal_arms():
    design = plan(outcome=cg.Binary("y"), propensity=0.2, looks=[400], delta=0.01)
    design = replace(design, method=cg.Method(subgroups=cg.Scan(share=1)))
    design = replace(design, rule=cg.AlphaSpending(alpha=0.2))
    found = cg.simulate(
        design,
        cg.Scenario(baseline=0.04, covariates=3),
        runs=250,
        compare="plan",
        workers=1,
    )
    assert found.failed[0] == 0 and 0.13 < found.stopped[0] < 0.26


def test_a_crossing_on_heavy_tails_carries_a_concern():
    data = frame(4000, effect=1)
    concerns = plan().analyze(data.assign(y=np.exp(data.y))).concerns
    assert "unequal-skew" in [concern.code for concern in concerns]
    assert not plan().analyze(data).concerns


def test_outcomes_that_do_not_vary_are_no_sign_of_safety():
    look = plan(outcome=cg.Binary("y")).analyze(frame().assign(y=0))
    assert look.verdict == "review" and look.scan.ruled_out is None


def test_a_result_depends_on_the_seed_alone_and_survives_being_stored():
    data = frame(effect=0.3)
    look = plan().analyze(data)
    assert look.scan == plan().analyze(data).scan != plan(seed=2).analyze(data).scan
    assert pickle.loads(pickle.dumps(look)).scan == look.scan
    stored = json.loads(json.dumps(look.to_dict(), allow_nan=False))
    assert ScanResult.from_dict(stored["scan"]) == look.scan


def test_a_simulation_compares_it_by_name_on_any_number_of_workers():
    design, scenario = plans.plan(looks=LOOKS), cg.Scenario(0.7, -0.1)
    one, two = (
        cg.simulate(
            design, scenario, runs=12, compare=["scan", "pooled"], workers=count
        )
        for count in (1, 2)
    )
    stopped = one.groupby("method").stopped.max()
    assert one.equals(two) and stopped["scan"] > 0.4 > stopped["pooled"]


def test_with_no_covariates_the_pooled_test_stands_alone():
    look = plan(covariates=[]).analyze(frame(effect=1))
    assert look.scan is None and look.crossed == ("pooled",)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: cg.Scan(share=0), "share must be above 0"),
        (lambda: cg.Scan(depth=4), "depth must be 1, 2 or 3"),
        (lambda: cg.Scan(smallest=0), "smallest must be a whole number"),
        (lambda: cg.Method(subgroups=cg.Scan), "subgroups must be Scan"),
        (lambda: plan(rule=cg.SPRT(log_likelihood_ratio=abs)), "pairs rows in order"),
    ],
)
def test_what_cannot_be_valid_is_refused(make, words):
    with pytest.raises(cg.PlanError, match=words):
        make()


def test_a_monitor_records_the_scan_and_verifies_it(tmp_path):
    data, path = frame(effect=1.5), tmp_path / "trial.json"
    first = cg.Monitor(plan(looks=LOOKS), path).look(data.head(600))
    monitor = cg.Monitor(plan(looks=LOOKS), path)
    again = monitor.look(data.head(600))
    assert first.scan.crossed and again.scan == first.scan
    assert again.crossed == first.crossed and again.harmed_group().rule == GROUP
    assert monitor.verify(data.head(600))


@pytest.mark.parametrize("harm, ratio", [("sooner", 4), ("later", 0.25)])
@pytest.mark.parametrize("treated", [0.15, 0.85])
def test_unequal_arms_do_not_distort_a_hazard_ratio(harm, ratio, treated):
    data = frame(30_000, propensity=treated)
    time = np.random.default_rng(1).exponential(200 / ratio**data.d)
    outcome = cg.TimeToEvent("time", "died", horizon=10, harm=harm)
    look = plan(outcome=outcome, propensity=treated, covariates=["x1"]).analyze(
        data.assign(time=np.minimum(time, 12), died=time < 12)
    )
    found = look.scan.groups[0]
    assert found.rule == "everyone" and 0.6 < found.lower_bound < np.log(4)
    assert found.effect.estimate == pytest.approx(np.log(4), abs=3 * found.effect.se)
    assert found.effect.estimate == pytest.approx(look.pooled.estimate)


def test_a_groups_hazard_ratio_is_the_cox_models_among_its_members():
    from statsmodels.duration.hazard_regression import PHReg

    data = frame(4000, propensity=0.2).eval("inside = x1 == 1")
    time = np.random.default_rng(2).exponential(10 / 3 ** (data.d * data.inside))
    data = data.assign(time=np.minimum(time, 12), died=time < 12)
    design = plan(outcome=SURVIVAL, propensity=0.2, covariates=["x1"])
    found, rows = design.analyze(data).scan.groups[0], data[data.inside]
    expected = PHReg(rows.time, rows[["d"]].astype(float), rows.died).fit()
    assert found.rule == "x1 = 1"
    assert found.effect.estimate == pytest.approx(expected.params[0], rel=1e-4)


@pytest.mark.parametrize("rule", [cg.AlphaSpending(), cg.MixtureSPRT()])
@pytest.mark.parametrize("seed", range(12))
def test_awkward_trials_give_a_result_that_agrees_with_itself(rule, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([40, 150, 700]))
    data = frame(size, effect=rng.choice([0, 3]), seed=seed).assign(
        constant=1,
        late=np.where(np.arange(size) < 0.7 * size, np.nan, rng.normal(size=size)),
        rare=rng.random(size) < 0.01,
        site=rng.choice([f"site {k}" for k in range(size // 8)], size),
        unit=rng.integers(0, size // 3, size),
    )
    data["y"] *= 10.0 ** rng.choice([-30, 0, 30])
    design = plan(
        covariates=["x1", "x2", "constant", "late", "rare", "site"][seed % 3 :],
        learner=cg.Linear(),
        cluster="unit" if seed % 4 == 0 else None,
        looks=[size // 2, size],
        rule=rule,
    )
    scan = design.analyze(data).scan
    assert scan.crossed == bool(scan.groups) == (scan.p_value <= scan.level)
    assert scan.strongest and json.dumps(scan.to_dict(), allow_nan=False)
    for found in scan.strongest:
        assert found.size == found.group.contains(data).sum() >= 20
        assert found.crossed == (found.lower_bound > 0)


def test_a_plan_file_holds_the_scan(tmp_path):
    design = plan(method=cg.Method(subgroups=cg.Scan(0.5, depth=2, smallest=50)))
    cg.write_plan(design, tmp_path / "plan.toml")
    assert cg.read_plan(tmp_path / "plan.toml") == design
    look = design.analyze(frame(effect=1))
    assert [test.alpha for test in look.tests.values()] == [0.025, 0.0125, 0.0125]


def uneven_time_at_risk(seed, size=4000, treated=0.5, ratio=1.0):
    """The treated are at risk for less time, and the rate is U-shaped in age."""
    rng = np.random.default_rng(seed)
    d, age = (rng.random(size) < treated).astype(int), rng.integers(0, 5, size)
    t = rng.uniform(0.5, 1.5, size) * np.where(d, 0.4, 1)
    rate = np.where(age % 4, 1, 3) * np.where(d * (age == 0), ratio, 1)
    wait = rng.exponential(2 / rate)
    columns = {"y": rng.poisson(t * rate), "time": np.minimum(wait, t), "e": wait < t}
    return pd.DataFrame({"d": d, "age": age, "t": t, **columns})


RATES = {
    "poisson": (cg.Count("y"), cg.GLM("poisson", exposure="t")),
    "negative-binomial": (cg.Count("y"), cg.GLM("negative-binomial", exposure="t")),
    "ratio": (Ratio("y", "t"), None),
    "cox": (cg.TimeToEvent("time", "e", horizon=0.5), None),
}


@pytest.mark.parametrize("treated", [0.5, 0.3])
@pytest.mark.parametrize("name", RATES)
def test_less_time_at_risk_neither_mimics_nor_hides_harm(name, treated):
    outcome, estimator = RATES[name]
    parts = {"outcome": outcome, "estimator": estimator, "propensity": treated}
    made = plan(covariates=["age"], learner=cg.Linear(), **parts)
    scans = [made.analyze(uneven_time_at_risk(s, 4000, treated)).scan for s in range(6)]
    assert np.median([scan.p_value for scan in scans]) > 0.15
    found = made.analyze(uneven_time_at_risk(0, 20_000, treated, 1.5)).scan.groups[0]
    assert found.size == pytest.approx(4000, rel=0.1) and found.z > 5
    if name != "cox":
        assert found.effect.estimate == pytest.approx(1.5, abs=0.25)


def test_controls_missing_at_random_neither_mimic_nor_hide_harm():
    def scan(seed, harm=0.0, size=6000):
        rng = np.random.default_rng(seed)
        d, age = rng.integers(0, 2, size), rng.integers(0, 5, size)
        y = rng.normal(size=size) + (age % 4 == 0) + harm * d * (age == 0)
        y[(d == 0) & (rng.random(size) < 0.3)] = np.nan
        made = plan(covariates=["age"], learner=cg.Linear())
        return made.analyze(pd.DataFrame({"d": d, "age": age, "y": y})).scan

    assert np.median([scan(seed).p_value for seed in range(10)]) > 0.15
    found = scan(0, harm=0.5).groups[0]
    assert found.effect.estimate == pytest.approx(0.5, abs=0.15)


def test_nothing_is_ruled_out_in_a_group_that_lacks_an_arm():
    data = frame(1200).assign(site=np.arange(1200) // 50)
    data = data.assign(d=data.site % 2, rural=data.site.isin([0, 2, 4]))
    made = plan(cluster="site", covariates=["x1", "rural"])
    assert made.analyze(data).scan.ruled_out is None
    assert made.analyze(data.assign(rural=data.site < 12)).scan.ruled_out is not None


def test_a_small_control_arm_with_no_good_events_is_not_taken_to_be_safe():
    rows = np.arange(2000)
    data = pd.DataFrame({"d": rows % 10 > 0, "x1": rows < 200, "y": rows % 101 == 1})
    parts = {"outcome": cg.Binary("y", harm="lower"), "covariates": ["x1"]}
    scan = plan(propensity=0.9, **parts).analyze(data.astype(int)).scan
    # None of the group's 20 controls leaves an exact 95% limit of 14%, against 1%.
    assert scan.ruled_out.harm == pytest.approx(0.13, rel=0.2)


def test_a_rule_with_no_confidence_bound_still_has_alpha_to_spend():
    class Bonferroni:
        def decide(self, evidence, schedule, alpha):
            bound = -ndtri(alpha / 4)
            return Decision(evidence.z, bound, evidence.z >= bound)

    look = plan(rule=Bonferroni(), looks=LOOKS, delta=2).analyze(frame(600))
    assert look.verdict == "continue" and 2 < look.tests["scan"].bound < 5


class SquaredZ(cg.Rule):
    """It gives no confidence bound, and its statistic is not z."""

    def decide(self, evidence, schedule, alpha):
        statistic, bound = max(evidence.z, 0) ** 2, ndtri(alpha) ** 2
        return Decision(statistic, bound, statistic >= bound)


class PlainZ(cg.Rule):
    def decide(self, evidence, schedule, alpha):
        return Decision(evidence.z, -ndtri(alpha), evidence.z >= -ndtri(alpha))


@pytest.mark.parametrize("effect", [0.0, 0.8])
def test_a_rule_on_another_scale_has_the_same_z_bound(effect):
    data = frame(effect=effect, others=0)
    squared, plain = (plan(rule=r).analyze(data) for r in (SquaredZ(), PlainZ()))
    assert squared.verdict == plain.verdict == ("stop" if effect else "continue")
    first, expected = squared.scan.strongest[0], plain.scan.strongest[0]
    assert first.rule == expected.rule
    assert first.bound == pytest.approx(expected.bound)
    assert first.lower_bound == pytest.approx(expected.lower_bound)
