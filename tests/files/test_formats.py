"""Workbooks and the formats of statistical packages, written by their own tools."""

import datetime as dt
import gzip
import importlib.util
import string
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from clash_grf.core.errors import DataError
from clash_grf.data.columns import covariate, dates, labels, numbers
from clash_grf.files import limits, read_table
from tests.files import samples
from tests.files.samples import HEADER, ROWS, SCORE, assert_is_the_trial
from tests.plain_r import rscript

# openpyxl writes sixteen digits.
EXCEL_SCORE = [0.3, *SCORE[1:]]
TRIAL_IN_R = """
d <- data.frame(
  id = 1:5,
  arm = factor(c("Placebo", "None", "Placebo", "None", "Placebo")),
  region = c("NA", "Z\\u00fcrich", "EU", "NA", "Z\\u00fcrich"),
  smoker = c(TRUE, FALSE, FALSE, TRUE, NA),
  cost = c(1234.5, 20.25, NA, 1e6, 7),
  score = c(0.1 + 0.2, -1.5, 2, 1e-7, 0.1),
  seen = as.Date(c("2024-01-31", "2024-03-04", "2024-02-29", NA, "2023-12-25"))
)
"""


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "trial.xlsx")
    return tmp_path / "trial.xlsx"


def test_a_workbook_written_by_pandas(tmp_path):
    samples.frame().to_excel(tmp_path / "trial.xlsx", startrow=2, startcol=1)
    assert_is_the_trial(read_table(tmp_path / "trial.xlsx"), EXCEL_SCORE)


def test_a_workbook_of_text_with_a_title_and_empty_rows(tmp_path):
    rows = [["Interim data"], [], [f" {n} " for n in HEADER], *ROWS[:2], [], *ROWS[2:]]
    assert_is_the_trial(read_table(workbook(tmp_path, data=rows)))


def test_cells_of_mixed_types_are_read_by_value(tmp_path):
    rows = [["y", "seen"], [1.234, dt.date(1970, 1, 2)], ["2,5", "13/01/1970"]]
    table = read_table(workbook(tmp_path, data=[*rows, ["NA", "."]]))
    assert_array_equal(numbers(table["y"]), [1.234, 2.5, np.nan])
    assert_array_equal(dates(table["seen"]), [1, 12, np.nan])


def test_a_failed_formula_is_an_error_with_its_row(tmp_path):
    path = workbook(tmp_path, data=[["Title"], ["a", "y"], [1, 2], [], [2, "#DIV/0!"]])
    with pytest.raises(DataError, match='"#DIV/0!" in row 5 of sheet "data" of trial'):
        numbers(read_table(path)["y"])


def test_a_blank_cell_in_a_far_corner_adds_nothing(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["a", "y"])
    book.active.append([1, 2])
    book.active["XFD50000"] = " "
    book.save(tmp_path / "trial.xlsx")
    assert read_table(tmp_path / "trial.xlsx").shape == (1, 2)


def test_the_columns_choose_among_sheets(tmp_path):
    path = workbook(
        tmp_path,
        notes=[["Read me"], ["arm is the allocation"]],
        patients=[["ARM", "y"], ["a", 1]],
        template=[["arm", "y"], ["b", None]],
    )
    assert read_table(path, columns=["arm", "y"])["y"].tolist() == [1]
    assert read_table(path, table="Template")["arm"].tolist() == ["b"]
    for options, message in [
        ({}, '3 tables: "notes", "patients", "template".*table=.*--table'),
        ({"columns": ["arm"]}, '2 tables .* "patients", "template".*--table'),
        ({"columns": ["arms", "y"]}, '"patients", has no column "arms".*mean "ARM"'),
        ({"table": "patient"}, 'Did you mean "patients"'),
    ]:
        with pytest.raises(DataError, match=message):
            read_table(path, **options)


def test_the_content_and_not_the_name_gives_the_format(tmp_path):
    (tmp_path / "trial.xls").write_text(samples.text(separator="\t"), "utf-8")
    assert_is_the_trial(read_table(tmp_path / "trial.xls"))
    path = workbook(tmp_path, data=[HEADER, *ROWS]).rename(tmp_path / "trial.csv")
    assert_is_the_trial(read_table(path))


def write_stata(path, version=118):
    samples.frame().astype({"arm": "category", "smoker": "category"}).to_stata(
        path, write_index=False, version=version, convert_dates={"seen": "td"}
    )
    return path


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_labels_become_unordered_categories(tmp_path, version):
    table = read_table(write_stata(tmp_path / "trial.dta", version))
    assert_is_the_trial(table)
    assert not table["arm"].cat.ordered


def test_a_number_with_one_labelled_code_is_not_a_silent_category(tmp_path):
    path = tmp_path / "trial.dta"
    pd.DataFrame(
        {"age": [40, 99, 61], "weight": [70, 80, 90], "site": [1, 2, 3]}
    ).to_stata(
        path,
        write_index=False,
        value_labels={
            "age": {99: "refused"},
            "weight": {999: "refused"},
            "site": {1: "other", 2: "other", 3: "north"},
        },
    )
    table = read_table(path)
    assert covariate(table["weight"]).values.tolist() == [70, 80, 90]
    assert covariate(table["site"]).levels is not None
    with pytest.raises(DataError, match='"refused" in row 2 of trial.dta'):
        covariate(table["age"])


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9, 0.97])
@pytest.mark.parametrize("kind", ["xlsx", 114, 118])
def test_a_binary_file_cut_short_is_refused(tmp_path, kind, kept):
    if kind == "xlsx":
        path = workbook(tmp_path, data=[HEADER, *ROWS])
    else:
        path = write_stata(tmp_path / "trial.dta", kind)
    data = path.read_bytes()
    path.write_bytes(data[: int(kept * len(data))])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_parquet_is_read_or_names_the_package_it_needs(tmp_path):
    path = tmp_path / "trial.parquet"
    if any(map(importlib.util.find_spec, ["pyarrow", "fastparquet"])):
        samples.frame().set_index("id").to_parquet(path)
        assert_is_the_trial(read_table(path))
    else:
        path.write_bytes(b"PAR1\x15\x04\x00PAR1")
        with pytest.raises(DataError, match="pip install --upgrade pyarrow"):
            read_table(path)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_r")
    code = """
    setwd(folder)
    saveRDS(d, "trial.rds")
    saveRDS(d, "xz.rds", compress = "xz")
    saveRDS(d, "plain.rds", compress = FALSE)
    other <- data.frame(id = 1:2)
    save(d, other, x, file = "trial.rda")
    haven::write_sav(d, "trial.sav")
    haven::write_sav(d, "trial.zsav", compress = "zsav")
    haven::write_dta(d, "trial.dta")
    d$arm <- as.character(d$arm)
    # haven understates the length of the header's text, so pandas loses its end.
    haven::write_sas(d, "names_cut.sas7bdat")
    attr(d$seen, "label") <- "Date of the last visit"
    haven::write_sas(d, "trial.sas7bdat")
    haven::write_xpt(d, "v5.xpt", version = 5)
    haven::write_xpt(d, "v8.xpt", version = 8)
    narrow <- data.frame(a_long_name = x, note = c("sixteen letters!", rep("", 99)))
    haven::write_xpt(narrow, "narrow.xpt")
    age <- haven::labelled(c(40, 99, 61), c(refused = 99))
    haven::write_sav(tibble::tibble(age), "partly.sav")
    f <- data.frame(crp = factor(c("<5", 6:44)), stage = factor(c(1:3, "4+")))
    saveRDS(f, "factors.rds")
    TRUE
    """
    rscript(TRIAL_IN_R + code, folder=str(folder), x=WIDE_RANGE)
    (folder / "trial.sav.gz").write_bytes(
        gzip.compress((folder / "trial.sav").read_bytes())
    )
    return folder


WIDE_RANGE = np.r_[0, 1, -1, np.random.default_rng(1).normal(size=97)] * np.logspace(
    -40, 40, 100
)


@pytest.mark.needs_r("haven")
@pytest.mark.parametrize(
    "name",
    "trial.rds xz.rds plain.rds trial.rda trial.sav trial.zsav trial.sav.gz trial.dta "
    "trial.sas7bdat v5.xpt v8.xpt".split(),
)
def test_files_written_by_r(from_r, name):
    assert_is_the_trial(read_table(from_r / name, columns=["arm", "score"]))


@pytest.mark.needs_r("haven")
def test_an_rda_with_two_frames_needs_a_choice(from_r):
    with pytest.raises(DataError, match='"d", "other".*--table'):
        read_table(from_r / "trial.rda")
    assert read_table(from_r / "trial.rda", table="other").shape == (2, 1)


@pytest.mark.needs_r("haven")
def test_spss_numbers_with_one_labelled_code_are_not_a_silent_category(from_r):
    with pytest.raises(DataError, match='"refused" in row 2 of partly.sav'):
        covariate(read_table(from_r / "partly.sav")["age"])


@pytest.mark.needs_r("haven")
def test_a_factor_made_of_measurements_is_not_a_silent_category(from_r):
    table = read_table(from_r / "factors.rds")
    assert covariate(table["stage"]).levels == ("1", "2", "3", "4+")
    with pytest.raises(DataError, match='"<5" in row 1 of factors.rds'):
        covariate(table["crp"])
    declared = read_table(from_r / "factors.rds", categorical=["crp"])
    assert len(covariate(declared["crp"]).levels) == 40


@pytest.mark.needs_r("haven")
def test_sas_columns_that_lost_their_names_are_refused(from_r):
    try:
        table = read_table(from_r / "names_cut.sas7bdat")
    except DataError as error:
        assert "write_xpt" in str(error)
    else:
        assert_is_the_trial(table)


@pytest.mark.needs_r("haven")
def test_a_transport_file_keeps_zeros_and_last_rows_with_blank_text(from_r):
    table = read_table(from_r / "narrow.xpt")
    assert_array_equal(table["a_long_name"], WIDE_RANGE)
    assert labels(table["note"])[0].tolist() == [0] + [-1] * 99


@pytest.mark.needs_r("haven")
def test_a_transport_file_may_hold_several_data_sets(from_r, tmp_path):
    library_header = 240
    path = tmp_path / "both.xpt"
    path.write_bytes(
        (from_r / "narrow.xpt").read_bytes()
        + (from_r / "v8.xpt").read_bytes()[library_header:]
    )
    assert_is_the_trial(read_table(path, columns=["arm"]))
    assert len(read_table(path, table="narrow")) == 100


@pytest.mark.needs_r("haven")
@pytest.mark.parametrize(
    "name", ["trial.rds", "plain.rds", "trial.sav", "trial.sas7bdat", "v5.xpt"]
)
def test_a_file_from_r_cut_short_is_refused(from_r, tmp_path, name):
    (tmp_path / name).write_bytes((from_r / name).read_bytes()[:-80])
    with pytest.raises(DataError, match=name):
        read_table(tmp_path / name)


def test_a_line_break_in_a_cell_does_not_make_another_level(tmp_path):
    rows = [["site_x000D_\n", "y"], ["York_x000D_\n", 1], ["York", 2], ["a_x0041_", 3]]
    table = read_table(workbook(tmp_path, data=rows))
    assert labels(table["site"])[1] == ("a_x0041_", "York")


def test_an_old_workbook_tells_a_missing_value_from_a_failed_formula():
    pytest.importorskip("xlrd")
    table = read_table(Path(__file__).with_name("failed_formulas.xls"))
    assert_array_equal(numbers(table["looked_up"]), [1.5, np.nan, 2.5])
    with pytest.raises(DataError, match='"#DIV/0!" in row 7 of sheet "data"'):
        numbers(table["ratio"])


def test_parquet_past_a_limit_is_refused_before_it_is_loaded(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    samples.frame().to_parquet(tmp_path / "trial.parquet")
    monkeypatch.setattr(pd, "read_parquet", lambda *_: pytest.fail("it was loaded"))
    monkeypatch.setattr(limits, "FREE_BYTES", 0)
    monkeypatch.setattr(limits, "free_memory", lambda: 100)
    with pytest.raises(DataError, match="needs at least .* GB of memory"):
        read_table(tmp_path / "trial.parquet")
    monkeypatch.setattr(limits, "MOST_CELLS", 34)
    with pytest.raises(DataError, match="limit of 34 cells"):
        read_table(tmp_path / "trial.parquet")


def spss_portable():
    """Three rows of a labelled ARM and an AGE. Numbers are in base 30."""
    characters = (
        "0" * 64
        + string.digits
        + string.ascii_uppercase
        + string.ascii_lowercase
        + " .<(+0&[]!$*);^-/|,%_>?`:#@'=\""
    )
    text = (
        "ASCII SPSS PORT FILE".ljust(40) * 5
        + characters.ljust(256, "0")
        + "SPSSPORTA8/202403016/12000014/test42/5B/"
        + "70/3/ARM5/8/0/5/8/0/C9/Treatment70/3/AGE5/8/0/5/8/0/"
        + "D1/3/ARM2/0/7/Placebo1/4/Drug"
        + "F1/21/0/1A.F/1/*."
    ).ljust(720, "Z")
    return "".join(text[i : i + 80] + "\r\n" for i in range(0, len(text), 80))


@pytest.mark.needs_r("haven")
def test_an_spss_portable_file_is_known_by_its_content(read):
    table = read(spss_portable())
    assert table["ARM"].tolist() == ["Drug", "Placebo", "Drug"]
    assert_array_equal(table["AGE"], [61, 40.5, np.nan])
    assert table.attrs["labels"] == {"ARM": "Treatment"}
