import json
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import clash_grf as cg
from tests.plans import frame, plan


@dataclass(frozen=True)
class Known:
    """A learner whose answers are a fixed function of the covariates."""

    def fit(self, trial, seed):
        return self

    def predict(self, covariates):
        x1, x2, x3 = covariates.matrix().T
        return cg.Effects(0.6 * x1 * x2 - 0.1, 0.2 + 0.1 * x3, 0.05 * x3)

    def leave_one_out(self, trial, seed):
        return self.predict(trial.covariates), None


def by_hand(data, margin):
    tau, se = 0.6 * data.x1 * data.x2 - 0.1, 0.2 + 0.1 * data.x3
    return (tau - 0.1) / se - margin


@pytest.mark.parametrize("e", [0.5, 0.8])
def test_the_default_is_the_calibrated_score_test(e):
    data = frame(effect=0.5, propensity=e)
    look = plan(learner=Known(), propensity=e).analyze(data)
    a, r = by_hand(data, margin=1), data.y - 0.05 * data.x3
    w, psi = norm.cdf(a), r * (data.d - e) / (e * (1 - e))

    def z(w, c):
        variance = max((c * psi**2).sum(), (c * r**2).sum() / (e * (1 - e)))
        return (w * psi).sum() / np.sqrt(variance)

    assert look.estimate == pytest.approx((w * psi).sum() / w.sum())
    assert look.z == look.statistic == pytest.approx(z(w, w**2 + norm.pdf(a) ** 2))
    assert look.pooled.z == pytest.approx(z(1, 1))
    assert look.bound == look.pooled.bound == pytest.approx(norm.ppf(0.975))
    assert look.rows["weight"].to_numpy() == pytest.approx(w)
    assert look.rows["harm_probability"].to_numpy() == pytest.approx(norm.cdf(a + 1))


@pytest.mark.parametrize("variance", ["frequency", "kish"])
def test_the_published_method_is_a_weighted_z_test(variance):
    data = frame(effect=0.5)
    method = replace(cg.Method.paper(), variance=variance)
    known = cg.MeanDifference(sigma=1)
    look = plan(learner=Known(), method=method, estimator=known).analyze(data)
    w = norm.cdf(by_hand(data, margin=0))
    arms = [(w[data.d == d], data.y[data.d == d]) for d in (0, 1)]
    control, treated = (np.average(y, weights=v) for v, y in arms)
    power = 2 if variance == "kish" else 1
    spread = sum((v**power).sum() / v.sum() ** 2 for v, _ in arms)
    assert look.z == pytest.approx((treated - control) / np.sqrt(spread))
    assert look.bound == pytest.approx(norm.ppf(0.95))
    assert sorted(set(look.rows["fold"])) == [1, 2, 3, 4, 5]
    assert any("kish" in note for note in look.notes) == (variance == "kish")


def test_the_weighted_test_finds_what_the_pooled_test_misses():
    look = plan().analyze(frame(2000, effect=0.7, others=-0.4))
    assert look.stop and look.crossed == ("weighted",)
    assert look.pooled.z < 1


def test_a_small_harm_to_everyone_crosses_the_pooled_test():
    assert "pooled" in plan(delta=1).analyze(frame(4000, 0.15, 0.15)).crossed


def test_a_pooled_test_with_no_share_of_alpha_stops_nothing():
    look = plan(delta=5, method=cg.Method.paper()).analyze(frame(4000, 0.2, 0.2))
    assert look.pooled.crossed and look.pooled.bound == pytest.approx(norm.ppf(0.95))
    assert not look.stop and "stops nothing" in " ".join(str(look).split())


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
def test_lower_is_higher_turned_over(method):
    data = frame(effect=0.8)
    lower = plan(outcome=cg.Continuous("y", harm="lower"), method=method)
    up, down = plan(method=method).analyze(data), lower.analyze(data.assign(y=-data.y))
    assert up.stop and down.z == pytest.approx(up.z)
    pd.testing.assert_frame_equal(up.rows, down.rows)
    assert not lower.analyze(data).stop


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()])
@pytest.mark.parametrize("scale, shift", [(1000, 0), (0.001, 0), (1, 1e4)])
def test_the_outcome_s_units_do_not_matter(learner, scale, shift):
    data = frame(effect=0.6)
    moved = data.assign(y=data.y * scale + shift)
    z = plan(learner=learner, delta=0.1 * scale).analyze(moved).z
    assert z == pytest.approx(plan(learner=learner).analyze(data).z, rel=1e-6)


def test_a_stage_one_that_cannot_run_leaves_the_pooled_test():
    data = frame(200, 2, 2).assign(site=1)
    method = cg.Method(crossfit=cg.KFold(column="site"))
    look = plan(method=method).analyze(data)
    assert look.crossed == ("pooled",) and look.estimate is None and look.z == 0
    assert look.notes[0].startswith("WARNING: Stage 1 could not run")


def test_to_dict_is_strict_json_with_the_look_s_names():
    look = plan(looks=[100, 100_000]).analyze(frame(effect=1))
    stored = json.loads(json.dumps(look.to_dict(), allow_nan=False))
    for name in ("stop", "n", "estimate", "se", "z", "statistic"):
        assert stored[name] == getattr(look, name)
    assert stored["pooled"]["z"] == look.pooled.z and stored["crossed"] == []
    assert stored["versions"] == {"clash-grf": cg.__version__}
    assert stored["format_version"] == 1 and stored["settings"]["delta"] == 0.1


def test_a_look_pickles():
    look = plan().analyze(frame(effect=1))
    again = pickle.loads(pickle.dumps(look))
    assert again.to_dict() == look.to_dict() and again.rows.equals(look.rows)


def test_a_look_does_not_change_with_the_frame_that_it_came_from():
    data = frame(effect=1).astype(float)
    untouched = data.copy()
    look = plan().analyze(data)
    expected = plan().analyze(untouched).effects_by("x1")
    pd.testing.assert_frame_equal(data, untouched)
    data.iloc[:, :] = 0.0
    pd.testing.assert_frame_equal(look.effects_by("x1"), expected)


def test_a_delta_in_the_wrong_units_is_a_warning():
    assert "Check its units" in plan(delta=100).analyze(frame()).notes[0]


def test_a_test_that_few_clusters_hold_back_asks_for_a_review():
    def look(effect):
        data = frame(1200, effect, effect).assign(site=np.arange(1200) % 4)
        return plan(cluster="site").analyze(data)

    assert look(3).pooled.z < 3**0.5 < look(3).pooled.bound
    assert look(3).verdict == look(0).verdict == "review"
    assert any("z cannot pass 1.73" in note for note in look(-3).notes)


def test_a_fixed_scale_misleads_neither_futility_nor_the_reader():
    data = frame(2000, -0.1, -0.1)
    data.loc[5, "y"] = 15
    method = cg.Method(cg.Progressive(20))
    parts = {"rule": cg.SPRT(effect=0.3), "futility": cg.ConditionalPower(benefit=0.2)}
    look = plan(method=method, looks=[2000, 4000], **parts).analyze(data)
    final_mean = (-look.pooled.z + 0.2 / look.pooled.se) / np.sqrt(2)
    expected = norm.cdf((final_mean - norm.ppf(0.95)) * np.sqrt(2))
    assert look.futility.probability == pytest.approx(expected)
    assert "slow to stop" in look.notes[0]
