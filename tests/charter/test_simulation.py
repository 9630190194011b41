"""A charter's false stops, on pilot data whose arms are drawn again."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import clash_grf as cg
from clash_grf.simulation.charter import source_of
from tests.charter.trials import CHARTER, DATA, ENDPOINTS, by_hand, charter, tables

PILOT = cg.PilotScenario(DATA | {"people": DATA["people"].drop(columns="arm")})


def test_a_draw_keeps_each_participant_whole_and_follows_the_allocation():
    women = cg.Endpoint(cg.Binary("rash"), 0.05, where="sex = F")
    uneven = charter(
        allocation=dict(placebo=6, low=3, high=1), endpoints=ENDPOINTS | {"rash": women}
    )
    drawn = source_of(PILOT, uneven, 500)(500, np.random.default_rng(0))
    liver, falls, rash = (drawn[name].frame for name in ("liver", "falls", "rash"))
    source = by_hand(DATA).set_index("value").loc[liver["value"]]
    assert source["falls"].tolist() == falls["falls"].tolist()
    assert source.query("sex == 'F'")["rash"].tolist() == rash["rash"].tolist()
    assert rash["arm"].tolist() == liver.query("sex == 'F'")["arm"].tolist()
    shares = liver["arm"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx(dict(placebo=0.6, low=0.3, high=0.1), abs=0.05)


def test_the_real_harm_is_removed_and_a_study_resumes(tmp_path):
    loose = charter(rule=cg.AlphaSpending(0.3))
    options = dict(size=240, workers=1, path=tmp_path / "runs.jsonl")
    cg.simulate(loose, PILOT, runs=10, **options)
    found = cg.simulate(loose, PILOT, runs=30, **options)
    stopped = found.set_index("method")["stopped"]
    whole, each = stopped["any comparison"], stopped.iloc[1:]
    assert 0 < each.max() <= whole <= min(each.sum() + 1e-9, 0.45)
    assert not found["failed"].any()
    assert_frame_equal(found, cg.read_simulation(options["path"]))
    with pytest.raises(cg.PlanError, match="another study"):
        cg.simulate(CHARTER, PILOT, runs=30, **options)


def generated(size, rng):
    return tables(size, int(rng.integers(1000)))


def test_a_generator_gives_power():
    found = cg.simulate(CHARTER, generated, runs=3, size=600, workers=1)
    assert found.set_index("method")["stopped"]["rash in high"] == 1


@pytest.mark.parametrize(
    "arms",
    [
        dict(treated={"drug": ["low", "high"]}),
        dict(treated=None, control=None, propensity=0.3),
        dict(treated="low", control=None, cluster="age", id="id"),
    ],
)
def test_one_treated_arm_is_drawn_however_it_is_named(arms):
    found = cg.simulate(charter(**arms), PILOT, runs=2, workers=1)
    assert not found["failed"].any() and (found["expected_size"] == 588).all()


def test_a_small_pilot_is_repeated_and_other_scenarios_are_refused():
    with pytest.warns(UserWarning, match="rows are repeated"):
        found = cg.simulate(CHARTER, PILOT, runs=1, size=700, workers=1)
    assert found["expected_size"][0] == 700
    for scenario, options, words in [
        (cg.Scenario(), {}, "vary together"),
        (cg.PilotScenario(DATA, 0.1), {}, "no effect can be planted"),
        (PILOT, {"compare": ["paper"]}, "leave out compare"),
    ]:
        with pytest.raises(cg.PlanError, match=words):
            cg.simulate(CHARTER, scenario, **options)
    with pytest.raises(cg.PlanError, match="use simulate"):
        cg.calibrate(CHARTER, PILOT)
