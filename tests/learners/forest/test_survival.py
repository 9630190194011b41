"""Early looks that a survival forest cannot serve still give the pooled test."""

import numpy as np
import pytest

import clash_grf as cg
from tests.r.samples import survival_forest, survival_plan, trial

DATA = trial()
TARGETS = ["RMST", "survival_probability"]
LATE = DATA.assign(time=DATA["time"] + 2)
TWO_TIMES = DATA.assign(time=np.where(DATA["time"] < 4, 3.0, 8.0))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
@pytest.mark.parametrize(
    "data, horizon, reason",
    [
        (TWO_TIMES, 6, "two or fewer distinct"),
        (LATE, 1, "No event came before the horizon of 1"),
        (DATA, 500, "beyond the horizon of 500"),
    ],
)
def test_the_pooled_test_stands_alone(data, horizon, reason, method, target):
    learner = survival_forest(target=target)
    look = survival_plan(horizon=horizon, learner=learner, method=method).analyze(data)
    assert look.notes[0].startswith("WARNING: Stage 1 could not run")
    assert reason in look.notes[0]
    assert look.z == 0 and look.forests == () and not look.rows["weight"].any()
    assert look.pooled.z > 2


def test_with_everyone_censored_neither_test_has_a_signal():
    look = survival_plan().analyze(DATA.assign(event=0))
    assert any("No event has been seen yet" in note for note in look.notes)
    assert (look.z, look.pooled.z, look.stop) == (0, 0, False)


@pytest.mark.needs_r("grf")
@pytest.mark.parametrize("target", TARGETS)
def test_no_censoring_at_all_is_fitted(target):
    learner = survival_forest(target=target)
    look = survival_plan(learner=learner).analyze(DATA.assign(event=True))
    assert look.rows["se"].gt(0).all() and look.z > 2


@pytest.mark.needs_r("grf")
def test_low_chances_of_remaining_uncensored_are_a_note():
    loss = np.random.default_rng(1).exponential(2.5, len(DATA))
    data = DATA.assign(
        time=np.minimum(DATA["time"], loss), event=DATA["event"] * (DATA["time"] < loss)
    )
    with pytest.warns(UserWarning, match="censoring probabilities"):
        look = survival_plan().analyze(data)
    assert any("chance of remaining uncensored" in note for note in look.notes)
    assert look.rows["tau"].notna().all()
    assert not any("uncensored" in n for n in survival_plan().analyze(DATA).notes)


@pytest.mark.needs_r("grf")
@pytest.mark.parametrize("target", TARGETS)
def test_a_coarse_grid_moves_the_effects_only_a_little(target):
    data = trial(600)
    fine, coarse = (
        survival_plan(learner=survival_forest(target=target, failure_times=grid))
        .analyze(data)
        .rows["tau"]
        for grid in (None, 13)
    )
    assert 0 < abs(fine - coarse).mean() < 0.2 * abs(fine).mean()


@pytest.mark.parametrize(
    "grid, words", [((1, 3, 7), "start it at 0"), ((0, 2, 4), "to the horizon")]
)
def test_a_grid_must_span_the_follow_up(grid, words):
    with pytest.raises(cg.PlanError, match=words):
        survival_plan(learner=survival_forest(failure_times=grid)).analyze(DATA)


@pytest.mark.needs_r("grf")
@pytest.mark.filterwarnings("ignore::clash_grf.r.runtime.RWarning")
@pytest.mark.parametrize("seed", range(30))
def test_any_early_look_gives_an_answer(seed):
    rng = np.random.default_rng(seed)
    data = trial(int(rng.integers(40, 90)), seed)
    cut = rng.uniform(0, rng.choice([1, 3, 8]), len(data)).round(seed % 3)
    data["event"] *= data["time"] <= cut
    data["time"] = np.minimum(data["time"], cut)
    horizon = max(data["time"].quantile(rng.choice([0.1, 0.6, 1])), 0.1)
    learner = survival_forest(target=TARGETS[seed % 2])
    look = survival_plan(horizon=horizon, learner=learner).analyze(data)
    assert abs(look.z) < 5 and abs(look.pooled.z) < 5
    assert look.rows["weight"].between(0, 1).all()
    assert bool(look.forests) != any("Stage 1 could not" in n for n in look.notes)
