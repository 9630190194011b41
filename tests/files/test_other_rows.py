"""Rows that are not participants: totals, means and further rows of headings."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from clash_grf.core.errors import DataError
from clash_grf.data.columns import numbers
from clash_grf.files import read_table
from tests.files.test_formats import workbook


def trial(seed=0, size=40):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": np.arange(1, size + 1),
            "arm": ["Drug", "Placebo"] * (size // 2),
            "age": rng.integers(40, 90, size),
            "sbp": rng.normal(130, 9, size).round(1),
        }
    )


TRIAL = trial()
HEADER, ROWS = list(TRIAL), TRIAL.to_numpy().tolist()


def total(rows, label="Total", arm=None, how=np.sum):
    return [label, arm, *(round(float(how([r[i] for r in rows])), 4) for i in (2, 3))]


DRUG, PLACEBO = ROWS[::2], ROWS[1::2]
LAYOUTS = {
    "total": [*ROWS, total(ROWS)],
    "per arm": [*ROWS, [], total(DRUG, arm="Drug"), total(PLACEBO, arm="Placebo")],
    "no label": [*ROWS, total(DRUG, None, "Drug"), total(PLACEBO, None, "Placebo")],
    "German": [*ROWS, total(ROWS, "Summe", "Drug")],
    "label under arm": [*ROWS, total(ROWS, None, "All arms, total")],
    "stale": [*ROWS, total(ROWS[:9], "TOTAL:", "Drug")],
    "on top": [total(ROWS), *ROWS],
    "statistics": [
        *ROWS,
        total(DRUG, "N", "Drug", len),
        total(DRUG, "Mean", "Drug", np.mean),
        total(DRUG, "SD", "Drug", np.std),
    ],
    "subtotals": [
        *ROWS[:15],
        total(ROWS[:15], None, "Leeds Total"),
        *ROWS[15:],
        total(ROWS[15:], None, "York Total"),
        total(ROWS, None, "Grand Total"),
    ],
}


def text(rows, header=HEADER):
    return pd.DataFrame(rows, columns=header, dtype=object).to_csv(index=False)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_summaries_are_left_out_of_text_and_workbooks(read, tmp_path, layout):
    rows = LAYOUTS[layout]
    assert_frame_equal(read(text(rows)), TRIAL, check_dtype=False)
    saved = workbook(tmp_path, data=[HEADER, *rows])
    assert_frame_equal(read_table(saved), TRIAL, check_dtype=False)


def test_a_total_is_left_out_of_a_format_that_stores_types(tmp_path):
    rows = [[f"P{row[0]}", *row[1:]] for row in ROWS] + [total(ROWS, arm="Drug")]
    pd.DataFrame(rows, columns=HEADER).to_stata(tmp_path / "t.dta", write_index=False)
    assert read_table(tmp_path / "t.dta")["sbp"].tolist() == TRIAL["sbp"].tolist()


def test_lines_are_still_named_rightly_below_a_summary(read):
    table = read(text([total(ROWS), *ROWS, [41, "Drug", 50, "<90"]]))
    with pytest.raises(DataError, match='"<90" in line 43 '):
        numbers(table["sbp"])


def test_a_last_row_that_may_be_either_is_refused_until_declared(read):
    rows = [["Good", *row[1:]] for row in ROWS] + [["Average", "Drug", 64, 130.5]]
    content = text(rows, ["diet", *HEADER[1:]])
    with pytest.raises(DataError, match='"Average" in line 42 .*--categorical'):
        read(content)
    assert len(read(content, categorical=["diet"])) == 41


@pytest.mark.parametrize("seed", range(20))
def test_participants_who_share_a_summarys_word_are_kept(read, seed):
    rng, data = np.random.default_rng(seed), trial(seed)
    data["hip"] = rng.choice(["Total", "Partial"], 40)
    data["diet"] = rng.choice(["Poor", "Average", "Good"], 40)
    data["name"] = [f"P{i}" for i in range(37)] + ["Max", "Min", "SD"]
    data["note"] = [None] * 39 + ["total knee replacement"]
    data["bled"] = rng.integers(0, 2, 40)
    data["spent"] = np.round(rng.pareto(0.5, 40))
    first = data.columns[seed % 10]
    data.insert(0, first, data.pop(first))
    assert len(read(data.to_csv(index=False))) == 40


def test_a_word_among_measurements_is_a_stray_value_and_not_a_summary(read):
    rows = [[50.5 + i, *row[1:]] for i, row in enumerate(ROWS)]
    rows[7][0] = "total"
    table = read(text(rows, ["stenosis", *HEADER[1:]]))
    with pytest.raises(DataError, match='"total" in line 9 '):
        numbers(table["stenosis"])


QUESTIONS = ["Response ID", "arm", "How old\nare you?", "Pressure, seated"]
IMPORT_IDS = [f'{{"ImportId":"{name}"}}' for name in HEADER]


@pytest.mark.parametrize("columns", [None, ["age", "sbp"]])
@pytest.mark.parametrize(
    "headings",
    [[QUESTIONS, IMPORT_IDS], [QUESTIONS], [[None, None, "years", "mm Hg"]]],
    ids=["Qualtrics", "questions", "units"],
)
def test_further_headings_become_labels(read, tmp_path, headings, columns):
    rows = [*headings, *ROWS]
    saved = workbook(tmp_path, data=[HEADER, *rows])
    for table in read(text(rows), columns=columns), read_table(saved, columns=columns):
        assert_frame_equal(table, TRIAL)
        assert table.attrs["labels"]["sbp"] == headings[0][3]


@pytest.mark.parametrize(
    "first",
    [
        [None, "Drug", "refused", "not done"],
        [None, None, "refused", "refused"],
        [None, None, "<40", ">200"],
        [None, None, "NA", "null"],
        [0, None, "refused", "not done"],
    ],
)
def test_a_first_participant_with_words_for_numbers_is_kept(read, first):
    assert len(read(text([first, *ROWS]), columns=["age", "sbp"])) == 41


def test_a_header_with_half_its_names_blank_is_still_the_header(read):
    table = read(",site,,arm\n7,a,1.5,x\n7,b,2.5,y\n9,c,3.5,x\n")
    assert list(table) == ["column 1", "site", "column 3", "arm"]
    assert table["site"].tolist() == ["a", "b", "c"]


def test_years_can_be_headings_below_a_title(read):
    table = read("Study,ABC,,,\nsite,2021,2022,2023,2024\na,5,3,4,1\nb,1,2,3,4\n")
    assert list(table) == ["site", "2021", "2022", "2023", "2024"]
