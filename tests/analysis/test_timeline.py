"""Looks by the calendar and by events, each on what was known that day."""

import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clash_grf as cg
from tests.estimators.samples import sample
from tests.plain_r import rscript

START = datetime.date(2021, 3, 1)


@pytest.fixture
def frame():
    """Entry over 12 units of time, in no order, and follow-up to time 30."""
    frame = sample(900, harm=0.5)[["arm", "site", "time", "event"]]
    frame["entry"] = np.random.default_rng(5).integers(0, 13, 900)
    frame.loc[0, ["entry", "time", "event"]] = 0, 30, 0
    return frame


def plan(looks, horizon=4, entry="entry", outcome=None, **settings):
    return cg.Plan(
        outcome=cg.TimeToEvent(
            "time", "event", horizon=horizon, entry=entry, **outcome or {}
        ),
        treatment="arm",
        covariates=["site"],
        delta=0.1,
        looks=looks,
        **{"learner": cg.Strata(), **settings},
    )


def as_on(frame, day):
    """The file that the trial would have held on that day."""
    frame = frame[frame.entry <= day]
    over = frame.entry + frame.time <= day
    time = frame.time.where(over, day - frame.entry)
    return frame.assign(time=time, event=frame.event * over)


def assert_same(one, other):
    assert (one.n, one.events, one.notes) == (other.n, other.events, other.notes)
    assert (one.weighted, one.pooled) == (other.weighted, other.pooled)
    pd.testing.assert_frame_equal(one.rows, other.rows)


@pytest.mark.parametrize("estimator", [cg.Cox(), cg.RMST()])
def test_a_replay_is_the_analyses_of_each_days_file(frame, estimator):
    calendar = plan([9, 15, 30], estimator=estimator)
    looks = calendar.replay(frame).looks
    assert [look.as_of for look in looks] == [9, 15, 30]
    assert [look.fraction for look in looks] == approx([0.3, 0.5, 1])
    for look in looks:
        known = as_on(frame, look.as_of)
        assert (look.n, look.events) == (len(known), known.event.sum())
        assert look.estimate is not None
        assert_same(look, calendar.analyze(known))
        assert_same(look, calendar.analyze(frame, as_of=look.as_of))


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
@pytest.mark.parametrize("looks, by", [([9, 30], "calendar"), ([150, 500], "events")])
@pytest.mark.parametrize("harm", ["sooner", "later"])
def test_changing_the_future_changes_no_look(frame, looks, by, method, harm):
    frame.loc[frame.index % 9 == 1, "event"] = 2
    frame["arm"] ^= harm == "later"
    outcome = {"competing": "worst", "harm": harm}
    replayed = plan(looks, looks_by=by, method=method, outcome=outcome)
    first, second = replayed.replay(frame).looks
    changed, day = frame.copy(), first.as_of
    later, unseen = frame.entry + frame.time > day, frame.entry > day
    changed.loc[later, "time"] += 0.5 + 3 * frame.arm
    changed.loc[later, "event"] = (frame.event + 1) % 3
    changed.loc[unseen, ["arm", "site"]] = True, "east"
    again = replayed.replay(changed).looks
    assert first.estimate is not None and again[1].pooled != second.pooled
    assert_same(first, again[0])


@pytest.mark.parametrize("unit, days", [("days", 1), ("weeks", 7)])
@pytest.mark.parametrize("spelling", ["timestamps", "text", "dates"])
def test_dates_give_the_looks_that_times_give(frame, unit, days, spelling):
    entered = pd.Timestamp(START) + pd.to_timedelta(frame.entry * days, unit="D")
    spelt = {
        "timestamps": entered,
        "text": entered.dt.strftime("%Y-%m-%d"),
        "dates": entered.dt.date,
    }
    dated = frame.assign(entry=spelt[spelling])
    dates = [START + datetime.timedelta(days * look) for look in (9, 30)]
    expected = plan([9, 30]).replay(frame).looks
    for looks in (dates, map(str, dates), [9, 30]):
        found = plan(looks, outcome={"unit": unit}).replay(dated).looks
        assert [look.as_of for look in found] == dates
        for look, plain in zip(found, expected):
            assert [look.z, look.bound] == approx([plain.z, plain.bound])
            assert f'"time" is read in {unit} (unit=).' in look.notes


def test_months_are_not_rounded_into_other_ties(frame):
    entered = pd.Timestamp(START) + pd.to_timedelta(frame.entry, unit="D")
    days, months = frame.assign(entry=entered), 365.25 / 12
    looks = [START + datetime.timedelta(day) for day in range(6, 20)]
    expected = plan(looks).replay(days).looks
    in_months = plan(looks, 4 / months, outcome={"unit": "months"})
    found = in_months.replay(days.assign(time=days.time / months)).looks
    for look, plain in zip(found, expected):
        assert (look.as_of, look.events) == (plain.as_of, plain.events)
        assert look.pooled.z == approx(plain.pooled.z)


def test_the_date_sets_the_alpha_and_the_events_set_the_correlation(frame):
    from scipy.stats import multivariate_normal, norm

    first, last = plan([15, 30], method=cg.Method.paper()).replay(frame).looks
    assert norm.sf(first.bound) == approx(2 * norm.sf(norm.isf(0.025) / 0.5**0.5))
    rho = np.sqrt(first.events / last.events)
    within = multivariate_normal([0, 0], [[1, rho], [rho, 1]])
    assert within.cdf([first.bound, last.bound]) == approx(0.95, abs=1e-4)


@pytest.mark.parametrize("entry", ["entry", None])
def test_looks_by_events_fall_on_the_day_of_that_event(frame, entry):
    frame["time"] += np.random.default_rng(6).permutation(900) / 1024
    by_events = plan([300, 400, 500], 2, entry, looks_by="events")
    history = by_events.replay(frame)
    assert [look.events for look in history.looks] == [300, 400, 500]
    assert [look.fraction for look in history.looks] == approx([0.6, 0.8, 1])
    assert "what came later is not used" in history.notes[0]
    frame["entry"] *= entry is not None
    day = (frame.entry + frame.time)[frame.event == 1].sort_values().iloc[399]
    assert history.looks[1].as_of == (day if entry else None)
    assert_same(history.looks[1], by_events.analyze(as_on(frame, day)))


def test_events_tied_across_two_looks_are_all_counted(frame):
    tied = (frame.time == 1) & (frame.event == 1)
    looks = plan([10, 20, 600], 1.5, None, looks_by="events").replay(frame).looks
    assert [look.events for look in looks[:2]] == [tied.sum()] * 2
    assert looks[1].pooled.bound >= looks[0].pooled.bound


def test_without_entry_looks_count_participants_with_all_their_follow_up(frame):
    first, _ = plan([400, 900], entry=None).replay(frame).looks
    assert first.as_of is None and first.events == frame.event[:400].sum()
    assert_same(first, plan([400, 900], entry=None).analyze(frame[:400]))


def test_each_look_has_its_own_horizon(frame):
    each = plan([9, 30], (3, 10), estimator=cg.RMST())
    for k, (look, horizon) in enumerate(zip(each.replay(frame).looks, (3, 10))):
        fixed = plan([9, 30], horizon, estimator=cg.RMST())
        assert_same(look, fixed.replay(frame).looks[k])
        assert_same(look, each.analyze(frame, as_of=look.as_of))


@pytest.mark.parametrize(
    "learner",
    [
        cg.Strata(),
        pytest.param(
            cg.CausalSurvivalForest(num_trees=50, num_threads=1),
            marks=pytest.mark.needs_r("grf"),
        ),
    ],
)
def test_a_look_too_early_for_stage_one_has_the_pooled_test_and_a_note(frame, learner):
    early = plan([0.5, 5, 30], 8, learner=learner)
    empty, short, full = early.replay(frame).looks
    assert empty.events == 0 and empty.pooled.estimate is None and not empty.stop
    assert short.estimate is None and short.pooled.estimate is not None
    for look in (empty, short):
        assert "Stage 1 could not run" in look.notes[0]
    assert full.estimate is not None and full.stop


@pytest.mark.parametrize(
    "settings, reason",
    [
        ({"looks": [9, 9]}, "must rise"),
        ({"looks": [9, "2021-04-01"]}, "mixes dates and numbers"),
        ({"looks": ["01/04/2021"]}, "2024-03-31"),
        ({"looks": [9, 30], "horizon": (1, 2, 3)}, "3 values for 2 looks"),
        ({"looks": [9.5], "looks_by": "events"}, "whole number"),
        ({"looks": [9], "looks_by": "participants"}, "how long"),
        ({"looks": [9], "looks_by": "calendar", "entry": None}, "with entry="),
    ],
)
def test_schedules_that_cannot_be_followed(settings, reason):
    with pytest.raises(cg.PlanError, match=reason):
        plan(**settings)


def test_looks_that_are_not_on_the_scale_of_entry(frame):
    with pytest.raises(cg.DataError, match="holds numbers"):
        plan(["2021-04-01"]).replay(frame)
    with pytest.raises(cg.DataError, match="not after the first entry"):
        plan([9, 30]).replay(frame.assign(entry=frame.entry + 2000))
    with pytest.raises(cg.DataError, match="Nobody had been followed"):
        plan([9, 30]).analyze(frame, as_of=0)
    with pytest.raises(cg.PlanError, match="as_of needs"):
        plan([900], entry=None).analyze(frame, as_of=9)


UDCA = """
library(survival)
d <- merge(udca1, udca[c("id", "entry.dt")])
cut <- function(day) {
  left <- as.numeric(as.Date(day) - d$entry.dt)
  seen <- transform(d, status = status * (futime <= left), futime = pmin(futime, left))
  fit <- coxph(Surv(futime, status) ~ trt, seen[left >= 0, ])
  c(fit$n, fit$nevent, coef(fit))
}
list(data = transform(d, entry.dt = format(entry.dt)), looks = lapply(days, cut))
"""


@pytest.mark.needs_r("grf", "survival")
def test_udca_replays_on_calendar_dates():
    days = ["1990-12-31", "1991-12-31", "1992-12-31"]
    r = rscript(UDCA, days=days)
    history = cg.Plan(
        outcome=cg.TimeToEvent(
            "futime", "status", horizon=[500, 730, 1095], entry="entry.dt"
        ),
        treatment="trt",
        covariates=["stage", "bili", "riskscore"],
        delta=15,
        looks=days,
        learner=cg.CausalSurvivalForest(num_trees=100, num_threads=1),
    ).replay(pd.DataFrame(r["data"]))
    assert history.stopped_at is None
    assert [str(look.as_of) for look in history.looks] == days
    for look, expected in zip(history.looks, r["looks"]):
        assert [look.n, look.events, look.pooled.estimate] == approx(expected, abs=1e-6)
        assert look.rows.tau.notna().all()
