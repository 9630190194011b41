from dataclasses import replace

import numpy as np
import pytest

import clash_grf as cg
from tests.analysis.checks.raised import DEATHS, concerns, followed
from tests.plans import frame, plan

ROWS = np.arange(2000)
RAMPS = {
    "a step": np.where(ROWS < 500, 0.1, 0.5),
    "from next to nobody": np.select([ROWS < 600, ROWS < 1200], [0.02, 0.2], 0.5),
    "a slope": np.linspace(0.1, 0.9, 2000),
    "a pause": np.where(abs(ROWS - 1000) < 150, 0.1, 0.5),
}


@pytest.mark.parametrize("ramp", RAMPS)
def test_a_changing_split_advises_a_column_which_then_settles_it(ramp):
    data = frame(2000, propensity=RAMPS[ramp]).assign(e=RAMPS[ramp])
    for constant in (0.5, float(data.d.mean())):
        design = plan(looks=[1000, 2000], propensity=constant)
        for look in (design.analyze(data), design.replay(data).looks[-1]):
            said = concerns(look)["allocation-varies"]
            assert "over time" in said and "in a column" in said
            assert "allocation" not in concerns(look)
    assert not plan(propensity="e").analyze(data).concerns


def test_entry_times_give_the_order_of_arrival():
    data = frame(2000, propensity=RAMPS["a step"]).assign(entry=ROWS / 200)
    data = followed(data, np.random.default_rng(0).exponential(20, 2000), 12)
    outcome = replace(DEATHS.outcome, entry="entry")
    design = replace(DEATHS, outcome=outcome, looks_by="calendar", propensity=0.4)
    look = design.analyze(data.sample(frac=1, random_state=0))
    assert "over time" in concerns(look)["allocation-varies"]


def test_a_split_that_follows_a_covariate_names_it():
    chance = np.where(frame(2000).x2, 0.6, 0.4)
    data = frame(2000, propensity=chance).assign(e=chance)
    assert "with x2 = " in concerns(plan().analyze(data))["allocation-varies"]
    assert not plan(propensity="e").analyze(data).concerns


@pytest.mark.parametrize("planned", [0.05, 0.7])
def test_a_wrong_constant_is_not_taken_for_a_changing_one(planned):
    look = plan(propensity=planned).analyze(frame(2000))
    assert [code for code in concerns(look) if "allocation" in code] == ["allocation"]


@pytest.mark.parametrize("by", [["d"], ["x1", "d"], ["y"], ["x2"]], ids=str)
@pytest.mark.parametrize("size", [40, 2000])
def test_sorted_rows_raise_nothing_in_one_analysis(by, size):
    data = frame(size, -1, -1).sort_values(by)
    assert "allocation-varies" not in concerns(plan().analyze(data))


def test_blocks_strata_and_clusters_raise_nothing():
    rng = np.random.default_rng(1)
    blocks = rng.permuted(np.tile([0, 0, 0, 1, 1, 1], (400, 1)), axis=1).ravel()
    data = frame(2000)
    within = data.groupby(["x1", "x2"]).cumcount() + 600 * (2 * data.x1 + data.x2)
    assert not plan().analyze(data.assign(d=blocks[:2000])).concerns
    assert not plan().analyze(data.assign(d=blocks[within])).concerns
    for _ in range(10):
        arms, region = rng.integers(0, 2, (2, 40))[:, ROWS // 50]
        schools = data.assign(school=ROWS // 50, d=arms, x1=region)
        look = plan(cluster="school").analyze(schools)
        assert "allocation-varies" not in concerns(look)


@pytest.mark.parametrize("size", [2, 5, 100])
def test_clusters_that_are_not_declared_are_still_refused_in_a_replay(size):
    arms = np.random.default_rng(2).integers(0, 2, 2000)[ROWS // size]
    with pytest.raises(cg.DataError, match="declare them with cluster="):
        plan(looks=[1000, 2000]).replay(frame(2000).assign(d=arms))
