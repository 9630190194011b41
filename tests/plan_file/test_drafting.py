import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.plan_file import draft_plan
from tests.data.samples import people

AWKWARD = 'dose "mg"\n[rule]'
DATA = pd.DataFrame(
    {
        "patient_id": range(30),
        "Arm": ["Placebo", "drug"] * 15,
        "outcome": ["yes", "no", "no"] * 10,
        "age": [None, *range(29)],
        "site": ["Leeds\nseed = 9", "York\x07"] * 15,
        AWKWARD: [1, 2, 3] * 10,
        "name": [f"person {k}" for k in range(30)],
        "study": "A",
        "seen": pd.date_range("2024-01-01", periods=30),
    }
)


def read(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text, "utf-8")
    return cg.read_plan(tmp_path / "plan.toml")


def test_a_draft_needs_only_its_delta(tmp_path):
    text = draft_plan(DATA)
    assert "before randomisation" in text and "1 missing" in text
    with pytest.raises(cg.PlanError, match='"delta" must be set'):
        read(tmp_path, text)
    assert read(tmp_path, text.replace("# delta", "delta")) == cg.Plan(
        outcome=cg.Binary("outcome"),
        treatment="Arm",
        treated="drug",
        control="Placebo",
        covariates=["age", "site", AWKWARD],
        delta=0.1,
        method=cg.Method.scan(),
    )


def test_what_is_given_is_written_in_place_of_guesses(tmp_path):
    shared = dict(treatment="Arm", covariates=["site"], delta=2, looks=[10, 30])
    text = draft_plan(
        DATA, outcome="age", kind="count", harm="lower", learner="linear", **shared
    )
    assert "Guessed" not in text
    assert read(tmp_path, text) == cg.Plan(
        outcome=cg.Count("age", "lower"),
        treated="drug",
        control="Placebo",
        learner=cg.Linear(),
        method=cg.Method.scan(),
        **shared,
    )


def test_which_arm_is_treated_is_not_guessed_without_a_sign(tmp_path):
    found = read(tmp_path, draft_plan(DATA.assign(Arm=["A", "B"] * 15), delta=0.1))
    assert (found.treated, found.control) == (None, None)


def test_a_time_to_event_is_drafted_with_its_own_keys(tmp_path):
    text = draft_plan(DATA, outcome="age", kind="time-to-event", delta=1, looks=[9, 30])
    text = text.replace("# event =", "event =").replace("# horizon", "horizon")
    assert read(tmp_path, text).outcome == cg.TimeToEvent("age", "died", horizon=365)


@pytest.mark.parametrize(
    "wrong, message",
    [
        ({"outcome": "agee"}, 'Did you mean "age"'),
        ({"treated": "durg"}, 'Did you mean "drug"'),
        ({"covariates": ["outcome"]}, "cannot also be a covariate"),
        ({"delta": 0}, "delta must be"),
    ],
)
def test_mistakes_are_caught_before_anything_is_drafted(wrong, message):
    with pytest.raises(cg.ClashError, match=message):
        draft_plan(DATA, **wrong)


def test_adam_gets_its_censoring_right_and_only_baseline_covariates(tmp_path):
    source = people()
    data = pd.DataFrame(
        {
            "USUBJID": [f"01-{k}" for k in range(200)],
            "SITEID": pd.Categorical(["701", "702"] * 100),
            "AGE": source.age,
            "RACE": ["A", "B", "C", "C"] * 50,
            "RACEN": [1, 2, 3, 3] * 50,
            "WEIGHTBL": source.sbp,
            "TRTA": source.arm.map({0: "Placebo", 1: "Drug"}),
            "TRTAN": source.arm * 54,
            "TRTDUR": source.days // 2,
            "COMP8FL": ["Y", "N", "N", "Y"] * 50,
            "KIT": source.arm * 1000 + source.index,
            "AVAL": source.days,
            "WEEKS": source.days / 7,
            "CNSR": 1 - source.bled,
        }
    )
    found = read(tmp_path, draft_plan(data, delta=5).replace("# horizon", "horizon"))
    assert found.covariates == ("SITEID", "AGE", "RACE", "WEIGHTBL")
    assert found.outcome == cg.TimeToEvent("AVAL", "CNSR", horizon=365, event_level=0)
    assert (found.treatment, found.id) == ("TRTA", "USUBJID")


def test_a_ticked_box_is_drafted_with_blank_as_no(tmp_path):
    text = draft_plan(DATA.assign(outcome=["Y", None] * 15), delta=0.1)
    assert read(tmp_path, text).outcome == cg.Binary("outcome", blank="no")
