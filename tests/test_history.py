from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import clash_grf as cg
from tests.plans import frame, plan

LOOKS = [500, 1000, 1500, 2000]
ALL_ALPHA = cg.Method(pooled_share=0)


def test_a_replay_has_the_published_bounds():
    history = plan(looks=LOOKS, method=ALL_ALPHA).replay(frame(2000))
    assert [look.n for look in history.looks] == LOOKS
    bounds = [look.bound for look in history.looks]
    assert bounds == pytest.approx([3.7496, 2.5399, 2.0161, 1.7202], abs=1e-4)
    assert [look.final for look in history.looks] == [False, False, False, True]
    assert history.stopped_at is None


@pytest.mark.parametrize(
    "method", [cg.Method(), cg.Method.paper(), cg.Method(cg.Progressive(150))]
)
def test_each_look_of_a_replay_is_an_analysis_of_the_rows_so_far(method):
    design, data = plan(looks=LOOKS, method=method), frame(2000, effect=0.6)
    for look in design.replay(data).looks:
        alone = design.analyze(data.head(look.n))
        assert (alone.number, alone.bound) == (look.number, look.bound)
        assert alone.z == pytest.approx(look.z, rel=1e-12)


@pytest.mark.parametrize("n, number", [(100, 1), (740, 1), (760, 2), (5000, 4)])
def test_data_are_the_nearest_planned_look(n, number):
    look = plan(looks=LOOKS).analyze(frame(n))
    assert (look.number, look.n, look.final) == (number, n, n >= 2000)


def test_a_late_final_look_spends_exactly_what_is_left():
    design = plan(looks=[500, 1000], method=ALL_ALPHA)
    bounds = [design.analyze(frame(n)).bound for n in (500, 1400)]
    rho = np.sqrt(500 / 1400)
    stays = multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf(bounds)
    assert 1 - stays == pytest.approx(0.05, abs=2e-5)


def test_with_no_looks_there_is_one_analysis_and_the_output_says_so():
    (look,) = plan().replay(frame()).looks
    assert look.final and "one analysis, with no alpha kept" in look.notes[0]


def test_a_replay_can_end_at_the_first_crossing():
    design, data = plan(looks=LOOKS), frame(2000, effect=1.2)
    whole, short = design.replay(data), design.replay(data, until_stop=True)
    assert whole.stopped_at == short.stopped_at == short.looks[-1].n < 2000
    assert whole.looks[-1].crossed_earlier[0] == len(short.looks)
    assert list(whole.to_frame()["stop"]) == [look.stop for look in whole.looks]


@pytest.mark.parametrize(
    "n, sizes, note",
    [
        (1100, [500, 1000], "is not used"),
        (1400, [500, 1000, 1400], "taken where they end"),
        (300, [300], "taken where they end"),
        (2600, LOOKS, "is not used"),
    ],
)
def test_data_that_end_between_looks(n, sizes, note):
    history = plan(looks=LOOKS).replay(frame(n))
    assert [look.n for look in history.looks] == sizes
    assert note in " ".join(str(history).split())


def test_a_look_counts_only_the_rows_set_aside_before_it():
    data = frame(1100)
    data.loc[[3, 700, 701], "y"] = np.nan
    first, second = plan(looks=LOOKS).replay(data).looks
    missing = [look.treated.missing + look.control.missing for look in (first, second)]
    assert (first.n, second.n, missing) == (500, 1000, [1, 3])
    assert first.rows.index[-1] == 500 and 3 not in first.rows.index


def test_an_executor_changes_nothing():
    design, data = plan(looks=LOOKS, method=cg.Method.paper()), frame(2000, 0.5)
    with ThreadPoolExecutor(2) as pool:
        assert design.replay(data, workers=pool).to_dict() == (
            design.replay(data).to_dict()
        )
