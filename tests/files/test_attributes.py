"""Variable labels, and codes that a file stores as text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import clash_grf as cg
from clash_grf.core.errors import DataError
from clash_grf.data.columns import covariate, dates, numbers
from clash_grf.files import read_table
from clash_grf.files.attributes import with_codes_as_text
from tests.plain_r import rscript

LABELS = {"SITEID": "Study site", "CNSR": "Zensiert, später"}
FILES = "t.rds t.rda foreign.rds t.sav t.dta t.sas7bdat v5.xpt v8.xpt".split()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    code = r"""
    setwd(folder)
    d <- data.frame(AGE = c(61, 70, 58), SITEID = c("703", "010", ""))
    d$CNSR <- c(0, 1, 0)
    labels <- c("", "Study site", "Zensiert, sp\u00e4ter")
    saveRDS(structure(d, var.labels = labels), "foreign.rds")
    for (i in 2:3) attr(d[[i]], "label") <- labels[i]
    saveRDS(d, "t.rds")
    save(d, file = "t.rda")
    haven::write_sav(d, "t.sav")
    haven::write_dta(d, "t.dta")
    haven::write_xpt(d, "v5.xpt", version = 5)
    haven::write_xpt(d, "v8.xpt", version = 8)
    d$LAST <- structure(1:3, label = strrep("x", 40))
    haven::write_sas(d, "t.sas7bdat")
    TRUE
    """
    rscript(code, folder=str(folder))
    return folder


@pytest.mark.needs_r("haven")
@pytest.mark.parametrize("name", FILES)
def test_variable_labels_reach_the_frame_and_survive_filtering(folder, name):
    table = read_table(folder / name)
    for part in (
        table,
        table[table["AGE"] > 60],
        table.query("AGE > 60").sort_values("AGE").reset_index(drop=True),
        table.loc[:1, ["CNSR", "SITEID"]].dropna().copy(),
    ):
        labels = part.attrs["labels"]
        assert type(labels) is dict
        assert {k: v for k, v in labels.items() if k != "LAST"} == LABELS


@pytest.mark.needs_r("haven")
@pytest.mark.parametrize("name", FILES)
def test_codes_stored_as_text_are_levels_but_can_be_used_as_numbers(folder, name):
    table = read_table(folder / name)
    assert covariate(table["SITEID"]).levels == ("010", "703")
    assert_array_equal(numbers(table["SITEID"]), [703, 10, np.nan])
    earlier = with_codes_as_text(table[table["AGE"] > 0])
    assert_array_equal(covariate(earlier["SITEID"]).values, [703, 10, np.nan])
    assert earlier.attrs["labels"] == table.attrs["labels"]
    assert covariate(table["SITEID"]).levels == ("010", "703")


def stata(tmp_path, **columns):
    pd.DataFrame(columns).to_stata(tmp_path / "t.dta", write_index=False, version=118)
    return tmp_path / "t.dta"


def test_other_stored_text_keeps_its_meaning(tmp_path):
    path = stata(
        tmp_path,
        site=["701", "702", "70A"],
        weight=["70", "81.5", "64"],
        crp=["7", "9", "<5"],
        smoker=["0", "1", "1"],
        seen=["1970-01-02", "1970-01-03", ""],
    )
    table = read_table(path)
    assert table.attrs == {"text_codes": ["site"]}
    assert covariate(table["site"]).levels == ("701", "702", "70A")
    assert covariate(table["weight"]).values.tolist() == [70, 81.5, 64]
    assert covariate(table["smoker"]).values.tolist() == [0, 1, 1]
    assert_array_equal(dates(table["seen"]), [1, 2, np.nan])
    with pytest.raises(DataError, match='"<5" in row 3'):
        covariate(table["crp"])


def test_an_option_settles_what_the_text_is(tmp_path):
    path = stata(tmp_path, site=["701", "702"], age=["61", "70"])
    table = with_codes_as_text(read_table(path, categorical=["site"]))
    assert covariate(table["site"]).levels == ("701", "702")
    assert covariate(table["age"]).levels is None
    assert read_table(path, decimal=".")["age"].tolist() == [61, 70]


def test_an_outcome_stored_as_text_gives_the_result_of_its_numbers(tmp_path):
    rng = np.random.default_rng(5)
    columns = {"arm": np.arange(80) % 2, "age": rng.normal(size=80)}
    y = rng.integers(100, 160, 80)
    plan = cg.Plan(
        outcome=cg.Continuous("y"),
        treatment="arm",
        covariates=["age"],
        delta=1,
        learner=cg.Linear(),
    )
    expected = plan.analyze({**columns, "y": y})
    assert plan.analyze(stata(tmp_path, **columns, y=y.astype(str))).z == expected.z
