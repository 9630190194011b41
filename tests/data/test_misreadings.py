from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.data.cohort import read_cohort
from clash_grf.data.frames import as_first_released
from clash_grf.data.missing_codes import far_codes
from tests.data.samples import concerns, people, plan


def noted(plan, data):
    """The level of each note that reading the data raises, by its code."""
    cohort = read_cohort(data, plan.roles)
    notes = cohort.notes(slice(None), cohort.trial)
    return {note.code: note.level for note in notes if type(note) is not str}


def survival(event, **settings):
    return plan(cg.TimeToEvent("days", event, horizon=99, **settings))


def test_cnsr_is_refused_until_its_coding_is_given():
    data = people()
    data["CNSR"] = (1 - data.bled) * np.resize([1, 2], len(data))
    found = survival("CNSR", event_level=0).analyze(data)
    assert found.z == survival("bled").analyze(data).z
    data["CNSR"] = 1 - data.bled
    with pytest.raises(cg.DataError, match="ADaM.*event_level=0"):
        survival("cnsr").analyze(data)
    assert noted(survival("CNSR"), as_first_released(data)) == {
        "censoring-column": "concern"
    }


@pytest.mark.parametrize(
    "name, label, doubtful",
    [
        ("censored", None, True),
        ("os_cens", None, True),
        ("PFSCNSR", None, True),
        ("isCensored", None, True),
        ("status", "Censoring indicator", True),
        ("status", "Censored (0 = no, 1 = yes)", True),
        ("status", "Status (1 = died, 0 = censored)", False),
        ("uncensored", None, False),
        ("census_death", None, False),
    ],
)
def test_other_signs_of_censoring_are_a_concern(name, label, doubtful):
    data = people().rename(columns={"bled": name})
    data.attrs["labels"] = {name: label}
    assert ("censoring-column" in noted(survival(name), data)) == doubtful
    assert not noted(survival(name, event_level=1), data)


def test_a_plan_on_cnsr_can_be_simulated():
    adam = replace(survival("CNSR", event_level=0), looks=[100, 200])
    usual = replace(survival("bled"), looks=[100, 200])
    found, expected = (cg.simulate(p, cg.Scenario(1.0), runs=3) for p in (adam, usual))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("name", ["USUBJID", "Record ID", "patient_id", "userId", "id"])
def test_an_undeclared_id_that_repeats_is_a_concern(name):
    data = people().assign(**{name: [f"p{k // 2}" for k in range(200)]})
    text = concerns(plan().analyze(data))["repeated-id"]
    assert name in text and "where=" in text and "100 of the rows" in text
    assert not noted(plan(cluster=name), data)


def test_a_row_for_each_visit_is_refused_since_it_would_stop_falsely():
    once = people().assign(record_id=range(200))
    data = pd.concat([once.assign(visit=k) for k in range(3)], ignore_index=True)
    with pytest.raises(cg.DataError, match='"record_id".*400 of the rows.*where='):
        plan().analyze(data)
    assert noted(plan(), as_first_released(data)) == {"repeated-id": "concern"}
    assert plan(where="visit = 2").analyze(data).n == 200


@pytest.mark.parametrize(
    "more",
    [
        {"site_id": np.arange(200) // 10, "household_id": np.arange(200) // 2},
        {"STUDYID": "A"},
        {"USUBJID": np.arange(200), "SUBJID": np.arange(200) % 50},
        {"centre": np.arange(200) // 50, "patient": np.arange(200) % 50},
        {"patient_id": [*map(str, range(100)), *[""] * 100]},
        {"id": [[1, 2]] * 200},
    ],
)
def test_what_participants_share_is_no_concern(more):
    assert not noted(plan(), people().assign(**more))


def test_one_slip_among_the_ids_is_only_a_warning():
    data = people().assign(subject=[0, *range(199)])
    assert noted(plan(), data) == {"repeated-id": "warning"}


def test_outcomes_on_rows_with_no_arm_are_not_dropped_in_silence():
    first = people().assign(record_id=range(200))
    data = pd.concat([first, first.assign(arm=np.nan, age=np.nan)], ignore_index=True)
    with pytest.raises(cg.DataError, match='no arm in 200 rows.*"record_id" repeat'):
        plan(id="record_id").analyze(data)
    doubt = {"outcome-without-arm": "concern"}
    assert noted(plan(id="record_id"), as_first_released(data)) == doubt
    assert noted(plan(), data) == doubt
    assert not noted(plan(where="arm is not missing"), data)
    data.loc[200:, "sbp"] = np.nan
    assert not noted(plan(id="record_id"), data)


@pytest.mark.parametrize(
    "tick, outcome",
    [
        ("Y", cg.Binary("flag")),
        ("Bleed", cg.Binary("flag", event_level="Bleed")),
        ("Y", cg.TimeToEvent("days", "flag", horizon=99)),
    ],
)
def test_a_ticked_box_is_refused_until_blank_is_explained(tick, outcome):
    data = people()
    data["flag"] = np.where(data.bled, tick, None)
    with pytest.raises(cg.DataError, match='blank="no"'):
        plan(outcome).analyze(data)
    assert noted(plan(outcome), as_first_released(data)) == {"blank-flag": "concern"}
    assert plan(replace(outcome, blank="no")).analyze(data).n == 200
    assert not noted(plan(replace(outcome, blank="missing")), data)


def test_an_empty_flag_on_a_row_with_no_arm_is_no_outcome():
    data = people().assign(flag=lambda d: np.where(d.bled, "Y", None))
    data.loc[:9, ["arm", "flag"]] = np.nan
    assert not noted(plan(cg.Binary("flag", blank="no")), data)


@pytest.mark.parametrize("kind", [cg.Binary, cg.Continuous, cg.Count])
def test_ones_and_blanks_are_a_concern(kind):
    data = people().replace({"bled": {0: np.nan}})
    assert noted(plan(kind("bled")), data) == {"blank-flag": "concern"}


def test_an_undeclared_code_is_named_at_the_looks_that_reach_it():
    data = people()
    data.loc[[150, 160], "sbp"] = -99
    first, last = plan(looks=[100, 200]).replay(data).looks
    assert "missing-code" not in concerns(first)
    text = concerns(last)["missing-code"]
    assert "row 150, row 160" in text and "missing=[-99]" in text
    assert noted(plan(cg.Continuous("sbp", cap=(100, 170))), data)
    assert not noted(plan(cg.Continuous("sbp", missing=[])), data)
    declared = plan(cg.Continuous("sbp", missing=[-99])).analyze(data)
    assert declared.z == plan().analyze(data.drop([150, 160])).z


def test_codes_are_noticed_in_times_events_and_covariates():
    data, doubt = people(), {"missing-code": "concern"}
    assert noted(plan(), data.replace({"age": {50: 999}})) == doubt
    assert noted(survival("bled"), data.assign(days=[9999, *data.days[1:]])) == doubt
    data["answer"] = np.where(data.bled, "Y", "U")
    assert noted(plan(cg.Binary("answer", event_level="Y")), data) == doubt
    data.loc[:3, "bled"] = 99
    assert noted(survival("bled", competing="censored"), data) == doubt


@pytest.mark.parametrize(
    "rest, extremes, codes",
    [
        (range(90, 200), [999], [999]),
        (range(90, 200), [-99, -98, 997, 999], [-99, -98, 997, 999]),
        (range(0, 100000, 50), [-9, -9], [-9]),
        (range(0, 53), [99, 99], [99]),
        (range(100, 140), [-1], [-1]),
        (range(40, 91), [99, 99], []),
        (range(0, 40), [97], []),
        (range(-80, 80), [-99], []),
        (range(0, 30), [-1, -1], []),
        ([0, 19, 49] * 20, [99, 99], []),
        ([0] * 50, [99, 99], []),
    ],
)
def test_only_a_value_apart_from_the_rest_is_a_code(rest, extremes, codes):
    assert far_codes(np.array([*rest, *extremes, np.nan], float)) == codes


@pytest.mark.parametrize(
    "copy, code",
    [
        (lambda d: d.arm * 54, "covariate-is-arm"),
        (lambda d: np.where(d.arm, d.days, np.nan), "covariate-is-arm"),
        (lambda d: np.where(d.arm ^ (d.index < 4), "A", "B"), "covariate-is-arm"),
        (lambda d: -np.log(d.sbp), "covariate-is-outcome"),
        (lambda d: d.sbp.where(d.index > 5), "covariate-is-outcome"),
    ],
)
def test_a_covariate_that_copies_the_arm_or_the_outcome_is_a_concern(copy, code):
    look = plan(covariates=["age", "x"]).analyze(people().assign(x=copy))
    assert '"x"' in concerns(look)[code]


def test_a_covariate_that_copies_the_event_is_a_concern():
    data = people().assign(x=lambda d: np.where(d.bled, "Bleed", "Completed"))
    for each in (plan(cg.Binary("bled")), survival("bled")):
        found = noted(replace(each, covariates=["x"]), data)
        assert found == {"covariate-is-outcome": "concern"}


def test_true_baseline_covariates_are_not_taken_for_copies():
    data, rng = people(2000), np.random.default_rng(1)
    data["before"] = data.sbp + rng.normal(0, 1, 2000)
    data["school"] = pd.Categorical(np.arange(2000) // 50)
    data["arm"] = data.school.cat.codes % 2
    assert not noted(plan(covariates=["before", "school"], cluster="school"), data)
    data["chance"] = np.where(data.age > 62, 0.97, 0.03)
    data["arm"] = rng.random(2000) < data.chance
    assert not noted(plan(propensity="chance"), data)


@pytest.mark.parametrize("size", [30, 100, 1000])
def test_ordinary_trials_raise_nothing(size):
    outcomes = [cg.Continuous("sbp"), cg.Binary("bled"), cg.Count("days")]
    outcomes.append(cg.TimeToEvent("days", "bled", horizon=99))
    for seed in range(25):
        rng = np.random.default_rng(seed + 100)
        data = people(size, seed).assign(
            rare=rng.random(size) < 0.03,
            site=pd.Categorical(rng.integers(size // 3, size=size)),
            skewed=rng.lognormal(2, 1, size).round(),
            change=rng.normal(0, 3, size).round(),
        )
        covariates = ["age", "rare", "site", "skewed", "change"]
        for outcome in outcomes:
            assert not noted(plan(outcome, covariates=covariates), data)


def test_amounts_stored_as_text_are_a_concern_but_sites_are_not(tmp_path):
    data = people()
    data["age"] = data["siteid"] = data.age.astype(int).astype(str)
    data.to_stata(tmp_path / "trial.dta", write_index=False)
    assert noted(plan(), tmp_path / "trial.dta") == {"numbers-as-text": "concern"}
    assert not noted(plan(), cg.read_table(tmp_path / "trial.dta", decimal="."))
    cohort = read_cohort(tmp_path / "trial.dta", plan(covariates="siteid").roles)
    assert "40" in cohort.trial.covariates["siteid"].levels and not cohort.findings


def test_pilot_data_are_checked_as_a_trials_are():
    data = people().assign(flag=lambda d: np.where(d.bled, "Y", None))
    data.loc[:3, "sbp"] = -99
    with pytest.raises(cg.DataError, match='pilot data.*blank="no"'):
        cg.simulate(plan(cg.Binary("flag"), looks=[50]), cg.PilotScenario(data), runs=1)
    with pytest.warns(UserWarning, match=r"missing=\[-99\]"):
        cg.simulate(plan(looks=[50]), cg.PilotScenario(data), runs=1)
