import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.learners.examples import frame_of, plan_for

GIVEN = cg.GivenEffects("t", "s")


def test_a_learners_effects_passed_as_columns_give_its_look():
    frame = frame_of(400, effect=-1)
    frame.loc[:9, "y"] = np.nan
    outcome = cg.Continuous("y", harm="lower")
    look = plan_for(cg.Strata(), outcome=outcome).analyze(frame)
    cell = frame.groupby(["x1", "x2", "x3"]).y
    others = (cell.transform("sum") - frame.y) / (cell.transform("count") - 1)
    frame = frame.assign(t=-look.rows.tau, s=look.rows.se, m=others)
    given = plan_for(cg.GivenEffects("t", "s", "m"), outcome=outcome).analyze(frame)
    pd.testing.assert_frame_equal(given.rows, look.rows)
    assert given.z == pytest.approx(look.z) and look.z > 2
    assert any("nothing here can check" in note for note in given.notes)


def test_a_row_without_a_value_gets_no_weight():
    frame = frame_of(100).assign(t=[np.nan, *[2.0] * 99], s=[*[0.5] * 99, np.nan])
    weight = plan_for(GIVEN).analyze(frame).rows.weight
    assert list(weight.index[weight == 0]) == [0, 99]


@pytest.mark.parametrize(
    "change, words",
    [
        ({"s": [1.0, 1.0, -2.0, *[1.0] * 97]}, '"s" has -2 in row 3'),
        ({"t": ["high", "low"] * 50}, '"t" holds labels'),
        ({"t": lambda frame: frame.y}, '"t" is the outcome'),
    ],
)
def test_bad_columns(change, words):
    frame = frame_of(100).assign(t=0.3, s=0.5).assign(**change)
    with pytest.raises(cg.DataError, match=words):
        plan_for(GIVEN).analyze(frame)


def test_bad_plans():
    with pytest.raises(cg.PlanError, match="name of a column, not a ndarray"):
        cg.GivenEffects(np.zeros(3), "s")
    with pytest.raises(cg.PlanError, match="one column twice"):
        cg.GivenEffects("t", "t")
    with pytest.raises(cg.PlanError, match=r"use Method\(crossfit=LeaveOneOut"):
        plan_for(GIVEN, cg.KFold(5))
