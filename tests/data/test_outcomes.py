import math

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.data.samples import concerns, people, plan


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: cg.Continuous("y", label=" "), "label must"),
        (lambda: cg.Continuous("y", missing=[[1]]), "numbers or text"),
        (lambda: cg.Continuous("y", delay=3), "needs entry="),
        (lambda: cg.Count("y", entry="e", delay=-1), "0 or more"),
        (lambda: cg.Binary("y", unit="hours"), "unit cannot"),
        (lambda: cg.Binary("y", blank="yes"), "blank cannot"),
        (lambda: cg.Binary("y", event_level="N", blank="no"), "could mean"),
        (lambda: cg.Continuous("y", cap=(5, 1)), "pair"),
        (lambda: cg.Continuous("y", cap=math.nan), "finite"),
        (lambda: cg.Count("y", cap=2.5), "whole numbers"),
    ],
)
def test_settings_are_checked(make, message):
    with pytest.raises(cg.PlanError, match=message):
        make()


@pytest.mark.parametrize(
    "outcome",
    [
        cg.Continuous("sbp", "lower", label="SBP", missing=[-99, "U"], cap=(90, None)),
        cg.Count("days", cap=200, missing=[]),
        cg.Binary("bled", blank="no", missing="U"),
        cg.TimeToEvent("days", "bled", horizon=99, missing=-9, blank="missing"),
    ],
)
def test_settings_survive_a_plan_file_and_a_record(outcome, tmp_path):
    written = plan(outcome, where="age>50")
    cg.write_plan(written, tmp_path / "plan.toml")
    assert cg.read_plan(tmp_path / "plan.toml") == written
    look = cg.Monitor(written, tmp_path / "trial.json").look(people())
    assert cg.Monitor(written, tmp_path / "trial.json").look(people()).z == look.z


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_missing_codes_are_empty_cells_however_they_are_written(dtype):
    cells = pd.Series(["1.5", "-99.0", "u", None, "3"], dtype=dtype)
    read = cg.Continuous("y", missing=[-99, "U"]).read(cells)
    np.testing.assert_array_equal(read, [1.5, np.nan, np.nan, np.nan, 3])


@pytest.mark.parametrize("dtype", ["float32", "Float64", "float64"])
def test_a_code_with_decimals_is_found_at_any_precision(dtype):
    read = cg.Continuous("y", missing=99.9).read(pd.Series([1, 99.9], dtype=dtype))
    np.testing.assert_array_equal(read, [1, np.nan])


def test_a_stray_word_names_its_line_and_the_option(tmp_path):
    data = people().astype({"sbp": object})
    data.loc[[2, 4], "sbp"] = [-99, "U"]
    data.to_csv(tmp_path / "trial.csv", index=False)
    with pytest.raises(cg.DataError, match='"U" in line 6 of trial.csv.*missing='):
        plan(cg.Continuous("sbp", missing=-99)).analyze(tmp_path / "trial.csv")


@pytest.mark.parametrize("tick", ["Y", "Bleed", 1, True])
def test_a_blank_flag_is_no_but_a_code_stays_unknown(tick):
    cells = pd.Series([tick, None, " ", "U", tick], dtype=object)
    read = cg.Binary("y", blank="no", missing=["U"]).read(cells)
    np.testing.assert_array_equal(read, [1, 0, 0, np.nan, 1])


def test_a_flag_that_nobody_has_yet_is_all_no():
    outcome = cg.Binary("y", event_level="Bleed", blank="no")
    assert outcome.read(pd.Series([np.nan] * 3)).tolist() == [0, 0, 0]


def test_a_blank_event_flag_is_censoring():
    data = people()
    flagged = data.assign(bled=np.where(data.bled, "Y", None))
    found = plan(cg.TimeToEvent("days", "bled", horizon=99, blank="no"))
    expected = plan(cg.TimeToEvent("days", "bled", horizon=99)).analyze(data)
    assert found.analyze(flagged).z == expected.z


@pytest.mark.parametrize(
    "harm, cap, limits",
    [("higher", 150, (0, 150)), ("lower", 150, (0, 150)), ("lower", (125, 150), None)],
)
def test_a_cap_winsorises_and_each_look_counts_its_own_rows(harm, cap, limits):
    data, looks = people(), [100, 200]
    found = plan(cg.Continuous("sbp", harm, cap=cap), looks=looks).replay(data)
    by_hand = data.assign(sbp=data.sbp.clip(*(limits or cap)))
    expected = plan(cg.Continuous("sbp", harm), looks=looks).replay(by_hand)
    for look, other in zip(found.looks, expected.looks, strict=True):
        assert look.z == other.z
        over = data[: look.n].query("sbp > 150").arm
        counts = f"{over.sum()} of treated and {(1 - over).sum()} of control were above"
        assert any(counts in note for note in look.notes)


def test_a_cap_that_flattens_most_outcomes_is_a_concern():
    look = plan(cg.Continuous("sbp", cap=130)).analyze(people())
    assert "mostly-capped" in concerns(look)


def test_labels_come_from_the_plan_or_else_the_file():
    data = people()
    data.attrs["labels"] = {"sbp": "Systolic pressure", "age": "Age (years)"}
    trial = plan(cg.Continuous("SBP"), where="age > 45").analyze(data).snapshot.trial
    assert trial.label == "Systolic pressure"
    assert trial.covariates["age"].label == "Age (years)"
    assert (
        plan(cg.Continuous("sbp", label="BP")).analyze(data).snapshot.trial.label
        == "BP"
    )


def test_adams_parameter_names_its_value():
    data = people().rename(columns={"sbp": "AVAL"}).assign(PARAM=["SBP", "DBP"] * 100)
    look = plan(cg.Continuous("AVAL"), where="PARAM = SBP").analyze(data)
    assert look.snapshot.trial.label == "SBP"


def test_a_cap_is_not_applied_to_a_population_on_another_scale():
    capped = plan(cg.Continuous("sbp", cap=(100, 170)), looks=[100])
    with pytest.raises(cg.PlanError, match="baseline="):
        cg.simulate(capped, cg.Scenario(5.0), runs=1)
    assert len(cg.simulate(capped, cg.Scenario(5.0, baseline=135, sd=10), runs=1))
