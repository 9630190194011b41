import json

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.subgroups.planted import people, with_times

SHARE, HARM, BEFORE = 0.3, 3.0, 300


def stopped_early(seed, n=900):
    """The group's enrolment ends after `BEFORE` rows, whatever they show."""
    rng = np.random.default_rng(seed)
    member, t = rng.random(n) < SHARE, rng.integers(0, 2, n)
    y = rng.normal(size=n) + t * HARM * member
    frame = pd.DataFrame({"old": member, "t": t, "y": y})
    return frame[(frame.index < BEFORE) | ~member]


def ate(frame, **given):
    usual = {"outcome": "y", "treatment": "t", "group": "old"}
    return cg.ate_after_partial_stop(frame, **usual | given)


def difference(frame, weight):
    y, t = frame.y.to_numpy(), frame.t.to_numpy()
    return np.average(y, weights=weight * t) - np.average(y, weights=weight * (1 - t))


def test_a_fixed_stop_is_unbiased_where_naive_and_printed_weights_are_not():
    runs, truth = 500, SHARE * HARM
    found = {name: [] for name in ("known", "estimated", "naive", "printed")}
    for seed in range(runs):
        frame = stopped_early(seed)
        known, estimated = ate(frame, share=SHARE), ate(frame, before=BEFORE)
        found["known"].append((known.estimate, *known.interval))
        found["estimated"].append((estimated.estimate, *estimated.interval))
        printed = np.where(frame.old, SHARE / frame.old.mean(), 1)
        for name, weight in (("naive", 1), ("printed", printed)):
            value, half = difference(frame, weight), 1.96 * known.se
            found[name].append((value, value - half, value + half))
    for name, results in found.items():
        estimate, low, high = np.array(results).T
        bias = (estimate.mean() - truth) / (estimate.std() / np.sqrt(runs))
        coverage = ((low < truth) & (truth < high)).mean()
        if name in ("known", "estimated"):
            assert abs(bias) < 3 and 0.925 < coverage < 0.975
        else:
            assert bias < -10 and coverage < 0.7


def test_it_is_the_corrected_weighting_within_each_arm():
    frame = stopped_early(1)
    collected = frame.groupby("t").old.transform("mean")
    weight = np.where(frame.old, SHARE / collected, (1 - SHARE) / (1 - collected))
    found = ate(frame, share=SHARE)
    assert found.estimate == pytest.approx(difference(frame, weight))
    cells = frame.groupby(["old", "t"]).y.sem() ** 2
    variance = SHARE**2 * cells[True].sum() + (1 - SHARE) ** 2 * cells[False].sum()
    assert found.se == pytest.approx(variance**0.5)
    assert "bias towards harm remains" in " ".join(str(found).split())
    assert json.loads(json.dumps(found.to_dict()))["in_group"]["estimate"] > 2


def test_every_way_to_name_the_group_and_the_stop_agrees():
    frame = stopped_early(1).assign(early=lambda f: f.index < BEFORE)
    expected = ate(frame, before=BEFORE)
    assert expected.share == pytest.approx(frame.old[:BEFORE].mean())
    forms = ["old = yes", cg.Group.parse("old > 0"), frame.old, frame.old.tolist()]
    for group in forms:
        assert ate(frame, group=group, before="early") == expected
    lower = ate(frame, outcome=cg.Continuous("y", harm="lower"), before=BEFORE)
    assert lower.estimate == -expected.estimate


def test_copies_in_a_cluster_add_no_information():
    frame = stopped_early(1).assign(id=lambda f: f.index, early=lambda f: f.index < 300)
    once = ate(frame, before="early")
    thrice = ate(pd.concat([frame] * 3), before="early", cluster="id")
    assert thrice.interval == pytest.approx(once.interval)


def test_rows_without_an_outcome_count_towards_the_share_alone():
    frame = stopped_early(1)
    gaps = frame.assign(y=frame.y.mask(frame.old & (frame.index < 100)))
    found = ate(gaps, before=BEFORE)
    assert found.share == pytest.approx(frame.old[:BEFORE].mean())
    assert found.n == gaps.y.count() and "missing outcome" in found.notes[-1]


def test_a_time_to_event_matches_the_closed_form():
    frame = people(20_000)
    frame = with_times(frame, frame.a)[(frame.index < 5000) | (frame.a == 0)]
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    found = ate(frame, outcome=outcome, group="a", share=0.5)
    lost = 10 * (1 - np.exp(-1.2)) - 10 / 3 * (1 - np.exp(-3.6))
    assert abs(found.estimate - lost / 2) < 3 * found.se < 0.3


@pytest.mark.parametrize(
    "given, message",
    [
        ({}, "one of share="),
        ({"share": 0.3, "before": 10}, "one of share="),
        ({"share": 30}, "share must be"),
        ({"before": 10**6}, "before must count"),
        ({"before": "old"}, "gives no share"),
        ({"share": 0.3, "group": "old = maybe"}, "0 treated and 0 control rows in"),
        ({"share": 0.3, "group": "olde"}, 'Did you mean "old"'),
        ({"share": 0.3, "group": "y"}, "yes or no"),
        ({"share": 0.3, "group": [True]}, "one boolean a row"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(cg.ClashError, match=message):
        ate(stopped_early(1), **given)
