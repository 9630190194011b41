"""Tables as they come: finding them, joining them, and making outcomes of events."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import clash_grf as cg
from clash_grf.data import tables
from tests.charter.trials import (
    CHARTER,
    DATA,
    ENDPOINTS,
    all_figures,
    by_hand,
    charter,
    falls,
    save,
)

PEOPLE, LABS, EVENTS = DATA.values()
EXPECTED = all_figures(CHARTER.analyze(DATA))


def verdicts_and_z(result):
    return [(look.verdict, round(look.z, 9)) for look in result.looks.values()]


def test_a_folder_is_read_once_a_file(tmp_path, monkeypatch):
    folder = save(DATA, tmp_path / "cut")
    (folder / "events.csv").unlink()
    EVENTS.to_csv(folder / "EVENTS.csv.gz", index=False)
    (folder / "events.pdf").write_text("A listing.")
    read = []

    def counting(path, **options):
        read.append(path.name)
        return cg.read_table(path, **options)

    monkeypatch.setattr(tables, "read_table", counting)
    twice = charter(endpoints=ENDPOINTS | {"more": falls(cg.FromEvents("count"))})
    assert verdicts_and_z(twice.analyze(folder)) == verdicts_and_z(twice.analyze(DATA))
    assert sorted(read) == ["EVENTS.csv.gz", "labs.csv", "people.csv"]


def test_a_workbooks_sheets_are_tables(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "cut.xlsx") as book:
        for name, table in DATA.items():
            table.to_excel(book, sheet_name=name, index=False)
    found = CHARTER.analyze(tmp_path / "cut.xlsx")
    assert verdicts_and_z(found) == verdicts_and_z(CHARTER.analyze(DATA))


def test_one_table_can_be_a_frame_a_dict_of_columns_or_a_file(tmp_path):
    PEOPLE.to_csv(tmp_path / "trial.csv", index=False)
    alone = charter(endpoints={"rash": ENDPOINTS["rash"]})
    expected = verdicts_and_z(alone.analyze(DATA))
    for data in PEOPLE, PEOPLE.to_dict("list"), tmp_path / "trial.csv":
        assert verdicts_and_z(alone.analyze(data)) == expected
    for data in PEOPLE, tmp_path / "trial.csv":
        with pytest.raises(cg.DataError, match=r"several \(people, labs, events\)"):
            CHARTER.analyze(data)


def test_a_table_that_is_lacking_or_doubled_is_named(tmp_path):
    with pytest.raises(cg.DataError, match='no table "labs". Did you mean "lab"'):
        CHARTER.analyze({"people": PEOPLE, "lab": LABS, "events": EVENTS})
    folder = save(DATA, tmp_path / "cut")
    LABS.to_csv(folder / "labs.tsv", sep="\t")
    with pytest.raises(cg.DataError, match=r"2 files .*labs.csv, labs.tsv"):
        CHARTER.analyze(folder)
    named = ENDPOINTS | {"liver": replace(ENDPOINTS["liver"], table="labs.csv")}
    assert len(charter(table=None, endpoints=named).analyze(folder).analysed) == 6
    assert all_figures(charter(table=None).analyze(DATA)) == EXPECTED


def test_a_file_that_cannot_be_read_holds_up_its_own_endpoints_alone(tmp_path):
    found = CHARTER.analyze(save(DATA | {"events": EVENTS[:0]}, tmp_path / "cut"))
    assert "events.csv has no rows" in found.looks["falls", "low"].concerns[0]
    assert len(found.analysed) == 4


def test_ids_match_whatever_their_type_and_the_inputs_are_untouched():
    def numbered(table, kind):
        return table.assign(id=table["id"].str[1:].astype(int).astype(kind))

    data = dict(zip(DATA, map(numbered, DATA.values(), (int, str, float))))
    data["people"]["value"] = "not the laboratory's"
    before = {name: table.copy() for name, table in data.items()}
    assert all_figures(CHARTER.analyze(data)) == EXPECTED
    for name, table in data.items():
        assert_frame_equal(table, before[name])


@pytest.mark.parametrize(
    "changed, words",
    [
        ({"labs": pd.concat([LABS, LABS[LABS.id == "P0003"]])}, "more than one.*P0003"),
        ({"people": pd.concat([PEOPLE, PEOPLE[4:6]])}, "more than one.*P0004, P0005"),
        ({"people": PEOPLE[:-20]}, r"lacks: P05\d\d, .* and 15 more"),
        ({"events": EVENTS.assign(id=None)}, '"events".*is no id'),
        ({"events": EVENTS.drop(columns="id")}, '"events".*no column "id"'),
    ],
)
def test_ids_that_do_not_fit_are_an_error(changed, words):
    with pytest.raises(cg.DataError, match=words):
        CHARTER.analyze(DATA | changed)


def test_an_empty_filter_names_the_values_that_exist():
    renamed = EVENTS.replace("fall", "tumble")
    found = CHARTER.analyze(DATA | {"events": renamed})
    assert found.looks["falls", "low"].verdict == "review"
    assert '"term" holds nausea, tumble' in found.looks["falls", "low"].concerns[0]
    with pytest.raises(cg.DataError, match='"safety" holds N, Y'):
        charter(where="safety = maybe").analyze(DATA)


def test_whoever_has_no_row_has_a_missing_outcome_and_labels_survive():
    people, labs = PEOPLE.copy(), LABS[~LABS["id"].isin(PEOPLE["id"][100:130])].copy()
    people.attrs["labels"] = {"age": "Age in years", "value": "Something else"}
    labs.attrs["labels"] = {"value": "Analysis value"}
    found = CHARTER.analyze(DATA | {"people": people, "labs": labs})
    look, lost = found.looks["liver", "low"], by_hand(DATA).loc[100:129, "arm"]
    assert look.treated.missing == (lost == "low").sum() > 0
    assert look.snapshot.trial.label == "Analysis value"
    assert look.snapshot.trial.covariates["age"].label == "Age in years"
    assert people.attrs["labels"]["value"] == "Something else"


def test_a_bad_cell_in_a_joined_table_is_placed_by_its_id():
    labs = LABS.astype({"value": object})
    labs.loc[labs["id"] == "P0011", "value"] = "<5"
    look = CHARTER.analyze(DATA | {"labs": labs}).looks["liver", "low"]
    assert '"<5" in the row of id P0011' in look.concerns[0]


def trial_of(outcome, data=DATA, **more):
    one = charter(treated={"drug": ["low", "high"]}, endpoints={"y": falls(outcome)})
    return one.analyze(data, **more).looks["y", "drug"].snapshot.trial


FRAME = by_hand(DATA).set_index("id")
FALLS = EVENTS.query("term == 'fall'").groupby("id")["on"]
FIRST = dict(date="on", start="entered", end="last_seen", horizon=9)


def test_events_are_counted():
    counts = FALLS.size().reindex(FRAME.index, fill_value=0)
    assert counts.max() > 2
    assert_array_equal(trial_of(cg.FromEvents("count")).y, counts)
    assert_array_equal(trial_of(cg.FromEvents("count", cap=2)).y, counts.clip(upper=2))


def test_the_first_event_is_censored_at_the_stated_column():
    day = FALLS.min().reindex(FRAME.index)
    seen = day <= FRAME["last_seen"]
    assert (day.notna() & ~seen).any()
    days = (day.where(seen, FRAME["last_seen"]) - FRAME["entered"]).dt.days
    trial = trial_of(cg.FromEvents("first", unit="weeks", **FIRST))
    assert_array_equal(trial.event, seen)
    assert_array_equal(trial.y, days / 7)


@pytest.mark.parametrize(
    "table, column, value, words",
    [
        ("events", "on", pd.NaT, "gives an event no date"),
        ("events", "on", pd.Timestamp("2020-01-01"), "before the start"),
        ("people", "last_seen", pd.NaT, "gives no end of follow-up"),
    ],
)
def test_a_date_that_would_bias_the_times_is_refused(table, column, value, words):
    spoiled = DATA[table].copy()
    spoiled.loc[np.arange(len(spoiled)) < 5, column] = value
    with pytest.raises(cg.DataError, match=words):
        trial_of(cg.FromEvents("first", **FIRST), DATA | {table: spoiled})
