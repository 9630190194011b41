import csv
import pickle

import pandas as pd
import pytest

import clash_grf as cg
from tests.data.samples import people, plan
from tests.report import marked_up
from tests.subgroups.planted import plan_for, trial


def test_no_cell_is_a_formula_and_numbers_keep_their_digits(tmp_path):
    look = marked_up.history().looks[-1]
    path = look.to_csv(tmp_path / "rows.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:5] == [
        "row",
        "t",
        marked_up.OUTCOME,
        marked_up.SITE,
        "weight (data)",
    ]
    assert {row[1] for row in rows} == {marked_up.DRUG, "'-none-"}
    assert {"'=1+1", "a;'@b\x01", marked_up.HARMED} < {row[3] for row in rows}
    read = pd.read_csv(path, index_col="row", float_precision="round_trip")
    assert (read[look.rows.columns] == look.rows).all().all()


def test_the_index_and_headings_are_text_too(tmp_path):
    frame = trial(lambda f: 0, 100).rename(columns={"a": "+a"})
    frame.index = pd.MultiIndex.from_product([[" =id"], range(100)], names=["@", None])
    path = plan_for(["+a"]).analyze(frame).to_csv(tmp_path / "rows.csv")
    header, first = path.read_text("utf-8-sig").splitlines()[:2]
    assert header.startswith("'@,row,t,y,'+a,") and first.startswith("' =id,0,")


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    look = plan_for("a").analyze(trial(lambda f: 0, 100))
    for path in (tmp_path / "absent" / "rows.csv", tmp_path):
        with pytest.raises(cg.DataError, match="cannot be written"):
            look.to_csv(path)


def test_a_history_pickles():
    history = marked_up.history()
    assert pickle.loads(pickle.dumps(history)).to_dict() == history.to_dict()


@pytest.mark.parametrize(
    "outcome, column",
    [
        (cg.TimeToEvent("days", "CNSR", horizon=99, event_level=0), "CNSR"),
        (cg.TimeToEvent("days", "status", horizon=99, event_level=2), "status"),
        (cg.Binary("CNSR", event_level=0), "CNSR"),
        (cg.Binary("bled"), "bled"),
    ],
)
def test_events_keep_their_coding_beside_the_plans_id(outcome, column, tmp_path):
    data = people().assign(CNSR=lambda d: 1 - d.bled, status=lambda d: d.bled + 1)
    data["patient"] = [f"p{k}" for k in range(200)]
    look = plan(outcome, id="patient", where="age > 50").analyze(data)
    read = pd.read_csv(look.to_csv(tmp_path / "rows.csv"), index_col="row")
    names = ["patient", column]
    assert read[names].to_dict() == data.query("age > 50")[names].to_dict()


def test_a_recoded_outcome_does_not_take_the_datas_name(tmp_path):
    data = people().assign(status=lambda d: d.index % 3)
    for outcome, heading in (
        (cg.Continuous("sbp", cap=150), "sbp (capped)"),
        (
            cg.TimeToEvent("days", "status", "sooner", 99, None, "worst"),
            "status (event)",
        ),
    ):
        path = plan(outcome).analyze(data).to_csv(tmp_path / "rows.csv")
        assert heading in pd.read_csv(path)
