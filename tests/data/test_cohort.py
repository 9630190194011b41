import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.plans import frame, plan

DATA = frame(600, effect=0.8)
NAMED = DATA.assign(d=np.where(DATA.d == 1, "drug", "placebo"))


def changed(column, row, value):
    values = DATA[column].astype(object).tolist()
    values[row] = value
    return DATA.assign(**{column: values})


@pytest.mark.parametrize(
    "data, parts, message",
    [
        (DATA, {"outcome": cg.Continuous("yy")}, 'Did you mean "y"'),
        (DATA.rename(columns={"x3": "x33"}), {}, 'Did you mean "x33"'),
        (DATA.assign(d=1), {}, "one arm only"),
        (changed("d", 0, 2), {}, r"3 levels \(0, 1, 2\).*treated="),
        (DATA.assign(d=DATA.d + 1), {}, "say which is the treatment"),
        (NAMED, {}, "say which is the treatment"),
        (NAMED, {"treated": "durg"}, 'Did you mean "drug"'),
        (changed("y", 4, "high"), {}, '"y".*high'),
        (changed("y", 4, np.inf), {}, '"y".*inf'),
        (DATA.assign(y=np.nan), {}, 'has a value of "y"'),
        (DATA.head(12), {}, "Too few rows"),
        (DATA.head(0), {}, "no rows"),
        (DATA, {"outcome": cg.Binary("y")}, "recode it to two"),
        (DATA.assign(y=DATA.x1 + 1), {"outcome": cg.Binary("y")}, "event_level="),
        (DATA, {"outcome": cg.Count("y")}, "is not a count"),
        (DATA.assign(e=DATA.x1), {"propensity": "e"}, "not a chance of treatment"),
        (DATA.assign(who=DATA.index // 2), {"id": "who"}, 'cluster="who"'),
        (DATA.assign(site=[None, 1] * 300), {"cluster": "site"}, "names no cluster"),
    ],
)
def test_bad_data_name_their_fault(data, parts, message):
    with pytest.raises(cg.DataError, match=message):
        plan(**parts).analyze(data)


@pytest.mark.parametrize(
    "data, parts",
    [
        (NAMED, {"treated": "drug"}),
        (NAMED, {"control": "Placebo "}),
        (DATA.assign(d=DATA.d == 1), {}),
        (DATA.assign(d=np.where(DATA.d, "Yes", "no")), {}),
        (DATA.assign(d=2 - DATA.d), {"treated": 1, "control": 2}),
        (DATA.assign(d=np.where(DATA.d, "drug", "None")), {"treated": "drug"}),
        (DATA.convert_dtypes(), {}),
        (NAMED.astype({"d": "category", "x1": bool}), {"treated": "drug"}),
        (DATA.assign(who=DATA.index), {"id": "who"}),
        (DATA.assign(e=0.5), {"propensity": "e"}),
        (DATA.rename(columns={"y": 0}), {"outcome": cg.Continuous(0)}),
    ],
)
def test_other_codings_give_the_same_look(data, parts):
    assert plan(**parts).analyze(data).z == plan().analyze(DATA).z


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7] * 600),
        pd.Index(range(600, 0, -1), name="id"),
        pd.MultiIndex.from_product([range(300), ["a", "b"]]),
    ],
)
def test_rows_are_on_the_input_s_index(index):
    rows = plan().analyze(DATA.set_index(index)).rows
    assert rows.index.equals(index)
    assert np.array_equal(rows, plan().analyze(DATA).rows)


def test_rows_set_aside_are_counted_by_arm_and_change_nothing():
    extra = pd.DataFrame(
        {
            "d": ["drug", "drug", "placebo", None, "low dose"],
            "y": [np.nan, np.nan, np.nan, 50, 50],
        }
    )
    data = pd.concat([extra, NAMED], ignore_index=True)
    look = plan(treated="drug", control="placebo").analyze(data)
    assert (look.n, look.z) == (600, plan().analyze(DATA).z)
    notes = " ".join(look.notes)
    assert "missing outcome: 2 rows of drug and 1 of placebo" in notes
    assert "no arm: 1 row" in notes and "another arm (low dose): 1 row" in notes


@pytest.mark.parametrize("learner", [cg.Strata(), cg.Linear()])
def test_rows_with_missing_covariates_are_kept(learner):
    data = DATA.assign(x1=DATA.x1.where(DATA.index % 7 > 0), x3=["a", "b", None] * 200)
    assert plan(learner=learner).analyze(data).n == 600


@pytest.mark.parametrize("event, sign", [("bled", 1), ("fine", -1)])
def test_a_binary_outcome_s_event_level(event, sign):
    binary = DATA.assign(y=DATA.y > 0.5)
    words = DATA.assign(y=np.where(binary.y, "bled", "fine"))
    z = plan(outcome=cg.Binary("y")).analyze(binary).pooled.z
    look = plan(outcome=cg.Binary("y", event_level=event)).analyze(words)
    assert look.pooled.z == pytest.approx(sign * z)


def test_an_allocation_far_from_the_propensity_is_the_first_note():
    data = frame(600, propensity=0.7)
    assert plan().analyze(data).notes[0].startswith(f"WARNING: {data.d.mean():.1%}")
    assert "WARNING" not in str(plan(propensity=0.7).analyze(data))


def test_a_covariate_with_no_values_is_a_warning():
    assert (
        "No participant has a value of x3"
        in plan().analyze(DATA.assign(x3=np.nan)).notes[0]
    )
    assert "WARNING" not in str(plan().analyze(changed("x3", 0, np.nan)))
