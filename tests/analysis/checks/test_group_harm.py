from dataclasses import replace

import numpy as np
import pytest

import clash_grf as cg
from clash_grf.analysis.checks.group_harm import group_harm
from clash_grf.analysis.checks.groups import Groups
from tests.analysis.checks.raised import DEATHS, concerns, followed
from tests.plans import frame, plan
from tests.trials import trial_of

SIZE = 3000
ROWS = np.arange(SIZE)
RARE = ROWS % 50 == 7


class NobodyHarmed:
    """A learner that cannot split off a small group."""

    def leave_one_out(self, trial, seed):
        size = len(trial)
        return cg.Effects(np.full(size, -1.0 * trial.sign), np.full(size, 0.1)), None

    def fit(self, trial, seed):
        return Sure(trial.sign)


class Sure:
    def __init__(self, sign):
        self.sign = sign

    def predict(self, covariates):
        size = len(covariates)
        return cg.Effects(np.full(size, -1.0 * self.sign), np.full(size, 0.1))


def lethal(seed=0):
    data = frame(SIZE, seed=seed)
    risk = np.where(RARE, 0.02 + 0.7 * data.d, 0.1 - 0.03 * data.d)
    return data.assign(y=np.random.default_rng(seed + 1).binomial(1, risk))


BLIND = plan(outcome=cg.Binary("y"), delta=0.02, learner=NobodyHarmed())

MARKED = {
    "x3 = 1": RARE.astype(int),
    "x3 = K": np.where(RARE, "K", np.array([*"ABCDEFGH"])[ROWS % 8]),
    "x3 = 7": ROWS % 50,
    "x3 is missing": np.where(RARE, np.nan, ROWS % 7),
    "x3 > ": np.where(RARE, 1.0, 0.0) + np.random.default_rng(5).random(SIZE),
}


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
@pytest.mark.parametrize("rule", MARKED)
def test_a_rare_group_is_named_with_both_arms_counts(rule, method):
    data = lethal().assign(x3=MARKED[rule])
    look = replace(BLIND, method=method).analyze(data)
    assert look.verdict == "review" and [*concerns(look)] == ["group-harm"]
    said = concerns(look)["group-harm"]
    assert f"with {rule}" in said
    if "60 participants" in said:
        deaths = data[RARE].groupby("d")["y"].agg(["sum", "size"])
        assert "{} of {} treated".format(*deaths.loc[1]) in said
        assert "{} of {} controls".format(*deaths.loc[0]) in said
    else:
        assert rule == "x3 > "


@pytest.mark.needs_r("grf")
def test_a_group_too_small_for_a_forest_is_not_passed_over():
    design = replace(BLIND, learner=cg.CausalForest(num_trees=100))
    assert design.analyze(lethal().assign(x3=RARE)).verdict != "continue"


def test_harm_follows_the_outcome_s_direction():
    data = lethal().assign(x3=RARE)
    survived = replace(BLIND, outcome=cg.Binary("y", harm="lower"))
    assert (
        "x3 = " in concerns(survived.analyze(data.assign(y=1 - data.y)))["group-harm"]
    )
    helped = data.assign(y=np.where(RARE, 1 - data.y, data.y))
    assert BLIND.analyze(helped).verdict == "continue"


def test_times_to_event_and_rates_are_covered():
    rng, data = np.random.default_rng(1), frame(SIZE).assign(x3=RARE)
    ratio = np.where(RARE, 12, 0.8) ** data.d
    deaths = replace(DEATHS, learner=NobodyHarmed())
    look = deaths.analyze(followed(data, rng.exponential(30 / ratio), 12))
    assert "sooner in the treated" in concerns(look)["group-harm"]

    rates = replace(
        BLIND, outcome=cg.Count("y"), estimator=cg.GLM("poisson", exposure="years")
    )
    # The harmed have no more events than their controls, in far less time.
    years = 1 / np.where(RARE, ratio, 1)
    data = data.assign(years=years, y=rng.poisson(3 * ratio * years))
    assert "the rate is" in concerns(rates.analyze(data))["group-harm"]
    longer = data.assign(years=1 / years, y=rng.poisson(3 * 0.8**data.d / years))
    assert "group-harm" not in concerns(rates.analyze(longer))


@pytest.mark.parametrize("effect, others", [(3, 0), (2, 2)])
def test_a_stop_s_own_finding_is_not_repeated(effect, others):
    look = plan().analyze(frame(SIZE, effect, others).assign(x3=RARE))
    assert look.stop and not look.concerns


def test_a_stop_for_everyone_does_not_bury_a_far_worse_group():
    data = frame(SIZE, 0.3, 0.3).assign(x3=RARE)
    data.loc[RARE, "y"] += 3 * data.d[RARE]
    look = plan(learner=NobodyHarmed()).analyze(data)
    assert look.stop and "goes well beyond" in concerns(look)["group-harm"]
    scanned = plan(learner=NobodyHarmed(), method=cg.Method.scan()).analyze(data)
    assert "scan" in scanned.crossed and "group-harm" not in concerns(scanned)


def harmless(kind, rng, size=600):
    x = {"a": rng.random(size), "site": rng.choice([*"ABCDEFGHIJ"], size)}
    chance = np.where(x["a"] > 0.8, 0.8, 0.15)
    treated = rng.random(size) < chance
    if kind == "rare":
        y = rng.random(size) < 0.01 + 0.2 * (x["a"] > 0.7)
        return trial_of(y, treated, x, propensity=chance, kind="binary")
    if kind == "noisier":
        y = rng.normal(0, 1 + 2 * treated)
        return trial_of(y, treated, x, propensity=chance)
    cluster = np.arange(size) // 15
    y = rng.normal(rng.normal(0, 2, 40)[cluster])
    return trial_of(y, (rng.random(40) < 0.5)[cluster], x, cluster=cluster)


@pytest.mark.parametrize("kind", ["rare", "noisier", "clusters"])
def test_harmless_groups_are_hardly_ever_named(kind):
    rng, nothing = np.random.default_rng(2), np.empty(0, int)
    trials = (harmless(kind, rng) for _ in range(100))
    named = [group_harm(Groups(t), np.zeros(len(t)), (), nothing) for t in trials]
    assert sum(map(len, named)) <= 1
