import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from clash_grf.core.errors import DataError
from clash_grf.data.columns import covariate, dates, flags, labels, level_code, numbers

NAN = np.nan
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def column(*values, **options):
    return pd.Series(list(values), name="x", **options)


@pytest.mark.parametrize(
    "series",
    [
        column(1, None, 20),
        column(1, None, 20, dtype="Int8"),
        column(1, None, 20, dtype="Float32"),
        column(1, NAN, 20, dtype="Sparse[float]"),
        column(" 1", None, "2e1", dtype="string"),
        column("1,0", "N/A", "20"),
        column(True, pd.NA, Decimal("20.000"), dtype=object),
        column(pd.Timedelta(days=1), None, pd.Timedelta(days=20)),
    ],
)
def test_numbers_of_any_type(series):
    for values in (numbers(series), covariate(series).values):
        assert values.dtype == np.float64
        assert_array_equal(values, [1, NAN, 20])


def test_a_category_of_numbers_is_numbers_as_an_outcome_and_levels_as_a_covariate():
    series = column(20, None, 1, dtype="category")
    assert_array_equal(numbers(series), [20, NAN, 1])
    assert covariate(series).levels == ("1", "20")


def test_floats_are_neither_copied_nor_open_to_change():
    series = column(1.0, 2.0)
    values = numbers(series)
    assert np.shares_memory(values, series.to_numpy())
    with pytest.raises(ValueError, match="read-only"):
        values[0] = 5
    series.iloc[0] = 3
    assert series.tolist() == [3, 2]


@pytest.mark.parametrize(
    "bad", [np.inf, "-Inf", "1e999", "<5", "unknown", "1_000", "12,34,5", "5%", [1], 2j]
)
def test_what_is_no_finite_number_is_an_error_with_its_row(bad):
    with pytest.raises(DataError, match='column "x" has ".*" in row p7'):
        numbers(column(1.0, bad, 2.0, index=["p1", "p7", "p9"], dtype=object))


def test_rows_of_awkward_indexes_are_named():
    with pytest.raises(DataError, match=r"row 4 \(position 1, counting from 0\)"):
        numbers(column(1, np.inf, index=[4, 4]))
    index = pd.MultiIndex.from_tuples([("north", 1), ("south", 2)])
    with pytest.raises(DataError, match=r"row \(south, 2\)"):
        numbers(column("1", "?", index=index))


def test_decimal_marks_are_never_guessed():
    assert numbers(column("1.234", "7")).tolist() == [1.234, 7]
    assert numbers(column("1.234", "7,5")).tolist() == [1234, 7.5]
    assert numbers(column("1,234", "7.5")).tolist() == [1234, 7.5]
    with pytest.raises(DataError, match="--decimal"):
        numbers(column("1,234", "7"))
    with pytest.raises(DataError, match='"1,5" in row 0.*"2.5" in row 1'):
        numbers(column("1,5", "2.5"))


@seeded
@given(st.lists(st.floats(allow_infinity=False), min_size=1))
def test_floats_written_as_text_come_back_exactly(values):
    assert_array_equal(numbers(column(*map(repr, values))), values)


@pytest.mark.parametrize(
    "series",
    [
        column(1, 0, None),
        column(True, False, None),
        column(True, False, None, dtype="boolean"),
        column("Yes", " no", "NA"),
        column("y", "N", "."),
        column("TRUE", "false", ""),
        column("T", "F", None),
        column("1.0", "0", None, dtype="string"),
        column("1_yes", "0_no", None, dtype="category"),
        column("1. Yes", "2. No", None),
        column("yes", "no", None, dtype=pd.CategoricalDtype(["yes", "?", "no"])),
    ],
)
def test_every_way_to_say_yes_gives_the_same_floats(series):
    assert_array_equal(flags(series), [1, 0, NAN])
    assert_array_equal(covariate(series).values, [1, 0, NAN])


@pytest.mark.parametrize(
    "values",
    [(1, 2), ("1", "2"), (0, 0.5), ("yes", "maybe"), ("F", "F"), ("0_old", "1_new")],
)
def test_other_pairs_are_not_flags(values):
    assert flags(column(*values)) is None


@pytest.mark.parametrize(
    "series, codes, levels",
    [
        (column("b", "placebo ", "Placebo", " "), [0, 1, 1, -1], ("b", "Placebo")),
        (column("NA", "None", None, "EU"), [1, 2, -1, 0], ("EU", "NA", "None")),
        (column(1, 1.0, "1", "1.0", 10, 2), [0, 0, 0, 0, 2, 1], ("1", "2", "10")),
        (column(1.0, -0.0, NAN, 0.5), [2, 0, -1, 1], ("0", "0.5", "1")),
        (column("1", "NA", "2"), [0, -1, 1], ("1", "2")),
        (column("Y", "yes", "yes", "no", "NA"), [1, 1, 1, 0, -1], ("no", "yes")),
        (column(True, False), [1, 0], ("False", "True")),
        (column(2**62, 2**62 + 1), [0, 1], (str(2**62), str(2**62 + 1))),
        (column(None, None), [-1, -1], ()),
        (column("b", "a", dtype=pd.CategoricalDtype(list("cba"))), [1, 0], ("a", "b")),
        (
            column("a", "b", None, dtype=pd.CategoricalDtype(list("cba"), True)),
            [1, 0, -1],
            ("b", "a"),
        ),
    ],
)
def test_labels(series, codes, levels):
    found = labels(series)
    assert (found[0].tolist(), found[1]) == (codes, levels)


@seeded
@given(st.lists(st.text("aAb 1.", max_size=3) | st.none(), min_size=1), st.randoms())
def test_labels_do_not_depend_on_the_order_of_rows(values, random):
    order = random.sample(range(len(values)), len(values))
    series = column(*values, dtype=object)
    codes, levels = labels(series)
    shuffled_codes, shuffled_levels = labels(series.iloc[order])
    assert shuffled_levels == levels
    assert_array_equal(shuffled_codes, codes[order])
    assert series.tolist() == values


@pytest.mark.parametrize(
    "levels, wanted, code",
    [
        (("Drug", "Placebo"), " placebo", 1),
        (("0", "1"), 1.0, 1),
        (("0", "1"), True, 1),
        (("False", "True"), "0", 0),
        (("no", "yes"), np.True_, 1),
        (("0_no", "1_yes"), "yes", 1),
        (("0.5", "2"), "0.50", 0),
        (("1", "2"), True, None),
        (("F", "M"), False, None),
        (("Drug", "Placebo"), "control", None),
        ((str(2**62), "7"), 2**62 + 1, None),
    ],
)
def test_level_code(levels, wanted, code):
    assert level_code(levels, wanted) == code


MOMENTS = pd.to_datetime(column("1969-12-31 00:00", None, "2024-03-04 18:00"))


@pytest.mark.parametrize(
    "series",
    [
        MOMENTS,
        MOMENTS.dt.tz_localize("Asia/Tokyo"),
        MOMENTS.dt.to_period("min"),
        MOMENTS.astype("category"),
        column(dt.date(1969, 12, 31), None, dt.datetime(2024, 3, 4, 18)),
        column("1969-12-31", "NA", "2024-03-04T18:00:00+09:00"),
        column("31/12/1969", "", "4/3/2024 18:00"),
        column("12/31/69", ".", "3/4/24 6:00 PM"),
        column("31DEC1969", None, "March 4th, 2024, 18:00"),
    ],
)
def test_dates_of_any_type(series):
    assert_array_equal(dates(series), [-1, NAN, 19786.75])


@pytest.mark.parametrize("values", [(1, 2), ("20240304",), ("May", "June"), (None,)])
def test_other_columns_are_not_dates(values):
    assert dates(column(*values)) is None


@pytest.mark.parametrize(
    "values, message",
    [
        (("03/04/2024", "05/06/2024"), '"03/04/2024" in row 0.*--dates'),
        (("13/04/2024", "04/13/2024"), '"04/13/2024" in row 1.*"13/04/2024" in row 0'),
        (("2023-01-01", "2023-02-29", "2023-03-01"), '"2023-02-29" in row 1'),
        (("2023-01-01", "2023-01-02", "soon"), '"soon" in row 2, which is not a date'),
    ],
)
def test_doubtful_dates_are_errors(values, message):
    for use in (dates, covariate):
        with pytest.raises(DataError, match=message):
            use(column(*values))


@pytest.mark.parametrize(
    "values",
    [
        ("5", "<5", "7"),
        ("1", "2", *["unknown"] * 9),
        ("7", "7", "7", "?"),
        ("12", "<5", "<5", ">90", "NA"),
    ],
)
def test_mostly_numbers_are_never_a_silent_category(values):
    with pytest.raises(DataError, match="row .*not a number.*--categorical"):
        covariate(column(*values))
    assert covariate(column(*values, dtype="category")).levels


def test_numbers_with_units_are_not_a_silent_category():
    with pytest.raises(DataError, match="number with a unit"):
        covariate(column(*[f"{60 + i % 30} kg" for i in range(300)]))
    assert covariate(column("10 mg", "20 mg")).levels == ("10 mg", "20 mg")


def test_an_identifier_is_refused_unless_declared():
    names = column(*[f"P-{i}" for i in range(50)])
    with pytest.raises(DataError, match="50 different values in 50 rows.*identifier"):
        covariate(names)
    assert len(covariate(names.astype("category")).levels) == 50
    assert len(covariate(pd.concat([names, names])).levels) == 50


def test_an_ordered_level_keeps_its_rank_before_the_others_arrive():
    grades = pd.CategoricalDtype(["mild", "moderate", "severe"], ordered=True)
    read = covariate(column("severe", None, "mild", dtype=grades))
    assert (read.values.tolist(), read.ordered) == ([2, -1, 0], True)
    assert read.levels == ("mild", "moderate", "severe")
