import numpy as np
import pandas as pd
import pytest

from clash_grf.core.errors import DataError
from clash_grf.data.frames import as_frame, find_column

FRAME = pd.DataFrame({"arm": ["a", "b"], "y": [1.5, 2.5]})


class Foreign:
    def to_pandas(self):
        return FRAME


def test_a_frame_is_not_copied():
    assert as_frame(FRAME) is FRAME


def test_other_holders_of_a_table(tmp_path):
    path = tmp_path / "trial.csv"
    FRAME.to_csv(path, index=False)
    records = FRAME.to_records(index=False)
    for data in (Foreign(), FRAME.to_dict("list"), records, path, str(path)):
        pd.testing.assert_frame_equal(as_frame(data), FRAME)


@pytest.mark.needs_r("grf")
def test_an_r_data_frame():
    from clash_grf.r.convert import to_r

    pd.testing.assert_frame_equal(as_frame(to_r(FRAME)), FRAME)


@pytest.mark.parametrize("data", [None, 3, [1, 2], np.zeros((2, 2)), FRAME["y"]])
def test_what_is_not_a_table_is_refused(data):
    with pytest.raises(DataError, match="not a table"):
        as_frame(data)


def test_columns_of_unequal_length_are_named():
    with pytest.raises(DataError, match='"a" has 2, "b" has 3'):
        as_frame({"a": [1, 2], "b": [1, 2, 3]})


@pytest.mark.parametrize(
    "names, wanted, position",
    [
        (["Age", "age"], "age", 1),
        (["y", " AGE\u00a0"], "age", 1),
        ([0, 1], 1, 1),
        ([0, 1], "1", 1),
        (["0", "1"], 0, 0),
        ([1, "1"], "1", 1),
        ([("lab", "crp"), ("lab", "esr")], ("lab", "esr"), 1),
        (pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")]), ("a", "y"), 1),
    ],
)
def test_a_column_is_found_under_its_own_name(names, wanted, position):
    found = find_column(pd.DataFrame([[0, 1]], columns=names), wanted, "covariate")
    assert (found.name, found.tolist()) == (names[position], [position])


def test_an_unknown_column_gets_a_suggestion():
    with pytest.raises(DataError, match=r'"arms" \(treatment\). Did you mean "arm"'):
        find_column(FRAME, "arms", "treatment")


@pytest.mark.parametrize("names", [["age", "age"], ["Age", "AGE "]])
def test_two_columns_of_one_name_are_refused(names):
    with pytest.raises(DataError, match='2 columns are called "age"'):
        find_column(pd.DataFrame([[0, 1]], columns=names), "age", "covariate")
