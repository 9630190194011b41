"""R's and SPSS's files, written by plain R."""

import pytest

from clash_grf.core.errors import DataError
from clash_grf.r.files import read_tables
from tests.plain_r import rscript
from tests.r.embedded import holds

pytestmark = pytest.mark.needs_r("haven")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("é 'files'")
    rscript(
        r"""
        setwd(folder)
        trial <- data.frame(y = c(0.1, NA), site = iconv(c("Z\u00fcrich", "b"), "UTF-8",
                                                         "latin1"))
        sites <- data.frame(n = 1:3)
        seed <- 1
        saveRDS(trial, "one.rds")
        saveRDS(list(a = trial, seed = 1, b = sites), "list.rds")
        saveRDS(1:3, "none.rds")
        save(trial, seed, sites, file = "two.rda")
        trial$site <- enc2utf8(trial$site)
        trial$arm <- haven::labelled(c(1, 0), c(placebo = 0, drug = 1))
        haven::write_sav(trial, "spss.sav")
        NULL
        """,
        folder=str(folder),
    )
    return folder


@pytest.mark.parametrize(
    "name, tables",
    [
        ("one.rds", ["one"]),
        ("list.rds", ["a", "b"]),
        ("two.rda", ["trial", "sites"]),
        ("spss.sav", ["spss"]),
    ],
)
def test_every_table_is_read(folder, name, tables):
    found = read_tables(folder / name, name[-3:])
    assert list(found) == tables
    first = found[tables[0]]
    assert first["site"].tolist() == ["Zürich", "b"]
    assert first["y"].fillna(-1).tolist() == [0.1, -1]
    assert holds("!exists('trial', globalenv())")


def test_value_labels_become_categories(folder):
    arm = read_tables(folder / "spss.sav", "sav")["spss"]["arm"]
    assert arm.tolist() == ["drug", "placebo"]
    assert list(arm.cat.categories) == ["placebo", "drug"]


@pytest.mark.parametrize("name", ["one.rds", "two.rda", "spss.sav"])
def test_a_cut_file_is_bad_data(folder, tmp_path, name):
    whole = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(DataError, match=f"{name} cannot be read"):
        read_tables(tmp_path / name, name[-3:])


def test_a_file_with_no_table_says_so(folder):
    with pytest.raises(DataError, match="holds no data frame"):
        read_tables(folder / "none.rds", "rds")
    with pytest.raises(DataError, match="is not a file"):
        read_tables(folder / "absent.rds", "rds")
