"""Data that support no test give no signal and a note, which alarms if they must."""

import numpy as np
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from clash_grf.estimators.guards import ALARM
from clash_grf.rules import Schedule
from tests.estimators.samples import PLAIN, VARIANCES, evidence, sample

RATIOS = ("logistic", "poisson", "negative-binomial", "cox")
EVENTS = {"ill": "ill", "visits": "visits", "time": "event"}

every_variance = pytest.mark.parametrize("variance", VARIANCES)


def assert_silent(found, reason, alarm=False):
    assert (found.estimate, found.se, found.z, found.information) == (None, None, 0, 0)
    assert reason in found.notes[0]
    assert (ALARM in found.notes[0]) == alarm


@every_variance
@pytest.mark.parametrize("name", RATIOS)
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("empty", [0, 1])
def test_an_arm_with_no_events_alarms_only_if_that_is_harm(
    name, variance, empty, turned
):
    (estimator, outcome), frame = PLAIN[name], sample()
    frame.loc[frame.arm == empty, EVENTS[outcome]] = 0
    sign = (-1 if outcome == "time" else 1) * (-1 if turned else 1)
    found = evidence(estimator, frame, outcome, variance, frame.w, sign=sign)
    arm = ("control", "treated")[empty]
    assert_silent(found, f"the {arm} arm has no events", alarm=empty == turned)


@every_variance
@pytest.mark.parametrize("name, outcome", [("mean", "ill"), ("rmst", "time")])
def test_a_difference_still_measures_harm_with_no_control_events(
    name, outcome, variance
):
    frame = sample()
    frame.loc[frame.arm == 0, EVENTS[outcome]] = 0
    assert 5 < evidence(PLAIN[name][0], frame, outcome, variance).z < 20


@every_variance
@pytest.mark.parametrize("name", [*RATIOS, "rmst"])
def test_no_events_at_all(name, variance):
    estimator, outcome = PLAIN[name]
    frame = sample().assign(ill=0, visits=0, event=0)
    found = evidence(estimator, frame, outcome, variance)
    assert_silent(found, "neither arm has any events")


@every_variance
def test_an_arm_in_which_everyone_has_the_event(variance):
    frame = sample()
    frame.loc[frame.arm == 1, "ill"] = 1
    found = evidence(GLM("logistic"), frame, "ill", variance)
    assert_silent(found, "treated arm has no rows without the event", alarm=True)


@pytest.mark.parametrize("name", RATIOS)
def test_an_arm_whose_events_carry_next_to_no_weight(name):
    (estimator, outcome), frame = PLAIN[name], sample()
    faint = (frame.arm == 0) & (frame[EVENTS[outcome]] > 0)

    def found(variance, weight):
        return evidence(estimator, frame, outcome, variance, np.where(faint, weight, 1))

    for variance in VARIANCES:
        assert_silent(found(variance, 1e-12), "rows that carry weight", alarm=True)
    for variance in ("frequency", "kish"):
        wald = found(variance, 1e-4)
        assert wald.estimate > 5 and wald.z < 2 and ALARM in wald.notes[-1]
    score = found("calibrated", 1e-4)
    assert 3 < score.z < 20 and not score.notes


@every_variance
@pytest.mark.parametrize("first", [0, 1])
def test_cox_where_one_arm_ends_before_the_other_has_an_event(variance, first):
    frame = sample().assign(event=1)
    frame["time"] = frame.w + (frame.arm != first)
    found = evidence(Cox(), frame, "time", variance)
    assert_silent(found, "separation", alarm=first == 1)


@every_variance
def test_a_logistic_model_that_its_terms_separate(variance):
    frame = sample()
    frame["ill"] = (frame.age + frame.arm > 0.5) * 1
    found = evidence(GLM("logistic", adjust=["age"]), frame, "ill", variance)
    assert not found.has_signal and ALARM in found.notes[0]


@pytest.mark.parametrize("variance", ["frequency", "kish"])
@pytest.mark.parametrize("estimator", [MeanDifference(), GLM("gaussian")])
def test_outcomes_that_are_constant_within_the_arms(estimator, variance):
    frame = sample().assign(score=lambda rows: 0.1 + 0.7 * rows.arm)
    found = evidence(estimator, frame, "score", variance, frame.w)
    assert_silent(found, "no variance within the arms", alarm=True)


@every_variance
@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("size", [0, 1e-300, 1e-6])
def test_weights_that_vanish(name, variance, size):
    (estimator, outcome), frame = PLAIN[name], sample()
    for weight in (size * frame.w, np.where(frame.arm, 1, size)):
        found = evidence(estimator, frame, outcome, variance, weight)
        assert_silent(found, "control arm has a total weight")


@pytest.mark.parametrize("name", PLAIN)
def test_calibrated_needs_ten_of_weight_in_each_arm(name):
    (estimator, outcome), frame = PLAIN[name], sample()
    for total in (9.99, 10.01):
        weight = np.where(frame.arm, total / frame.arm.sum(), 1)
        found = evidence(estimator, frame, outcome, "calibrated", weight)
        assert found.has_signal == (total > 10)


@every_variance
@pytest.mark.parametrize("name", PLAIN)
def test_one_cluster_in_an_arm(name, variance):
    (estimator, outcome), frame = PLAIN[name], sample()
    cluster = np.where(frame.arm, 0, 1 + frame.clinic)
    found = evidence(estimator, frame, outcome, variance, cluster=cluster)
    assert_silent(found, "treated arm's weight is on one cluster")


@every_variance
def test_the_units_of_the_outcome_change_nothing_until_they_overflow(variance):
    frame = sample()
    z = evidence(MeanDifference(), frame, "score", variance).z
    for unit, shift in [(1e-30, 0), (1e30, 0), (1, 1e7)]:
        scaled = frame.assign(score=frame.score * unit + shift)
        assert evidence(MeanDifference(), scaled, "score", variance).z == approx(z)
    huge = frame.assign(score=frame.score * 1e200)
    assert_silent(evidence(MeanDifference(), huge, "score", variance), "too large")


@every_variance
def test_rmst_never_reaches_past_an_arms_follow_up(variance):
    frame = sample()
    cut = (frame.arm == 1) & (frame.time > 5)
    frame.loc[cut, ["time", "event"]] = 5, 0
    weighted = evidence(RMST(), frame, "time", variance, frame.w)
    assert_silent(weighted, "beyond the treated arm's follow-up")
    pooled = evidence(RMST(), frame, "time", variance)
    assert pooled.z == evidence(RMST(), frame, "time", variance, horizon=5).z
    assert "taken up to 5" in pooled.notes[0]


RULES = [
    cg.AlphaSpending(alpha=0.3),
    cg.Pocock(alpha=0.3),
    cg.OBrienFleming(alpha=0.3),
    cg.WangTsiatis(alpha=0.3),
    cg.HaybittlePeto(alpha=0.3),
    cg.SPRT(effect=0.2, alpha=0.3),
    cg.TwoSPRT(effect=0.2, alpha=0.3),
    cg.MaxSPRT(alpha=0.3),
    cg.MixtureSPRT(alpha=0.3),
    cg.ExpectedLoss(alpha=0.3),
    cg.PosteriorOdds(alpha=0.3),
]


@every_variance
@pytest.mark.parametrize("name", PLAIN)
def test_awkward_trials_give_finite_evidence_and_never_stop_for_benefit(name, variance):
    estimator, outcome = PLAIN[name]
    schedule, benefits, stops = Schedule((0.5, 1), (1, 2), (0.5, 1)), 0, 0
    for seed in range(40):
        rng = np.random.default_rng([seed, 2])
        n, e = rng.choice([12, 60, 400]), rng.choice([0.2, 0.5, 0.8])
        frame = sample(
            n, seed, rng.choice([-6, -2, -0.5, 2]), e, rng.choice([-3, 0, 2])
        )
        weight = frame.w ** rng.choice([0, 1, 4, 40])
        found = evidence(estimator, frame, outcome, variance, weight, propensity=e)
        crossed = [rule.decide(found, schedule, 0.3).crossed for rule in RULES]
        if not found.has_signal:
            assert found.notes and found.z == 0 and not any(crossed)
            continue
        assert np.isfinite([found.estimate, found.se, found.information]).all()
        if variance == "calibrated":  # By Cauchy and Schwarz.
            assert abs(found.z) <= np.sqrt(n)
        else:  # These two grow with the gap between the arms, as R's do.
            assert abs(found.z) < (200 if name in ("poisson", "rmst") else 40)
        assert found.z * found.estimate >= 0
        if found.estimate <= 0:
            assert not any(crossed)
        benefits, stops = benefits + (found.z < -2), stops + any(crossed)
    assert benefits and stops
