import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.simulation.draws import Synthetic
from clash_grf.simulation.paper import STUDIES
from clash_grf.simulation.pilot import Pilot
from tests.plans import frame, plan

SIZE = 100_000
DEATH = cg.TimeToEvent("y", "event", harm="sooner", horizon=5)


def draw(scenario, size=SIZE, **parts):
    design = plan(**parts)
    pilot = isinstance(scenario, cg.PilotScenario)
    source = Pilot(scenario, design) if pilot else Synthetic(scenario)
    drawn = source.draw(source.adapt(design), size, np.random.default_rng(1))
    return drawn.frame.assign(harmed=drawn.harmed)


def effects(data, by="harmed"):
    means = data.astype({"y": float}).groupby([by, "d"], observed=True)["y"].mean()
    return list(means.unstack().diff(axis=1).iloc[:, 1])


@pytest.mark.parametrize("kind", [cg.Continuous, cg.Binary, cg.Count])
@pytest.mark.parametrize("harm, sign", [("higher", 1), ("lower", -1)])
@pytest.mark.parametrize("pilot", [False, True])
def test_effects_are_harm_in_the_outcome_s_units(kind, harm, sign, pilot):
    outcome = kind("y", harm)
    scenario = cg.Scenario(0.25, -0.1, share=0.25, dispersion=0.2)
    if pilot:
        rows = draw(cg.Scenario(dispersion=0.2), outcome=outcome)
        scenario = cg.PilotScenario(rows, 0.25, "x1 > 0 and x2 > 0", others=-0.1)
    data = draw(scenario, outcome=outcome)
    assert data["harmed"].equals(data.x1 * data.x2 == 1)
    error = 0.02 if kind is cg.Binary else 0.06
    assert effects(data) == pytest.approx([-0.1 * sign, 0.25 * sign], abs=error)


@pytest.mark.parametrize("harm, ratio", [("sooner", 2), ("later", 0.5)])
@pytest.mark.parametrize("pilot", [False, True])
def test_a_time_to_event_s_effect_is_a_log_hazard_ratio(harm, ratio, pilot):
    outcome = replace(DEATH, harm=harm)
    scenario = cg.Scenario(math.log(2), share=1, dropout=0.05)
    if pilot:
        rows = draw(replace(scenario, effect=0), outcome=outcome)
        scenario = cg.PilotScenario(rows, math.log(2))
    sums = draw(scenario, outcome=outcome).groupby("d")[["event", "y"]].sum()
    assert list(sums["event"] / sums["y"]) == pytest.approx([0.1, 0.1 * ratio], 0.03)


@pytest.mark.parametrize(
    "scenario, share",
    [
        (cg.Scenario(1), 1 / 8),
        (cg.Scenario(1, share=0.3, depth=1), 0.3),
        (cg.Scenario(1, continuous=True), 1 / 8),
        (cg.Scenario(1, share=0.25, membership=0.5), 1 / 8),
        (cg.GroupScenario((1, 0, -1), shares=(1, 2, 2)), 0.2),
    ],
)
def test_the_harmed_share(scenario, share):
    assert draw(scenario)["harmed"].mean() == pytest.approx(share, abs=0.005)


def test_several_effects_split_the_group():
    data = draw(cg.Scenario((1, 0.5, -0.5, -1), share=1))
    cells = data.assign(cell=2 * data.x2 + data.x1)
    assert effects(cells, "cell") == pytest.approx([-1, -0.5, 0.5, 1], abs=0.05)


def test_spread_allocation_and_pairs():
    data = draw(cg.Scenario(sd=2, treated_sd=3), propensity=0.8)
    assert list(data.groupby("d")["y"].std()) == pytest.approx([2, 3], 0.02)
    assert data.d.mean() == pytest.approx(0.8, abs=0.005)
    counts = draw(cg.Scenario(baseline=3, dispersion=2), outcome=cg.Count("y"))
    assert counts.y.var() == pytest.approx(3 + 2 * 3**2, 0.05)
    pairs = draw(cg.Scenario(paired=True), size=100)
    treated, control = (pairs[pairs.d == d].filter(like="x") for d in (1, 0))
    assert np.array_equal(treated, control)


def test_a_pilot_s_real_effect_is_randomised_away():
    data = draw(cg.PilotScenario(frame(SIZE, 2, 2)))
    assert effects(data) == pytest.approx([0], abs=0.03)


def test_a_pilot_s_clusters_are_drawn_and_randomised_whole():
    rows = frame(200).assign(school=np.arange(200) % 20)
    rows["y"] = rows["school"]
    data = draw(cg.PilotScenario(rows), size=150, cluster="school")
    schools = data.groupby("school")
    assert list(schools.size()) == [10] * 15 and data.d.nunique() == 2
    assert (schools[["d", "y"]].nunique() == 1).all(axis=None)


def test_a_small_pilot_s_outcomes_cannot_be_memorised():
    pilot = cg.PilotScenario(frame(200).assign(x1=np.arange(200)))
    data = draw(pilot, size=4000)
    assert data.groupby("x1")["y"].var().mean() == pytest.approx(data.y.var(), 0.05)
    options = {"runs": 1, "size": 400, "workers": 1}
    with pytest.warns(UserWarning, match="200 usable rows for a trial of 400"):
        cg.simulate(plan(learner=cg.Linear()), pilot, **options)
    with pytest.raises(cg.DataError, match="repeating its clusters"):
        cg.simulate(plan(cluster="x1", covariates="x2"), pilot, **options)


def test_a_pilot_with_dates_runs_on_the_calendar():
    rng = np.random.default_rng(0)
    entry = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(400), "D")
    rows = frame(400).assign(y=rng.exponential(200, 400), event=1, entry=entry)
    outcome = replace(DEATH, entry="entry", horizon=100, event_level=1)
    design = plan(outcome=outcome, looks=["2024-10-01", "2025-07-01"])
    scenario = cg.PilotScenario(rows, effect=1)
    found = cg.simulate(design, scenario, runs=5, size=400, workers=1)
    assert not found["failed"].any() and found["stopped"].iloc[1] == 1


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_of_the_paper_runs(name):
    study = cg.paper_study(name)
    scenarios = study["scenarios"]
    last = [*scenarios.values()][-1] if isinstance(scenarios, dict) else scenarios[-1]
    size = {"application": 40_000}.get(name, study.get("size"))
    options = {"runs": 1, "compare": "oracle", "size": size, "workers": 1}
    found = cg.simulate(study["plan"], last, **options)
    assert not found["failed"].any() and found["expected_harmed_treated"].min() > 0


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: cg.Scenario((1, 2, 3)), "two, four or eight"),
        (lambda: cg.Scenario(share=0), "share"),
        (lambda: cg.Scenario(covariates=2), "3 or more"),
        (lambda: cg.Scenario(efect=1), 'Did you mean "effect"'),
        (lambda: cg.GroupScenario((1, 0), (1,)), "one value a group"),
        (lambda: cg.GroupScenario(()), "at least one"),
        (lambda: draw(cg.PilotScenario(frame(), 1, "x1 > 5")), "Nobody"),
        (lambda: draw(cg.PilotScenario(frame(), 1, [True])), "one boolean for each"),
        (lambda: cg.paper_study("gausian"), 'Did you mean "gaussian"'),
    ],
)
def test_bad_scenarios(make, message):
    with pytest.raises(cg.ClashError, match=message):
        make()
