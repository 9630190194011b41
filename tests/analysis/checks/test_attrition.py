from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.checks.raised import DEATHS, METHODS, concerns, followed
from tests.plans import frame, plan


def without(data, chance):
    return data.assign(
        y=data.y.mask(np.random.default_rng(9).random(len(data)) < chance)
    )


@pytest.mark.parametrize("method", METHODS)
def test_outcomes_missing_in_one_arm_s_sicker_half_are_a_concern(method):
    data = frame()
    data = without(data, 0.3 * data.x1 * (1 - data.d))
    look = plan(method=method).analyze(data)
    assert [*concerns(look)] == ["missing-outcomes"]
    controls = data[(data.x1 == 1) & (data.d == 0)]
    assert (look.treated.missing, look.control.missing) == (0, controls.y.isna().sum())
    counts = f"{look.control.missing} of {len(controls)} controls"
    assert "with x1 = 1" in look.concerns[0] and counts in look.concerns[0]


def test_differences_that_cancel_overall_are_found_within_levels():
    data = frame()
    look = plan().analyze(without(data, np.where(data.x2 == data.d, 0.3, 0.05)))
    assert "with x2 = " in concerns(look)["missing-outcomes"]


def test_outcomes_missing_alike_in_both_arms_are_only_counted():
    data = frame()
    look = plan().analyze(without(data, 0.1 + 0.5 * data.x1))
    assert look.verdict == "continue" and look.treated.missing > 100


def test_each_look_counts_only_the_rows_enrolled_by_then():
    data = frame(2000)
    data = without(data, 0.3 * data.d * (data.index > 1100))
    first, last = plan(looks=[1000, 1800]).replay(data).looks
    assert not first.concerns and "missing-outcomes" in concerns(last)


def test_a_row_with_no_outcome_needs_no_cluster_or_propensity():
    data = frame().assign(e=0.5, pair=np.arange(1200) // 2)
    data = without(data, 0.3 * data.d)
    data.loc[data.y.isna(), ["e", "pair"]] = np.nan
    look = plan(propensity="e", cluster="pair").analyze(data)
    assert "missing-outcomes" in concerns(look)


@pytest.mark.parametrize("method", METHODS)
def test_dropout_in_one_arm_s_sicker_half_is_a_concern(method):
    rng, data = np.random.default_rng(0), frame()
    leaves = rng.exponential(np.where(data.x1 > data.d, 25, 250))
    data = followed(
        data, rng.exponential(np.where(data.x1, 15, 60)), leaves.clip(0, 20)
    )
    look = replace(DEATHS, method=method).analyze(data)
    assert "with x1 = 1" in concerns(look)["dropout"]
    left = (~data.died & (data.time < 18)).groupby(data.d).sum()
    assert (look.control.dropouts, look.treated.dropouts) == tuple(left)


@pytest.mark.parametrize("ratio", [0.2, 5])
def test_more_events_in_one_arm_are_not_read_as_less_dropout(ratio):
    rng, data = np.random.default_rng(1), frame(6000)
    leaves = rng.exponential(np.where(data.x1, 8, 80))
    data = followed(data, rng.exponential(20 / ratio**data.d), leaves.clip(0, 20))
    look = DEATHS.analyze(data)
    assert abs(look.treated.dropouts - look.control.dropouts) > 150
    assert "dropout" not in concerns(look)


def test_those_still_followed_on_the_look_s_date_have_not_dropped_out():
    rng = np.random.default_rng(2)
    data = frame().assign(entry=rng.uniform(0, 12, 1200))
    data = followed(data, rng.exponential(30, 1200), 24 - data.entry)
    outcome = replace(DEATHS.outcome, entry="entry")
    design = replace(DEATHS, outcome=outcome, looks_by="calendar", looks=[12, 24])
    for look in design.replay(data).looks:
        assert look.treated.dropouts == look.control.dropouts == 0


def test_censored_competing_events_that_differ_are_a_concern():
    rng, data = np.random.default_rng(3), frame()
    other = rng.exponential(np.where(data.d, 30, 200))
    data = followed(data, rng.exponential(30, 1200), other.clip(0, 12))
    data["died"] = np.where(data.died, 1, np.where(other < 12, 2, 0))

    def look(competing):
        outcome = replace(DEATHS.outcome, competing=competing)
        return replace(DEATHS, outcome=outcome).analyze(data)

    assert [*concerns(look("censored"))] == ["competing-events"]
    assert look("worst").stop and not look("worst").concerns
