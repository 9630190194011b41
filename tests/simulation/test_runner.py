import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.stats.proportion import proportion_confint

import clash_grf as cg
from tests.plans import frame, plan

PLAN = plan(looks=[300, 600])
HARM = cg.Scenario(0.7, share=0.25, covariates=3)
FIXTURE = Path(__file__).parent.parent / "fixtures" / "simulation-1.jsonl"


def simulate(design=PLAN, scenarios=HARM, **options):
    return cg.simulate(design, scenarios, **{"runs": 20, "workers": 1, **options})


def last(results):
    return results[results["look"] == results["look"].max()].set_index("method")


def near(rate, truth, runs):
    return abs(rate - truth) < 3 * math.sqrt(truth * (1 - truth) / runs)


def test_power_equals_the_closed_form():
    design = plan(looks=[800], method=cg.Method.paper(), estimator=cg.MeanDifference(1))
    scenario = cg.Scenario(0.4, share=0.25, paired=True)
    found = last(simulate(design, scenario, runs=600, compare=["pooled", "oracle"]))
    for method, effect, n in (("pooled", 0.1, 800), ("oracle", 0.4, 200)):
        power = norm.sf(norm.ppf(0.95) - effect * math.sqrt(n) / 2)
        assert near(found.loc[method, "stopped"], power, 600)


def test_runs_end_as_replays_of_their_data_do():
    drawn = []

    def generator(size, rng):
        data = frame(size, effect=0.6, seed=rng.integers(1e9))
        drawn.append(data.assign(harmed=(data.x1 & data.x2) == 1))
        return drawn[-1]

    found = simulate(scenarios=generator, runs=30, compare="plan")
    trials = drawn[-30:]
    ends = [PLAN.replay(data).stopped_at for data in trials]
    assert 0 < ends.count(300) < ends.count(600) < 30
    assert list(found["stop_here"] * 30) == [ends.count(300), ends.count(600)]
    seen = [data.head(end or 600) for data, end in zip(trials, ends)]
    row = found.iloc[-1]
    assert row["expected_size"] == np.mean([len(data) for data in seen])
    exposed = np.mean([(data.harmed & data.d).sum() for data in seen])
    assert row["expected_harmed_treated"] == pytest.approx(exposed)
    interval = proportion_confint(30 - ends.count(None), 30, method="wilson")
    assert (row["low"], row["high"]) == pytest.approx(interval)


@dataclass(frozen=True)
class InSample:
    """What cross-fitting prevents: each row's own outcome shapes its weight."""

    def leave_one_out(self, trial, seed):
        return cg.Strata().fit(trial, seed).predict(trial.covariates), None


def test_false_stops_stay_at_alpha_unless_weights_are_fitted_in_sample():
    design, runs = plan(looks=[500, 1000, 1500, 2000]), 600
    compare = {"honest": design, "in sample": replace(design, learner=InSample())}
    found = last(simulate(design, cg.Scenario(), runs=runs, compare=compare))
    limit = 0.05 + 2 * math.sqrt(0.05 * 0.95 / runs)
    assert found.loc["honest", "stopped"] <= limit < found.loc["in sample", "low"]
    assert not found["failed"].any()


def test_each_contender_is_the_same_in_company_as_alone():
    names = ["default", "paper", "pooled", "oracle", "bonferroni"]
    together = simulate(compare=names)
    alone = pd.concat([simulate(compare=name) for name in names], ignore_index=True)
    pd.testing.assert_frame_equal(together, alone)


def test_the_pooled_baseline_is_adjusted_as_the_plan_is():
    scenario = cg.Scenario(0.4, share=1, covariates=3, prognostic=20)
    assert last(simulate(scenarios=scenario)).loc["pooled", "stopped"] == 1


@dataclass(frozen=True)
class Counting:
    sizes: list = field(default_factory=list)

    def leave_one_out(self, trial, seed):
        self.sizes.append(len(trial))
        return cg.Strata().leave_one_out(trial, seed)


def test_stage_one_is_fitted_once_for_all_that_share_it():
    learner = Counting()
    found = simulate(
        replace(PLAN, learner=learner),
        cg.Scenario(-1, share=1),
        runs=3,
        compare=[cg.Method(), cg.Method(margin=0)],
        rules=[cg.Pocock(), cg.MixtureSPRT()],
    )
    assert len(found) == 8 and learner.sizes == [300, 600] * 3


def test_results_depend_on_the_seed_and_not_on_the_workers():
    expected = simulate()
    assert not simulate(seed=2).equals(expected)
    pd.testing.assert_frame_equal(simulate(workers=2), expected)
    with ThreadPoolExecutor(3) as pool:
        pd.testing.assert_frame_equal(simulate(workers=pool), expected)


def test_a_dask_cluster_gives_the_same_results():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        with Client(cluster) as client:
            pd.testing.assert_frame_equal(simulate(workers=client), simulate())


@pytest.mark.needs_r("grf")
def test_forests_give_the_same_results_on_spawned_workers():
    design = replace(PLAN, learner=cg.CausalForest(num_trees=40))
    here = simulate(design, runs=4)
    assert not here["failed"].any()
    pd.testing.assert_frame_equal(simulate(design, runs=4, workers=2), here)


def sometimes_broken(size, rng):
    if rng.random() < 0.3:
        raise ValueError("no data today")
    return frame(size, seed=rng.integers(1e9))


def test_failed_runs_are_counted_and_widen_the_interval():
    with pytest.warns(UserWarning, match="no data today"):
        row = simulate(scenarios=sometimes_broken, compare="plan").iloc[-1]
    assert row["runs"] == 20 and 0 < row["failed"] < 20
    assert row["error"] == "ValueError: no data today"
    assert row["high"] > row["stopped"] + row["failed"] / 20


def test_a_killed_study_resumes_to_the_same_results(tmp_path):
    path = tmp_path / "study.jsonl"
    code = (
        "import sys; from tests.simulation.test_runner import simulate;"
        "simulate(runs=10**5, path=sys.argv[1])"
    )
    root = Path(__file__).parents[2]
    with subprocess.Popen([sys.executable, "-c", code, path], cwd=root) as process:
        while process.poll() is None:
            if path.exists() and path.read_bytes().count(b"\n") > 3:
                with pytest.raises(cg.DataError, match="Another simulation"):
                    simulate(path=path)
                process.kill()
                break
            time.sleep(0.02)
    saved = int(cg.read_simulation(path)["runs"].max())
    assert 3 <= saved < 10**5
    with path.open("ab") as file:
        file.write(b"[0,99,[[1,3")
    resumed = simulate(runs=saved + 5, path=path)
    pd.testing.assert_frame_equal(resumed, simulate(runs=saved + 5))
    pd.testing.assert_frame_equal(cg.read_simulation(path), resumed)


@pytest.mark.parametrize(
    "change, named",
    [
        ({"seed": 2}, "seed is 1, not 2"),
        ({"design": replace(PLAN, delta=0.2)}, "delta is 0.1, not 0.2"),
        ({"scenarios": replace(HARM, sd=2)}, "scenarios"),
        ({"compare": "plan"}, "2 contenders, not 1"),
    ],
)
def test_a_file_refuses_another_study(tmp_path, change, named):
    path = tmp_path / "study.jsonl"
    simulate(runs=2, path=path)
    before = path.read_bytes()
    with pytest.raises(cg.PlanError, match=named):
        simulate(runs=2, path=path, **change)
    assert path.read_bytes() == before


def test_a_file_refuses_a_regressor_with_other_parameters(tmp_path):
    from sklearn.tree import DecisionTreeRegressor

    def study(depth):
        learner = cg.TLearner(DecisionTreeRegressor(max_depth=depth), resamples=10)
        design = replace(PLAN, learner=learner, method=cg.Method(cg.KFold(2)))
        simulate(design, runs=1, path=tmp_path / "study.jsonl")

    study(2)
    with pytest.raises(cg.PlanError, match="max_depth is 2, not 3"):
        study(3)


def test_a_file_refuses_a_generator_that_has_changed(tmp_path):
    path = tmp_path / "study.jsonl"
    simulate(scenarios=lambda size, rng: frame(size), runs=1, path=path)
    with pytest.raises(cg.PlanError, match="fingerprint"):
        simulate(scenarios=lambda size, rng: frame(size, 1), runs=1, path=path)


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda text: "x,y\n1,2\n", "not a simulation's results"),
        (lambda text: text.replace('_version": 1', '_version": 99', 1), "upgrade"),
        (lambda text: text + "[0,\n", "Line 4 .* is damaged"),
        (lambda text: text + "[0,2,[[7,1,1],[0,1,1]]]\n", "Line 4 .* is damaged"),
        (lambda text: text + "[0,2,[[1],[0,1,1]]]\n", "Line 4 .* is damaged"),
        (lambda text: text.replace('"study"', '"stud"'), "Line 1 .* is damaged"),
    ],
)
def test_a_spoilt_file_is_refused_and_left_alone(tmp_path, spoil, message):
    path = tmp_path / "study.jsonl"
    simulate(runs=2, path=path)
    path.write_text(spoilt := spoil(path.read_text()))
    with pytest.raises(cg.DataError, match=message):
        simulate(runs=3, path=path)
    assert path.read_text() == spoilt


def test_results_in_the_first_format_open_and_resume(tmp_path):
    stored = cg.read_simulation(FIXTURE)
    assert list(stored["stopped"]) == [0.2, 1.0, 0.3, 0.8]
    path = tmp_path / "study.jsonl"
    path.write_bytes(FIXTURE.read_bytes())
    pd.testing.assert_frame_equal(simulate(runs=10, path=path), stored)
    assert set(simulate(runs=12, path=path)["runs"]) == {12}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"compare": "poled"}, 'Did you mean "pooled"'),
        ({"compare": []}, "empty"),
        ({"compare": [replace(PLAN, looks=[600])]}, "differs in looks"),
        ({"scenarios": [HARM, HARM]}, "same label"),
        ({"scenarios": cg.Scenario}, "is not a scenario"),
        ({"runs": 0}, "runs"),
        ({"design": plan()}, "size="),
        ({"design": replace(PLAN, cluster="school")}, "school"),
        (
            {
                "design": replace(PLAN, outcome=cg.Binary("y")),
                "scenarios": cg.Scenario(1),
            },
            "risk of 1.3",
        ),
    ],
)
def test_a_bad_study_fails_before_it_runs(options, message):
    with pytest.raises(cg.PlanError, match=message):
        simulate(**options)


def test_progress_is_shown_when_asked_for(capsys):
    def slow(size, rng):
        time.sleep(0.3)
        return frame(size)

    simulate(scenarios=slow, runs=5, progress=True)
    captured = capsys.readouterr()
    assert "Runs" in captured.err and not captured.out
