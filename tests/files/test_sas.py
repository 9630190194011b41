"""SAS files give one frame, whether haven reads them or not."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from clash_grf.core.errors import DataError
from clash_grf.files import limits, read_table, sas
from tests.plain_r import rscript

pytestmark = pytest.mark.needs_r("haven")

LONG_LABEL = "Systolic blood pressure, seated, after five minutes of rest (mm Hg)"
NUMBERS = np.r_[0, np.nan, np.random.default_rng(2).normal(size=28) * 1e3]
FILES = ["v5.xpt", "v8.xpt", "t.sas7bdat"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sas")
    code = r"""
    setwd(folder)
    styled <- function(values, style) structure(values, format.sas = style)
    d <- data.frame(arm = 0:1, site = c("@@@@@@", "", "b"), sbp = x, age = 41:70)
    d$sbp[2] <- NA
    d$day <- as.Date("1959-12-25") + 0:29
    d$moment <- as.POSIXct("2024-03-01 10:00:00", tz = "UTC") + 0:29 / 4
    d$clock <- styled(3600 + 0:29, "TIME8.")
    d$iso <- styled(23000 + 0:29, "E8601DA10.")
    d$ampm <- styled(2e9 + 0:29, "DATEAMPM.")
    haven::write_xpt(d, "v5.xpt", version = 5)
    attr(d$sbp, "label") <- label
    haven::write_xpt(d, "v8.xpt", version = 8)
    attr(d$site, "label") <- "@@@@@@"
    d$last <- structure(1:30, label = strrep("x", 200))
    haven::write_sas(d, "t.sas7bdat")
    TRUE
    """
    rscript(code, folder=str(folder), x=NUMBERS, label=LONG_LABEL)
    return folder


@pytest.fixture(params=["haven", "no R"])
def route(request, monkeypatch):
    through_haven = sas.through_haven

    def chosen(*arguments):
        if request.param == "no R":
            return None
        variables = through_haven(*arguments)
        assert variables, "haven did not read the file"
        return variables

    monkeypatch.setattr(sas, "through_haven", chosen)


def altered(folder, tmp_path, name, old, new):
    data = (folder / name).read_bytes()
    assert old in data
    (tmp_path / name).write_bytes(data.replace(old, new.ljust(len(old))))
    return tmp_path / name


@pytest.mark.parametrize("name", FILES)
def test_each_route_gives_the_values_written(folder, route, name):
    table = read_table(folder / name)
    assert_array_equal(table["sbp"], NUMBERS)
    assert table["age"].tolist() == list(range(41, 71))
    assert table["site"].fillna("none").tolist()[:3] == ["@@@@@@", "none", "b"]
    assert table["day"][0] == pd.Timestamp("1959-12-25")
    assert table["moment"][1] == pd.Timestamp("2024-03-01 10:00:00.25")
    assert table["clock"][0] == 3600
    assert table["iso"][0] == pd.Timestamp("1960-01-01") + pd.Timedelta(days=23000)
    assert table["ampm"][0] == pd.Timestamp("1960-01-01") + pd.Timedelta(seconds=2e9)
    assert name == "v5.xpt" or table.attrs["labels"]["sbp"] == LONG_LABEL


@pytest.mark.parametrize("name", ["v5.xpt", "v8.xpt"])
def test_a_process_with_no_r_gets_the_same_frame(folder, tmp_path, name):
    code = (
        "import sys; from clash_grf.files import read_table;"
        "read_table(sys.argv[1]).to_pickle(sys.argv[2]);"
        "assert 'rpy2.rinterface' not in sys.modules"
    )
    saved = tmp_path / "frame.pickle"
    subprocess.run(
        [sys.executable, "-c", code, folder / name, saved],
        env={**os.environ, "R_HOME": str(tmp_path / "no R here")},
        check=True,
    )
    without, table = pd.read_pickle(saved), read_table(folder / name)
    assert_frame_equal(without, table, check_exact=True)
    assert without.attrs == table.attrs


@pytest.mark.parametrize(
    "code, encoding, word",
    [
        (61, "cp1251", "Москва"),
        (60, "cp1250", "Łódź"),
        (138, "cp932", "東京"),
        (62, "cp1252", "Café"),
        (20, "cp1252", "Café"),
        (62, "utf-8", "Köln"),
    ],
)
def test_the_declared_encoding_is_used(folder, tmp_path, route, code, encoding, word):
    path = altered(folder, tmp_path, "t.sas7bdat", b"@@@@@@", word.encode(encoding))
    data = bytearray(path.read_bytes())
    data[70] = code
    path.write_bytes(data)
    table = read_table(path)
    assert table["site"][0] == table.attrs["labels"]["site"] == word


@pytest.mark.parametrize("name", FILES)
def test_an_encoding_that_is_given_wins(folder, tmp_path, route, name):
    path = altered(folder, tmp_path, name, b"@@@@@@", "Москва".encode("koi8-r"))
    assert read_table(path, encoding="koi8-r")["site"][0] == "Москва"


def test_text_cut_inside_a_character_keeps_the_rest(folder, tmp_path, route):
    path = altered(folder, tmp_path, "v5.xpt", b"@@@@@@", "aМоск".encode()[:6])
    assert read_table(path)["site"][0] == "aМо"


def test_a_mainframes_longer_number_is_rounded_to_the_nearest(folder, tmp_path):
    age = bytes.fromhex("4229000000000000")
    path = altered(folder, tmp_path, "v5.xpt", age, bytes.fromhex("41FFFFFFFFFFFFFF"))
    assert read_table(path)["age"][0] == 16


def test_version_8_cut_at_the_end_of_a_row_is_refused(folder, tmp_path):
    data = bytearray((folder / "v8.xpt").read_bytes())
    count = data.index(b"OBSV8") + 28
    data[count : count + 15] = b"39".rjust(15)
    path = tmp_path / "cut.xpt"
    path.write_bytes(data)
    with pytest.raises(DataError, match="cut short.*39 rows"):
        read_table(path)


@pytest.mark.parametrize("name", FILES)
def test_limits_are_checked_before_the_rows_are_read(folder, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_ROWS", 29)
    monkeypatch.setattr(sas, "through_haven", lambda *_: pytest.fail("it was read"))
    with pytest.raises(DataError, match="limit of 29 rows"):
        read_table(folder / name)
