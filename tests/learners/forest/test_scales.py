"""Forests on tiny outcomes, and on follow-up that meets the horizon."""

import subprocess

import numpy as np
import pytest

import clash_grf as cg
from tests.plans import frame, plan

pytestmark = pytest.mark.needs_r("grf")


def timed(seed, end, size=1200):
    data, rng = frame(size, seed=seed), np.random.default_rng([seed, 1])
    ratio = np.where(data.x1 & data.x2, 3.2, 0.4) ** data.d
    day = np.ceil(rng.exponential(125 / ratio))
    return data.assign(time=np.minimum(day, end), died=day <= end)


def by_day_28(**settings):
    forest = cg.CausalSurvivalForest(100, target="survival_probability", **settings)
    outcome = cg.TimeToEvent("time", "died", horizon=28)
    return plan(outcome=outcome, delta=0.02, learner=forest)


def harm_in_group(look, data):
    return look.rows["tau"][(data.x1 & data.x2) == 1].mean()


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
def test_results_do_not_depend_on_the_outcomes_units(method, tmp_path):
    data, unit = frame(400, effect=0.8), 2.0**-22
    forest = {"learner": cg.CausalForest(40), "method": method}
    plain = plan(**forest).analyze(data)
    tiny = plan(delta=0.1 * unit, **forest).analyze(data.assign(y=data.y * unit))
    assert tiny.z == pytest.approx(plain.z)
    assert (tiny.rows["se"] / unit).tolist() == pytest.approx(plain.rows["se"].tolist())
    assert tiny.predict(data)["tau"][0] / unit == plain.predict(data)["tau"][0]
    slopes = [x.best_linear_projection()["estimate"].iloc[1] for x in (tiny, plain)]
    assert slopes[0] / unit == pytest.approx(slopes[1])
    assert subprocess.run(["Rscript", tiny.save_for_r(tmp_path)[1]]).returncode == 0


def test_results_do_not_depend_on_the_unit_of_time():
    def z(unit):
        outcome = cg.TimeToEvent("time", "died", horizon=28 * unit)
        design = plan(outcome=outcome, delta=unit, learner=cg.CausalSurvivalForest(40))
        return design.analyze(data.assign(time=data.time * unit)).z

    data = timed(0, 40, 500)
    assert z(2.0**-25) == pytest.approx(z(1))


def test_whoever_is_censored_on_the_horizon_has_survived_it(tmp_path):
    data = timed(1, 28)
    look = by_day_28().analyze(data)
    risks = data[(data.x1 & data.x2) == 1].groupby("d")["died"].mean()
    assert look.stop and "weighted" in look.crossed
    assert harm_in_group(look, data) == pytest.approx(risks[1] - risks[0], abs=0.04)
    assert subprocess.run(["Rscript", look.save_for_r(tmp_path)[1]]).returncode == 0


@pytest.mark.parametrize("grid", [[*range(0, 29, 2), 90], range(0, 29, 2)])
def test_events_after_the_horizon_stay_after_it_on_any_grid(grid):
    data = timed(2, 90)
    coarse = by_day_28(failure_times=grid).analyze(data)
    exact = by_day_28().analyze(data)
    found = harm_in_group(coarse, data)
    assert found == pytest.approx(harm_in_group(exact, data), abs=0.01)
