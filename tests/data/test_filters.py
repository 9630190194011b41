import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.data.samples import people, plan

WHERE = "visit = Week 12 and safe = Y"


def visits():
    """Two rows a person, of which `WHERE` keeps `people()`."""
    early = people(seed=1).assign(visit="Week 4", safe="Y")
    late = people().assign(visit="Week 12", safe="Y")
    rows = pd.concat([early, late, late[:5].drop(columns="safe")]).sort_index(
        kind="stable"
    )
    return rows.rename_axis("patient").reset_index()


def test_a_filter_gives_what_filtering_by_hand_gives(tmp_path):
    looks, data = [100, 200], visits()
    filtered = plan(where=WHERE, looks=looks, id="patient")
    expected = [look.z for look in plan(looks=looks).replay(people()).looks]
    assert [look.z for look in filtered.replay(data).looks] == expected
    assert filtered.analyze(data).z == expected[1]
    monitor = cg.Monitor(filtered, tmp_path / "trial.json")
    assert [monitor.look(data[data.patient < n]).z for n in looks] == expected
    assert monitor.verify(data).agrees


def test_pilot_data_are_filtered_before_trials_are_drawn():
    def stops(plan, data):
        scenario = cg.PilotScenario(data, 5.0, "age > 60")
        return cg.simulate(plan, scenario, runs=8)

    found = stops(plan(where=WHERE, looks=[80, 160]), visits())
    pd.testing.assert_frame_equal(found, stops(plan(looks=[80, 160]), people()))


def test_an_empty_filter_names_the_values_that_exist():
    with pytest.raises(cg.DataError, match='"visit" holds Week 12, Week 4.*from 40'):
        plan(where="visit = Week 21 and age > 0").analyze(visits())


def test_mistakes_in_a_filter_are_named():
    with pytest.raises(cg.PlanError, match="where="):
        plan(where="visit")
    with pytest.raises(cg.DataError, match='"vist" .in where=.*"visit"'):
        plan(where="vist = 1").analyze(visits())


def test_equal_rules_make_equal_plans():
    assert plan(where="age>50") == plan(where=cg.Group.parse("age > 50.0"))


def test_only_the_rows_kept_must_be_readable_and_they_keep_their_lines(tmp_path):
    data = visits().astype({"sbp": object})
    data["sbp"] = np.where(data.visit == "Week 4", "not done", data.sbp)
    assert plan(where=WHERE).analyze(data).n == 200
    data.loc[4, "sbp"] = "high"
    data.to_csv(tmp_path / "visits.csv", index=False)
    with pytest.raises(cg.DataError, match='"high" in line 6 of visits.csv'):
        plan(where=WHERE).analyze(tmp_path / "visits.csv")
