import json
import pickle

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.subgroups.planted import people, plan_for, trial, with_times

both = pytest.mark.parametrize("method", ["harmed_group", "policy_tree"])


def three(frame):
    return np.where(frame.a & frame.b & frame.c, 0.8, -0.1)


@pytest.fixture(scope="module")
def look():
    return plan_for().analyze(trial(three))


@both
def test_a_planted_group_of_three_covariates_is_recovered(look, method):
    found, frame = getattr(look, method)(), trial(three)
    inside = three(frame) > 0
    assert found.rule == "a = 1 and b = 1 and c = 1"
    assert (found.contains(frame) == inside).all()
    assert found.size == inside.sum()
    means = frame[inside].groupby("t").y.mean()
    assert found.effect.estimate == pytest.approx(means[1] - means[0])
    assert found.others.interval[0] < -0.1 < found.others.interval[1]
    assert "overstated" in str(found) and not found.honest
    assert json.loads(json.dumps(found.to_dict()))["effect"]["se"] == found.effect.se
    assert cg.Group.parse(found) == cg.Group.from_dict(found.to_dict()) == found.group


@pytest.mark.needs_r("grf")
def test_a_forest_recovers_it_too_and_its_look_pickles():
    learner = cg.CausalForest(num_trees=100, num_threads=1)
    frame = trial(lambda f: 1.5 * f.a * f.b * f.c, 2000)
    look = plan_for([*"abcd", "age", "site"], learner=learner).analyze(frame)
    restored = pickle.loads(pickle.dumps(look))
    assert restored.harmed_group().rule == "a = 1 and b = 1 and c = 1"
    assert restored.predict(frame[:5]).equals(look.predict(frame[:5]))


@both
def test_two_separate_groups_are_both_named(method):
    frame = trial(lambda f: 0.8 * ((f.a & f.b) | (f.c & f.d)))
    rule = getattr(plan_for().analyze(frame), method)().rule
    assert set(rule.split(" or ")) == {"(a = 1 and b = 1)", "(c = 1 and d = 1)"}


@pytest.mark.parametrize(
    "effect, rule", [(lambda f: 0.4 * f.a, "a = 1"), (lambda f: 0.25, "everyone")]
)
def test_useless_conditions_are_rare(effect, rule):
    looks = (plan_for().analyze(trial(effect, seed=seed)) for seed in range(20))
    assert sum(look.harmed_group().rule == rule for look in looks) >= 17


def test_those_harmed_less_are_still_harmed():
    look = plan_for("ab").analyze(trial(lambda f: 0.5 + f.a))
    assert look.harmed_group().rule == "everyone"


def test_harm_far_below_delta_is_left_out_however_certain():
    frame = trial(lambda f: 2.0 * f.a * f.b + 0.3 * f.c, 20_000)
    look = plan_for("abc", delta=1).analyze(frame)
    assert look.harmed_group().rule == look.policy_tree().rule == "a = 1 and b = 1"


@pytest.mark.parametrize("learner", [cg.Strata(bins=4), cg.Linear()], ids=repr)
def test_the_rule_has_the_users_names_and_screens_newcomers(learner):
    frame = trial(lambda f: 2.0 * ((f.age > 71) & f.site.isin(["Leeds", "York"])))
    found = (
        plan_for(["age", "site", "a"], learner=learner).analyze(frame).harmed_group()
    )
    assert found.rule == "age > 71 and site in {Leeds, York}"
    new = {"age": [80, None, 80, 80], "site": ["york", "York", "Derby", None]}
    assert found.contains(new).tolist() == [True, False, False, False]


def test_missing_values_are_named_where_they_are_harmed():
    frame = trial(lambda f: 1.0 * ((f.age > 80) | (f.a & f.b)))
    frame["age"] = frame.age.where(frame.a & frame.b == 0)
    look = plan_for(["age"], learner=cg.Strata(bins=4)).analyze(frame)
    assert look.harmed_group().rule == "age > 80 or age is missing"


@both
def test_with_no_crossing_no_group_is_claimed(method):
    frame = trial(lambda f: 0, seed=2)
    look = plan_for().analyze(frame)
    found = getattr(look, method)()
    assert not look.stop
    assert not found and found.rule is None and found.size == 0
    assert not found.contains(frame).any()
    assert "does not exclude one" in str(found)


def test_limits_hold(look):
    assert " and " not in look.harmed_group(max_depth=1).rule
    assert look.harmed_group(min_size=800).size >= 800
    assert not look.harmed_group(min_size=5000)
    with pytest.raises(cg.PlanError, match="max_depth"):
        look.harmed_group(max_depth=0)


def test_splitting_removes_the_overstatement():
    """The data pick among 30 sites that are all alike."""
    errors = {False: [], True: []}
    for seed in range(25):
        rng = np.random.default_rng(seed)
        frame = trial(lambda f: 0.0, 1500, seed)
        frame["site"] = [f"site {k}" for k in rng.integers(0, 30, 1500)]
        look = plan_for(["site"]).analyze(frame)
        # As if it had crossed by chance, so that a group is sought in pure noise.
        vars(look.weighted)["crossed"], vars(look.pooled)["crossed"] = True, False
        for honest, found in errors.items():
            effect = look.harmed_group(honest=honest).effect
            found += [effect.estimate / effect.se] if effect else []
    assert np.mean(errors[False]) > 2
    assert len(errors[True]) > 15 and abs(np.mean(errors[True])) < 0.6


def _binary(frame, harmed, rng):
    y = rng.random(len(frame)) < 0.6 - 0.3 * frame.t * harmed
    return frame.assign(y=y), {"outcome": cg.Binary("y", harm="lower")}


def _count(frame, harmed, rng):
    y = rng.poisson(2 + 1.5 * frame.t * harmed)
    return frame.assign(y=y), {"outcome": cg.Count("y"), "method": cg.Method.paper()}


def _survival(frame, harmed, rng):
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    return with_times(frame, harmed), {"outcome": outcome}


def _clusters(frame, harmed, rng):
    school = rng.integers(0, 120, len(frame))
    t = school % 2
    y = frame.noise + 0.4 * rng.normal(size=120)[school] + t * harmed
    return frame.assign(school=school, t=t, y=y), {"cluster": "school"}


def _propensity(frame, harmed, rng):
    e = np.where(frame.c, 0.8, 0.3)
    t = rng.random(len(frame)) < e
    y = frame.noise + 3 * frame.c + t * harmed
    return frame.assign(e=e, t=t, y=y), {"propensity": "e"}


def _progressive(frame, harmed, rng):
    method = cg.Method(crossfit=cg.Progressive(500))
    return frame.assign(y=frame.noise + frame.t * harmed), {"method": method}


@pytest.mark.parametrize(
    "design", [_binary, _count, _survival, _clusters, _propensity, _progressive]
)
def test_every_design(design):
    frame = people(5000)
    frame, settings = design(frame, frame.a * (1 - frame.b), np.random.default_rng(2))
    look = plan_for("abc", **settings).analyze(frame)
    for found in (
        look.harmed_group(),
        look.policy_tree(),
        look.harmed_group(honest=True),
    ):
        assert found.rule == "a = 1 and b = 0"
        assert found.effect.interval[0] > 0
        assert abs(found.others.estimate) < 3 * found.others.se


@pytest.mark.parametrize(
    "spelt, word",
    [
        (lambda a: np.where(a, "Yes", "No"), "Yes"),
        (lambda a: a == 1, "True"),
        (lambda a: np.where(a, np.resize(["yes", "Y", "1"], len(a)), "no"), "yes|Y|1"),
        (lambda a: np.where(a, "yes", np.resize(["no", "NA"], len(a))), "yes"),
    ],
)
def test_yes_and_no_keep_the_users_words(spelt, word):
    frame = trial(lambda f: 2 * f["a"] - 1, n=600)
    written = frame.assign(a=spelt(frame["a"]))
    look = plan_for("ab").analyze(written)
    found = look.harmed_group()
    assert found.rule in [f"a = {one}" for one in word.split("|")]
    assert found.rule[4:] in look.effects_by("a").index
    for data in (frame, written):
        assert list(found.contains(data)) == list(frame["a"] == 1)


@pytest.mark.parametrize("as_text", [False, True])
def test_dates_stay_dates(as_text, tmp_path):
    frame = trial(lambda f: 4 * (f["age"] > 70) - 2, n=1500)
    born = pd.Timestamp("2024-01-01 15:00") + pd.to_timedelta(frame["age"] - 70, "D")
    born = born.mask(frame.index == 0)
    frame["seen"] = born.astype(str).mask(born.isna()) if as_text else born
    look = plan_for(["seen"], learner=cg.Linear()).analyze(frame)
    found = look.harmed_group()
    assert found.rule == "seen > 2024-01-01"
    assert found.size == found.contains(frame).sum() == (frame["age"][1:] > 70).sum()
    assert "2024-01" in look.effects_by("seen").index[3]
    saved = pd.read_csv(look.to_csv(tmp_path / "rows.csv"), parse_dates=["seen"])
    assert list(saved["seen"][1:]) == list(born[1:].dt.floor("D"))
