import numpy as np
import pytest

import clash_grf as cg
from tests.plans import frame, plan

PROGRESSIVE = plan(method=cg.Method(cg.Progressive(100)))


@pytest.mark.parametrize("by", [["d"], ["x1", "x2", "d"]])
def test_rows_sorted_by_arm_are_refused_where_order_matters(by):
    data = frame().sort_values(by)
    with pytest.raises(cg.DataError, match="sorted by arm, and Progressive"):
        PROGRESSIVE.analyze(data)
    with pytest.raises(cg.DataError, match="sorted by arm, and a replay"):
        plan(looks=[600, 1200]).replay(data)
    assert plan().analyze(data).z == pytest.approx(plan().analyze(frame()).z)


def test_alternating_arms_uneven_arms_and_whole_clusters_are_in_order():
    rows = np.arange(1200)
    arms = np.random.default_rng(1).integers(0, 2, 60)[rows // 20]
    assert PROGRESSIVE.analyze(frame().assign(d=rows % 2)).n == 1200
    assert PROGRESSIVE.analyze(frame(propensity=0.9)).n == 1200
    schools = plan(looks=[600, 1200], cluster="school")
    assert schools.replay(frame().assign(school=rows // 20, d=arms)).looks[1].n == 1200


def test_a_propensity_column_must_fit_the_arms():
    chance = np.resize([1 / 3, 2 / 3], 1200)
    data, design = frame(propensity=chance), plan(propensity="e")
    assert "WARNING" not in str(design.analyze(data.assign(e=chance)))
    with pytest.raises(cg.DataError, match="not the chance of control"):
        design.analyze(data.assign(e=1 - chance))
    nearly = data.assign(d=np.resize([1, 1, 0, 1, 0, 0], 1200))
    nearly["e"] = 0.5 + 0.65 * (chance - 0.5)
    assert "does not follow the propensity" in design.analyze(nearly).notes[0]
