"""Frames reach R as R's own types, and come back as they left."""

import datetime as dt
import decimal
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clash_grf.core.errors import DataError
from clash_grf.r.convert import from_r, is_r_frame, to_r
from clash_grf.r.runtime import RWarning
from tests.r.embedded import holds, r

pytestmark = pytest.mark.needs_r()

MOMENTS = pd.to_datetime(["2024-03-31 00:30:00.25", None, "1969-12-31 23:59:59.00"])

# Each pandas column, and the vector that R must see.
COLUMNS = {
    "float": ([0.1, np.nan, -np.inf], "c(0.1, NaN, -Inf)"),
    "float32": (np.array([0.5, 2, np.inf], "float32"), "c(0.5, 2, Inf)"),
    "Float64": (pd.array([1.5, None, 2], "Float64"), "c(1.5, NA, 2)"),
    "int": ([1, -2, 2**31 - 1], "c(1L, -2L, 2147483647L)"),
    "uint8": (np.array([0, 1, 255], "uint8"), "c(0L, 1L, 255L)"),
    "Int64": (pd.array([1, None, 3], "Int64"), "c(1L, NA, 3L)"),
    "R's NA": ([-(2**31), 0, 1], "c(-2^31, 0, 1)"),
    "wide": (pd.array([2**53, None, 1], "Int64"), "c(2^53, NA, 1)"),
    "wider": (
        pd.array([2**53 + 1, None, 1], "Int64"),
        'c("9007199254740993", NA, "1")',
    ),
    "bool": ([True, False, True], "c(TRUE, FALSE, TRUE)"),
    "boolean": (pd.array([True, None, False], "boolean"), "c(TRUE, NA, FALSE)"),
    "object bool": ([True, None, False], "c(TRUE, NA, FALSE)"),
    "text": (["é漢🙂", None, "NA"], r'c("\u00e9\u6f22\U0001f642", NA, "NA")'),
    "string": (pd.array(["", None, "a"], "string"), 'c("", NA, "a")'),
    "factor": (
        pd.Categorical(["b", None, "a"], ["b", "unused", "a"]),
        'factor(c("b", NA, "a"), c("b", "unused", "a"))',
    ),
    "ordered": (
        pd.Categorical([3, 1, 3], [3, 2, 1], ordered=True),
        "ordered(c(3, 1, 3), 3:1)",
    ),
    "cut": (pd.cut([1, 2, 3], [0, 2, 4]), "ordered(c('(0, 2]', '(0, 2]', '(2, 4]'))"),
    "date": (
        [dt.date(2024, 2, 29), None, dt.date(1, 1, 1)],
        'as.Date(c("2024-02-29", NA, "0001-01-01"))',
    ),
    "midnight": (MOMENTS.normalize(), 'as.Date(c("2024-03-31", NA, "1969-12-31"))'),
    "naive": (MOMENTS, '.POSIXct(c(1711845000.25, NA, -1), "UTC")'),
    "zoned": (
        MOMENTS.tz_localize("Europe/Paris"),
        'as.POSIXct(c("2024-03-31 00:30:00.25", NA, "1969-12-31 23:59:59"), '
        '"Europe/Paris")',
    ),
    "offset": (
        MOMENTS.tz_localize("+05:30"),
        '.POSIXct(c(1711845000.25, NA, -1) - 19800, "UTC")',
    ),
    "duration": (
        pd.to_timedelta([1.5, None, -60], unit="s"),
        'as.difftime(c(1.5, NA, -60), units = "secs")',
    ),
    "mixed": ([1, "1", None], """c("1", "'1'", NA)"""),
}


def assert_round_trip(frame):
    before = frame.copy()
    back = from_r(to_r(frame))
    pd.testing.assert_frame_equal(back, before, check_exact=True, check_freq=False)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_is_rs_own_type_and_comes_back(name):
    values, expected = COLUMNS[name]
    frame = pd.DataFrame({"x": values})
    assert holds(f"identical(frame$x, {expected})", frame=to_r(frame))
    assert_round_trip(frame)
    assert_round_trip(frame.iloc[:0])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1, 4),
        pd.Index([5, 5, 1], name="id"),
        pd.Index(["é", None, "é"]),
        pd.Index([1, "1", (2, "a")]),
        pd.CategoricalIndex(["b", "a", "b"], ["b", "a", "c"]),
        MOMENTS.tz_localize("Asia/Tokyo"),
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.MultiIndex.from_arrays([["a", "a", "b"], [2, 2, 1]], names=["site", None]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_any_index_comes_back(index):
    assert_round_trip(pd.DataFrame({"x": [1.0, 2.0, 3.0]}, index=index))
    assert_round_trip(pd.DataFrame(index=index, columns=["x"]).drop(columns="x"))


@pytest.mark.parametrize(
    "names",
    [
        ["a b", "`", 'stop("x")'],
        ["", "NA", "é"],
        ["x", "x", "y"],
        [0, 1, 2],
        [0, "0", None],
        ["values", "recursive", "use.names"],
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["p", "q"]),
    ],
)
def test_awkward_names_come_back(names):
    assert_round_trip(pd.DataFrame([[1, 2.5, "z"]], columns=names))


TEXT = st.text(st.characters(blacklist_categories=["Cs"], blacklist_characters="\0"))
TICKS = st.integers(-(2**62), 2**62)
KINDS = {
    "float64": st.floats(),
    "float32": st.floats(width=32),
    "int64": st.integers(-(2**63), 2**63 - 1),
    "uint64": st.integers(0, 2**64 - 1),
    "Int32": st.none() | st.integers(-(2**31), 2**31 - 1),
    "Int64": st.none() | st.integers(-(2**63), 2**63 - 1),
    "boolean": st.none() | st.booleans(),
    "object": st.none() | TEXT,
    "string": st.none() | TEXT,
    "datetime64[ns]": st.none() | TICKS.map(pd.Timestamp),
    "datetime64[ns, America/New_York]": TICKS.map(lambda t: pd.Timestamp(t, tz="UTC")),
    "timedelta64[ns]": st.none() | TICKS.map(pd.Timedelta),
}


@st.composite
def frames(draw):
    rows = draw(st.integers(0, 5))

    def column():
        dtype = draw(st.sampled_from(list(KINDS)))
        values = draw(st.lists(KINDS[dtype], min_size=rows, max_size=rows))
        return pd.array(values, dtype)

    names = draw(st.lists(TEXT, min_size=1, max_size=4, unique=True))
    frame = pd.DataFrame({name: column() for name in names})
    if draw(st.booleans()):
        frame.index = pd.Index(pd.Series(column()))
    return frame


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(frames())
def test_any_frame_comes_back(frame):
    assert_round_trip(frame)


def test_changes_made_in_r_win_over_the_hints():
    frame = pd.DataFrame(
        {"small": np.array([1, 2, 3], "int8"), "flag": True, "n": 1, "keep": 0.5},
        index=pd.Index([30, 10, 10], name="id"),
    ).astype({"keep": "float32"})
    code = """
        f$small <- f$small * 100.5; f$flag <- c(0, 1, 1); f$n <- as.character(f$n)
        f$new <- 1:3; f[3:2, ]
    """
    expected = pd.DataFrame(
        {
            "small": [301.5, 201],
            "flag": 1.0,
            "n": np.array(["1", "1"], object),
            "keep": np.float32(0.5),
            "new": [3, 2],
        },
        index=pd.Index([10, 10], name="id"),
    ).astype({"n": object, "keep": "float32"})
    pd.testing.assert_frame_equal(from_r(r(code, f=to_r(frame))), expected)


def test_a_frame_made_in_r_survives_python():
    original = r(
        """data.frame(
          d = c(NA, NaN, 1), i = c(1L, NA, 3L), l = c(NA, TRUE, FALSE),
          s = c("a", NA, "NA"), f = ordered(c("y", "x", NA), c("y", "x", "z")),
          day = as.Date("2020-01-01") + c(0, NA, 2),
          at = as.POSIXct("2020-06-01 12:00:00.5", "Asia/Kolkata") + 0:2,
          row.names = c("p", "q", "r"))"""
    )
    frame = from_r(original)
    assert list(frame.index) == ["p", "q", "r"]
    assert frame["at"].iloc[0] == pd.Timestamp("2020-06-01 06:30:00.5", tz="UTC")
    with np.errstate(all="raise"):
        assert (frame["d"].to_numpy() + 1)[2] == 2
    code = "attr(back, 'pandas') <- NULL; identical(back, original)"
    assert holds(code, back=to_r(frame), original=original)


@pytest.mark.needs_r("haven", "bit64")
def test_tibbles_labels_and_matrix_columns():
    frame = from_r(
        r(
            """tibble::tibble(
              arm = haven::labelled(c(2, 1, NA), c(drug = 2, placebo = 1, other = 3)),
              sex = haven::labelled(c("f", "m", "x"), c(Female = "f", Male = "m")),
              age = haven::labelled_spss(c(40, 99, 7), c(refused = 99), na_values = 99),
              twin = haven::labelled(1:3, c(yes = 1L, yes = 2L, no = 3L)),
              id = bit64::as.integer64(c("9007199254740993", NA, "1")),
              m = cbind(a = 1:3, b = 4:6), z = scale(c(1, 2, 3)),
              wait = as.difftime(1:3, units = "days"))"""
        )
    )
    assert list(frame["arm"].cat.categories) == ["placebo", "drug", "other"]
    assert frame["arm"].cat.codes.tolist() == [1, 0, -1]
    assert frame["sex"].tolist() == ["Female", "Male", "x"]
    np.testing.assert_array_equal(frame["age"], [40, np.nan, 7])
    assert frame["twin"].tolist() == ["yes (1)", "yes (2)", "no"]
    assert frame["id"].dropna().tolist() == [2**53 + 1, 1]
    assert frame["m.b"].tolist() == [4, 5, 6]
    assert frame["z"].tolist() == [-1, 0, 1]
    assert frame["wait"].dt.days.tolist() == [1, 2, 3]
    assert isinstance(frame.index, pd.RangeIndex)


def test_a_list_column_is_text_with_a_warning():
    with pytest.warns(RWarning, match='column "x"'):
        frame = from_r(r("data.frame(x = I(list(1:2, 'a')))"))
    assert frame["x"].tolist() == ["1, 2", "a"]


@pytest.mark.parametrize("value", ["a\0b", "\ud800", decimal.Decimal(1), [1], 1j])
def test_what_r_cannot_hold_is_refused_by_column(value):
    with pytest.raises(DataError, match='column "odd"'):
        to_r(pd.DataFrame({"odd": pd.Series(["a", value], dtype=object)}))


def test_only_frames_are_converted():
    frame = pd.DataFrame({"x": [1]})
    in_r = pickle.loads(pickle.dumps(to_r(frame)))
    assert is_r_frame(in_r) and not is_r_frame(frame) and not is_r_frame(r("1:3"))
    with pytest.raises(DataError, match="not a matrix"):
        from_r(r("diag(2)"))
    with pytest.raises(DataError, match="not DataFrame"):
        from_r(frame)
    with pytest.raises(DataError, match="not dict"):
        to_r({"x": [1]})
