"""What a file leaves in doubt, or gets wrong, is an error with the place and remedy."""

import gzip
import io
import zipfile

import pytest

from clash_grf.core.errors import DataError
from clash_grf.data.columns import covariate, dates, numbers
from clash_grf.data.frames import find_column
from clash_grf.files import delimited, limits, read_table
from tests.files.samples import text


def test_a_stray_value_is_an_error_with_its_line_only_when_used(read):
    table = read('Title\n\nnote,y,crp\n"two\nlines",1,7\n\n,,\nb,2,<5\nc,3,9\n')
    assert numbers(table["y"]).tolist() == [1, 2, 3]
    for use in (numbers, covariate):
        with pytest.raises(DataError, match='"crp" has "<5" in line 8 of trial.csv'):
            use(find_column(table.copy(), "crp", "covariate"))


def test_the_stray_is_named_and_not_the_decimal_commas_around_it(read):
    with pytest.raises(DataError, match='"unknown" in line 4 '):
        numbers(read("a;y\n1;1,5\n2;2,5\n3;unknown\n")["y"])


def test_no_line_is_claimed_once_the_rows_have_moved(read):
    moved = read("a,y\n3,<5\n2,1\n1,2\n").sort_values("a", ignore_index=True)
    with pytest.raises(DataError, match='"<5" in row 2,'):
        numbers(moved["y"])


@pytest.mark.parametrize(
    "content, message",
    [
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 of trial.csv has 2 cells .* has 3"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3 of trial.csv has 4 cells"),
        ("a,b,c\n1,2,3\n4,5,6,\n6,7,8\n", "line 3 of trial.csv has 4 cells"),
        ("a,b,c\n1,2,3,4\n5,6\n7,8,9\n", "line 2 of trial.csv has 4 cells"),
        ("a,b,c\n" + "1,2,3\n" * 999 + "4,5", "line 1001 .* cut short"),
        ("id,arm,y\n1,a,1,5\n2,b,2,5\n", "line 2 of trial.csv has 4 cells"),
        ('a,b\n1,x\n2,"cut', "line 3 .* never closed"),
        ('a,b,c\n1,"x,2\n2,"y",3\n4,z,5\n', "line 2 .* never closed"),
        ("a,b\n" + "1,x\n" * 300 + '2"a,b",y\n', "line 302 .* has 3 cells"),
        ("a,b\n1,2\n3,\0\0\0\0\n", "line 3 .* not text"),
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("a,b\n", "no rows"),
        ("<!DOCTYPE html><html>Please sign in</html>", "is HTML"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        (gzip.compress(text().encode(), mtime=0)[:-20], "cut short"),
        (b"PK\x03\x04 and no more", "cannot be unpacked"),
        ("a,b\n1,Zürich\n".encode() + "2,Zürich\n".encode("cp1252"), "line 3 .*--enc"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "line 2 .* not text in utf-16"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_another_alphabet_needs_its_encoding(read):
    content = "site,y\nМосква,1\n".encode("cp1251")
    with pytest.raises(DataError, match=r"line 2 .*encoding=.*--encoding"):
        read(content)
    assert read(content, encoding="cp1251")["site"][0] == "Москва"


def test_ambiguous_dates_need_their_order(read):
    content = "seen,y\n03/04/2024,1\n05/05/2024,2\n"
    with pytest.raises(DataError, match='"03/04/2024" in line 2 .*day-first.*--dates'):
        dates(read(content)["seen"])
    assert dates(read(content, dates="day-first")["seen"])[0] == 19816
    assert dates(read(content, dates="month-first")["seen"])[0] == 19786


def test_another_column_can_settle_the_order_of_dates(read):
    assert dates(read("seen,left\n03/04/2024,25/04/2024\n")["seen"])[0] == 19816
    conflicting = read("seen,left,born\n03/04/2024,25/04/2024,04/25/1970\n")
    with pytest.raises(DataError, match="--dates"):
        dates(conflicting["seen"])


@pytest.mark.parametrize(
    "content, point, comma",
    [
        ('id,y\n1,"1,234"\n2,7\n', 1234, 1.234),
        ("id;y\n1;1,234\n2;7\n", 1234, 1.234),
        ("id;y\n1;1.234\n2;7\n", 1.234, 1234),
        ("id\ty\n1\t1.000\n2\t\n", 1, 1000),
    ],
)
def test_an_ambiguous_number_needs_its_decimal_mark(read, content, point, comma):
    with pytest.raises(DataError, match="line 2 .*decimal=.*--decimal"):
        numbers(read(content)["y"])
    assert read(content, decimal=".")["y"][0] == point
    assert read(content, decimal=",")["y"][0] == comma
    assert read(content, columns=["id"])["id"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "content, value",
    [
        ("x;y\n0,5;1.234\n", 1234),
        ("x;y\n0,5;1,234\n", 1.234),
        ("x;y\n0.5;1.234\n", 1.234),
        ('x,y\n0.5,"1,234"\n', 1234),
        ("x,y\n5,1.234\n", 1.234),
        ("x;y\n" + "1;1.234\n" * 300 + "0,5;7\n", 1234),
    ],
    ids=range(6),
)
def test_another_column_can_settle_the_decimal_mark(read, content, value):
    assert read(content)["y"][0] == value


def test_a_value_that_contradicts_an_option_is_refused(read):
    with pytest.raises(DataError, match='"1.5" in line 2 .*--decimal'):
        read("a;y\n1;1.5\n", decimal=",")
    with pytest.raises(DataError, match='"03/25/2024" in line 2 .*--dates'):
        read("a,y\n1,03/25/2024\n", dates="day-first")
    assert len(read("a,y\n1,03/25/2024\n", dates="day-first", columns=["a"])) == 1


def test_two_columns_of_one_name_are_an_error_only_when_used(read):
    table = read("y,age,Age ,age\n1,2,3,4\n")
    assert find_column(table, "y", "outcome").tolist() == [1]
    with pytest.raises(DataError, match='2 columns are called "age".*column 4'):
        find_column(table, "age", "covariate")


def test_a_separator_can_be_given(read):
    assert read("a:b\n1:2\n", separator=":")["b"].tolist() == [2]
    assert read("a,x\tb\n1\t2\n", separator="tab")["a,x"].tolist() == [1]


@pytest.mark.parametrize(
    "option, value",
    [
        ("separator", ";;"),
        ("decimal", ";"),
        ("dates", "british"),
        ("encoding", "klingon"),
        ("encoding", "hex"),
        ("table", "Sheet1"),
        ("categorical", ["regoin"]),
    ],
)
def test_a_bad_option_is_named_both_ways(read, option, value):
    with pytest.raises(DataError, match=f"{option}=.*--{option}"):
        read(text(), **{option: value})


def test_a_path_that_is_no_file_is_explained(tmp_path):
    (tmp_path / "trial.csv").write_text("a\n1\n")
    with pytest.raises(DataError, match='no file .*Did you mean "trial.csv"'):
        read_table(tmp_path / "trail.csv")
    with pytest.raises(DataError, match="cannot be read"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="only local files"):
        read_table("file:///trial.csv")
    with pytest.raises(DataError, match="needs a file's path"):
        read_table(3)


@pytest.mark.parametrize(
    "limit, allowed, what",
    [
        ("MOST_ROWS", 5, "rows"),
        ("MOST_COLUMNS", 7, "columns"),
        ("MOST_CELLS", 35, "cells"),
        ("MOST_BYTES", len(text().encode()), "bytes"),
    ],
)
def test_each_limit_is_exact(read, monkeypatch, limit, allowed, what):
    monkeypatch.setattr(limits, limit, allowed)
    assert read(text()).shape == (5, 7)
    monkeypatch.setattr(limits, limit, allowed - 1)
    with pytest.raises(DataError, match=f"limit of {allowed - 1} {what}"):
        read(text())


def test_a_small_file_may_not_unpack_to_a_huge_one(read, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 10_000)
    content = b"a,b\n" + b"1,2\n" * 250_000
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", content)
    twice = gzip.compress(gzip.compress(content, mtime=0))
    for packed in (gzip.compress(content, mtime=0), twice, workbook.getvalue()):
        with pytest.raises(DataError, match="unpacks to more than the limit"):
            read(packed)


def test_too_many_cells_are_refused_before_the_rows_are_checked(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 12)
    spaced = 'Title\na,b,c\n\n1,"x\n\ny",3\n\n' + "4,5,6\n\n" * 3
    assert read(spaced).shape == (4, 3)
    monkeypatch.setattr(delimited, "regular_rows", lambda *_: pytest.fail("too late"))
    with pytest.raises(DataError, match="limit of 12 cells"):
        read("a,b,c\n" + "4,5,6\n" * 5)
