"""A fit that memory cannot hold is refused, and dropped forests are given back."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pytest

import clash_grf as cg
from clash_grf.core.memory import container_room
from clash_grf.learners.forest.memory import LIMIT_VARIABLE, size_of
from tests.r.embedded import r
from tests.r.samples import forest, plan, survival_plan, trial


def test_a_forest_too_large_for_any_machine_is_refused():
    with pytest.raises(cg.PlanError, match=r"needs about \S+ GB.*Strata or Linear"):
        plan(learner=forest(num_trees=2_000_000_000)).analyze(trial(3000))


@pytest.mark.needs_r("grf")
def test_the_number_of_trees_that_it_offers_is_accepted(monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "0.005")
    with pytest.raises(cg.PlanError, match="2,000 trees on 300 rows") as refusal:
        plan(learner=forest(num_trees=2000)).analyze(trial())
    trees = int(re.search(r"num_trees=(\d+)", str(refusal.value))[1])
    assert plan(learner=forest(num_trees=trees)).analyze(trial()).stop


def test_many_distinct_times_suggest_a_grid(monkeypatch):
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    data = trial(20_000).assign(time=np.linspace(0.1, 7, 20_000))
    with pytest.raises(cg.PlanError, match="failure_times=50"):
        survival_plan().analyze(data)


@pytest.mark.parametrize("limit", ["lots", "-1", "nan"])
def test_a_limit_must_be_a_size(monkeypatch, limit):
    monkeypatch.setenv(LIMIT_VARIABLE, limit)
    with pytest.raises(cg.PlanError, match="must be a number of GB"):
        plan().analyze(trial())


@pytest.mark.needs_r("grf")
@pytest.mark.parametrize("covariates", [["x1", "x2"], ["x2", "sex"]])
def test_the_estimate_is_near_rs_own_count(covariates):
    data = trial(2000).assign(sex=lambda frame: frame["sex"] == "m")
    learner = forest(num_trees=100)
    fitted = plan(learner=learner, covariates=covariates).analyze(data).forests[0]
    (counted,) = r("as.double(object.size(f))", f=fitted)
    estimate = size_of(learner, data[covariates].to_numpy(float), 0).kept
    assert counted < estimate < 3 * counted


@pytest.mark.parametrize(
    "files, room",
    [
        ({"memory.max": "1000", "memory.current": "700"}, 350),
        ({"memory.max": "max", "memory.current": "700"}, math.inf),
        (
            {"memory/memory.limit_in_bytes": "9", "memory/memory.usage_in_bytes": "5"},
            24,
        ),
        ({}, math.inf),
    ],
)
def test_a_containers_limit_counts(tmp_path, files, room):
    (tmp_path / "memory").mkdir()
    cached = {
        "memory.stat": "anon 600\ninactive_file 50\n",
        "memory/memory.stat": "total_inactive_file 20\n",
    }
    for name, text in (cached | files).items():
        (tmp_path / name).write_text(text)
    assert container_room(tmp_path) == room


@dataclass
class Watched:
    """A forest that notes how many cells R holds before each fit."""

    cells: list = field(default_factory=list)

    def fit(self, trial, seed):
        self.cells.append(r("gc()[1, 1]")[0])
        return forest(num_trees=200).fit(trial, seed)


@pytest.mark.needs_r("grf")
def test_one_folds_forest_is_held_at_a_time():
    growth = {}
    for keep in (True, False):
        learner = Watched()
        three_folds = plan(learner=learner, method=cg.Method(crossfit=cg.KFold(3)))
        look = three_folds.analyze(trial(), keep_forests=keep)
        assert len(look.forests) == (3 if keep else 0)
        growth[keep] = learner.cells[2] - learner.cells[1]
    assert growth[True] > 10 * 200
    assert abs(growth[False]) < growth[True] / 10
