"""Data that support no test give no signal and a note that says why."""

import numpy as np
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from clash_grf.estimators.guards import ALARM
from clash_grf.rules import Schedule
from tests.estimators.samples import HORIZON, PLAIN, VARIANCES, evidence, sample

RATIOS = ("logistic", "poisson", "negative-binomial", "cox")
EVENTS = {"ill": "ill", "visits": "visits", "time": "event"}

every_variance = pytest.mark.parametrize("variance", VARIANCES)


def assert_silent(found, reason):
    assert (found.estimate, found.se, found.z, found.information) == (None, None, 0, 0)
    assert reason in found.notes[0] and ALARM not in found.notes[0]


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
    for weight in (1, frame.w):
        found = evidence(RMST(), frame, "time", variance, weight)
        assert found.z == evidence(RMST(), frame, "time", variance, weight, horizon=5).z
        assert "beyond the treated arm's follow-up" in found.notes[0]
        assert "taken up to 5" in found.notes[0]


@pytest.mark.parametrize("at_risk, known", [(3, False), (5, True)])
def test_one_last_death_may_not_stand_for_most_of_an_arm(at_risk, known):
    frame = sample()
    treated = frame.index[frame.arm == 1]
    frame.loc[treated, ["time", "event"]] = 1, 0
    frame.loc[treated[:at_risk], "time"] = 2 + np.arange(at_risk)
    frame.loc[treated[:at_risk], "event"] = 1
    assert (evidence(RMST(), frame, "time", "frequency").notes == ()) == known


@every_variance
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_units_of_time_and_exposure_change_no_z(variance, unit):
    frame = sample()
    scaled = frame.assign(**{c: frame[c] * unit for c in ("time", "years", "score")})
    for estimator, outcome in [
        (Cox(), "time"),
        (RMST(), "time"),
        (GLM("gaussian", adjust=["age"]), "score"),
        (GLM("poisson", "years"), "visits"),
        (GLM("negative-binomial", "years"), "visits"),
    ]:
        found = evidence(estimator, scaled, outcome, variance, horizon=HORIZON * unit)
        assert found.z == approx(evidence(estimator, frame, outcome, variance).z)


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
