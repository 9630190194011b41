import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clash_grf import DataError, Group, PlanError
from clash_grf.data.conditions import Among, Missing, Threshold, joined

FRAME = pd.DataFrame(
    {
        "Age": [70, 71, 72, np.nan, 90],
        "site": ["Leeds", " york", "Hull", "York", None],
        "smoker": ["yes", "No", "Y", "NA", "no"],
        "dose (mg)": ["1,5", "2,5", "", "10,0", "0,5"],
        "seen": pd.to_datetime(
            ["2024-03-30 00:00", "2024-03-31 18:00", "2024-04-01 00:00", None, None]
        ),
    }
)


@pytest.mark.parametrize(
    "rule, rows",
    [
        ("age > 71", [2, 4]),
        ("age >= 71 AND age < 90", [1, 2]),
        ("age <= 71", [0, 1]),
        ("age == 71.0", [1]),
        ("age != 71", [0, 2, 4]),
        ("site in {Leeds, York}", [0, 1, 3]),
        ("site not in ['Leeds', 'Derby']", [1, 2, 3]),
        ("site is missing", [4]),
        ("age is not missing and site = york or site = Hull", [1, 2]),
        ("(age > 71 or age is missing) and site != Hull", [3]),
        ("smoker = 1", [0, 2]),
        ("smoker != true", [1, 4]),
        ("smoker is missing", [3]),
        ('"dose (mg)" > 2', [1, 3]),
        ("seen <= 2024-03-31", [0, 1]),
        ("seen = 2024-03-31", [1]),
        ("everyone", [0, 1, 2, 3, 4]),
        ("nobody", []),
    ],
)
def test_membership_is_the_same_for_a_row_alone(rule, rows):
    group = Group.parse(rule)
    assert np.flatnonzero(group.contains(FRAME)).tolist() == rows
    if rule != "smoker is missing":  # Alone, "NA" could be a level.
        alone = [k for k in range(len(FRAME)) if group.contains(FRAME[k : k + 1])[0]]
        assert alone == rows
    assert group.contains(FRAME[:0]).shape == (0,)


def test_single_letters_are_flags_only_against_a_flag():
    assert Group.parse("x = 1").contains({"x": ["T"]})[0]
    assert Group.parse("x > 0").contains({"x": ["T"]})[0]
    assert not Group.parse("x = F").contains({"x": ["N"]})[0]
    assert Group.parse("region = NA").contains({"region": ["NA", "EU"]})[0]


_texts = st.text(max_size=5) | st.sampled_from(["and", "everyone", "Missing", "a b"])
_simple = st.one_of(
    st.builds(
        Threshold,
        _texts,
        st.sampled_from(["<", "<=", ">", ">="]),
        st.floats(allow_nan=False, allow_infinity=False) | st.dates(),
    ),
    st.builds(
        Among,
        _texts,
        st.lists(_texts, min_size=1, max_size=3, unique=True).map(tuple),
        st.booleans(),
    ),
    st.builds(Missing, _texts, st.booleans()),
)
_conditions = st.recursive(
    _simple,
    lambda parts: st.builds(
        joined, st.sampled_from(["and", "or"]), st.lists(parts, max_size=3)
    ),
    max_leaves=5,
)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(_conditions)
def test_any_group_survives_being_stored(condition):
    group = Group(condition)
    assert Group.parse(str(group)) == group
    assert Group.from_dict(json.loads(json.dumps(group.to_dict()))) == group


@pytest.mark.parametrize(
    "rule",
    ["", "age", "age >", "age > old", "age > 71 site = a", "site in {}", "site in {a"]
    + ['site = "a', "(age > 1", "age > inf", "len(age) > 1", "(" * 5000, None],
    ids=lambda rule: repr(rule)[:20],
)
def test_what_is_not_a_rule_is_refused(rule):
    with pytest.raises(PlanError, match="age > 71"):
        Group.parse(rule)


@pytest.mark.parametrize(
    "rule, message",
    [
        ("aeg > 1", 'Did you mean "Age"'),
        ("site > 1", "not a number"),
        ("age > 2024-01-01", "does not hold dates"),
    ],
)
def test_a_column_that_cannot_answer_is_named(rule, message):
    with pytest.raises(DataError, match=message):
        Group.parse(rule).contains(FRAME)


@pytest.mark.parametrize("stored", [{}, {"rule": 3}, {"rule": "age >"}, "age > 1"])
def test_a_damaged_stored_group_is_refused(stored):
    with pytest.raises(DataError, match="stored group"):
        Group.from_dict(stored)
