"""The variances against closed forms, and against the spread that they claim."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from clash_grf.estimators import GLM, RMST, MeanDifference, score
from clash_grf.estimators.wald import z_of_t
from tests.estimators.samples import HORIZON, PLAIN, VARIANCES, evidence, sample


def arms(frame):
    return frame[frame.arm == 0], frame[frame.arm == 1]


def test_known_sigma_gives_the_papers_two_variances():
    frame, known = sample(), MeanDifference(sigma=2)
    control, treated = (np.average(a.score, weights=a.w) for a in arms(frame))
    expected = {
        "frequency": 4 * sum(1 / a.w.sum() for a in arms(frame)),
        "kish": 4 * sum((a.w**2).sum() / a.w.sum() ** 2 for a in arms(frame)),
    }
    for variance, value in expected.items():
        found = evidence(known, frame, "score", variance, frame.w)
        assert found.z == approx((treated - control) / np.sqrt(value))
        assert found.notes == ()
    unused = evidence(known, frame, "score", "calibrated", frame.w)
    assert "sigma was not used" in unused.notes[0]


def test_kish_for_a_log_odds_ratio():
    frame, expected = sample(), 0
    for arm in arms(frame):
        p = np.average(arm.ill, weights=arm.w)
        expected += (arm.w**2).sum() / arm.w.sum() ** 2 / (p * (1 - p))
    found = evidence(GLM("logistic"), frame, "ill", "kish", frame.w)
    assert found.se**2 == approx(expected)


@pytest.mark.parametrize("e", [0.2, 0.5, 0.8, np.linspace(0.2, 0.7, 300)])
def test_the_calibrated_difference_is_its_formula(e, monkeypatch):
    monkeypatch.setattr(score, "BLOCK", 64)
    frame = sample()
    a, m = frame.age.to_numpy(), 5 + 0.4 * frame.age.to_numpy()
    w, phi, r = stats.norm.cdf(a), stats.norm.pdf(a), frame.score.to_numpy() - m
    psi, c = r * (frame.arm.to_numpy() - e) / (e * (1 - e)), w**2 + phi**2
    variance = max(c @ psi**2, c @ (r**2 / (e * (1 - e))))
    fit = {"baseline": m, "dependence": phi}
    found = evidence(
        MeanDifference(), frame, "score", "calibrated", w, fit, propensity=e
    )
    assert found.z == approx(w @ psi / np.sqrt(variance))
    assert found.estimate == approx(w @ psi / w.sum())
    assert found.information == approx(w.sum() ** 2 / variance)


def test_the_calibrated_difference_sums_a_cluster_before_squaring():
    frame = sample(chance=np.arange(300) // 10 % 2)
    cluster = np.arange(300) // 10
    psi = (frame.score - frame.score.mean()) * (4 * frame.arm - 2)
    sums = psi.groupby(cluster).sum()
    found = evidence(MeanDifference(), frame, "score", "calibrated", cluster=cluster)
    assert found.z == approx(sums.sum() / np.sqrt((sums**2).sum() * 30 / 29))
    assert found.increments is None


def test_uncensored_calibrated_rmst_is_the_score_test_of_restricted_times():
    frame = sample().assign(event=1)
    frame["lost"] = HORIZON - np.minimum(frame.time, HORIZON)
    rmst = evidence(RMST(), frame, "time", "calibrated", frame.w)
    mean = evidence(GLM("gaussian"), frame, "lost", "calibrated", frame.w)
    assert [rmst.estimate, rmst.z] == approx([mean.estimate, mean.z])


@pytest.mark.parametrize("t, df", [(2.0, 3), (-2.0, 3), (9.0, 40), (30.0, 1e4)])
def test_a_t_statistic_keeps_its_tail_area(t, df):
    assert stats.norm.logsf(z_of_t(t, df)) == approx(stats.t.logsf(t, df))


def test_a_t_statistic_past_underflow_is_finite_and_still_rises():
    z = [z_of_t(t, 2000) for t in (40, 44, 45, 50, 1e6)]
    assert np.isfinite(z).all() and (np.diff(z) > 0).all()


RUNS = 200


def assert_at_most_standard_normal(z, least=0.8):
    """Within three and a half Monte Carlo errors."""
    assert abs(np.mean(z)) < 3.5 / np.sqrt(RUNS)
    assert least < np.std(z) < 1 + 3.5 / np.sqrt(2 * RUNS)


@pytest.fixture(scope="module")
def nulls():
    """Trials with no effect: plain, by cluster, and with sicker rows treated more."""
    cluster, sicker = np.arange(400) // 10, np.arange(400) % 2
    chance = 0.25 + 0.5 * sicker
    plain, clustered, stratified = [], [], []
    for seed in range(RUNS):
        rng = np.random.default_rng([seed, 1])
        arm, risk = rng.permutation(40) % 2, rng.normal(0, 0.6, 40)
        plain.append(sample(400, seed, harm=0))
        clustered.append(sample(400, seed, 0, arm[cluster], risk[cluster]))
        stratified.append(sample(400, seed, 0, chance, sicker - 0.5))
    return {
        "plain": (plain, {}),
        "clustered": (clustered, {"cluster": cluster}),
        "stratified": (stratified, {"propensity": chance}),
    }


@pytest.mark.parametrize(
    "design, variance",
    [
        ("plain", "calibrated"),
        ("plain", "kish"),
        ("clustered", "calibrated"),
        ("clustered", "kish"),
        ("stratified", "calibrated"),
    ],
)
@pytest.mark.parametrize(
    "name", ["mean", "logistic", "negative-binomial", "cox", "rmst"]
)
def test_z_is_standard_normal_with_no_effect(nulls, name, design, variance):
    (frames, rest), (estimator, outcome) = nulls[design], PLAIN[name]
    found = [evidence(estimator, f, outcome, variance, f.w, **rest) for f in frames]
    assert all(one.has_signal for one in found)
    assert_at_most_standard_normal([one.z for one in found])


@pytest.mark.parametrize("name", PLAIN)
def test_a_propensity_by_row_frees_the_estimate_of_confounding(name):
    sicker = np.arange(8000) % 2
    chance = 0.2 + 0.6 * sicker
    frame = sample(8000, harm=0, chance=chance, risk=sicker)
    estimator, outcome = PLAIN[name]
    found = evidence(estimator, frame, outcome, "calibrated", propensity=chance)
    crude = evidence(estimator, frame, outcome, "calibrated")
    assert abs(found.estimate) < 3 * found.se and crude.z > 8


@pytest.mark.parametrize("name", PLAIN)
def test_the_three_variances_agree_in_a_large_unweighted_trial(name):
    estimator, outcome = PLAIN[name]
    frame = sample(6000, harm=0.15)
    calibrated, frequency, kish = (
        evidence(estimator, frame, outcome, variance) for variance in VARIANCES
    )
    assert kish.z == approx(frequency.z)
    if name == "poisson":  # These counts are not Poisson, and only its Wald z minds.
        assert frequency.z > 1.5 * calibrated.z and "overstated" in frequency.notes[0]
    else:
        assert calibrated.se == approx(frequency.se, rel=0.12)
        assert calibrated.z == approx(frequency.z, rel=0.12)


def progressive(estimator, frame, outcome, n, batch=50):
    rows = frame[:n]
    fit = {"baseline": np.full(n, 0.4), "first_batch": batch}
    return evidence(estimator, rows, outcome, "calibrated", rows.w, fit)


def test_progressive_fixes_the_scale_by_the_first_batch():
    frame = sample()
    psi = ((frame.score - 0.4) * (4 * frame.arm - 2)).to_numpy()
    for n in (100, 300):
        found, w = progressive(MeanDifference(), frame, "score", n), frame.w[:n]
        first = psi[:50].var(ddof=1)
        assert found.score == approx(w @ psi[:n] / first)
        assert found.information == approx(w**2 @ psi[:n] ** 2 / first**2)


@pytest.mark.parametrize(
    "estimator, outcome",
    [(GLM("logistic"), "ill"), (GLM("negative-binomial", "years"), "visits")],
)
def test_a_progressive_models_score_grows_only_by_new_rows(estimator, outcome):
    frame = sample(harm=1)
    frame.loc[200:, "w"] = 0.0
    early, late = (progressive(estimator, frame, outcome, n) for n in (200, 300))
    assert early.score > 0
    assert [late.score, late.information] == approx([early.score, early.information])


def test_progressive_waits_for_a_whole_batch_in_which_outcomes_vary():
    frame = sample()
    frame.loc[:109, "ill"] = 0
    early, late = (progressive(MeanDifference(), frame, "ill", n) for n in (140, 300))
    assert not early.has_signal and "no complete batch" in early.notes[0]
    psi = (frame.ill - 0.4) * (4 * frame.arm - 2)
    assert late.score == approx(frame.w @ psi / psi[:150].var())
