"""Looks on the calendar for outcomes that fall due a fixed time after entry."""

import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.data.entries import with_dated_events
from tests.plans import frame, plan

START = pd.Timestamp("2024-01-01")
DATES = ["2024-03-15", "2024-05-15", "2024-07-26"]


@pytest.fixture
def data():
    """Entries on the 180 days from `START`, in no order, and a twentieth missing."""
    data, rng = frame(900, effect=0.8), np.random.default_rng(3)
    days = rng.permutation(np.arange(900) // 5)
    data["y"] = data.y.mask(rng.random(900) < 0.05)
    return data.assign(day=days, entry=START + pd.to_timedelta(days, "D"))


def design(kind=cg.Continuous, looks=DATES, entry="entry", delay=28, **parts):
    return plan(outcome=kind("y", entry=entry, delay=delay), looks=looks, **parts)


def file_on(data, date):
    """What the trial held that day: all who had entered, and the outcomes due."""
    data = data[data.entry <= date]
    return data.assign(y=data.y.where(data.entry + pd.Timedelta(days=28) <= date))


def assert_same(one, other):
    for name in "n as_of fraction treated control tests".split():
        assert getattr(one, name) == getattr(other, name)


@pytest.mark.parametrize(
    "kind, made",
    [(cg.Continuous, np.positive), (cg.Binary, np.sign), (cg.Count, np.ceil)],
)
def test_replay_analyze_and_the_monitor_agree(data, kind, made, tmp_path):
    data["y"] = made(data.y.clip(0))
    calendar = design(kind)
    monitor = cg.Monitor(calendar, tmp_path / "trial.json")
    looks = calendar.replay(data).looks
    assert [str(look.as_of) for look in looks] == DATES and looks[-1].final
    for look, date in zip(looks, DATES):
        then = file_on(data, date)
        assert_same(look, calendar.analyze(data, as_of=date))
        assert_same(look, calendar.analyze(then))
        recorded = monitor.look(then)
        assert_same(look, recorded)
        assert not any("The rows of" in n or "came in" in n for n in recorded.notes)
        assert monitor.verify(then[::-1]).agrees
    assert monitor.look(file_on(data, DATES[0])[::-1]).number == 1


def test_a_look_is_the_plain_analysis_of_those_who_are_due(data):
    look = design().analyze(data, as_of=DATES[0])
    due = data[data.day <= 74 - 28]
    plain = plan().analyze(due)
    assert [look.z, look.pooled.z] == approx([plain.z, plain.pooled.z])
    assert look.treated.missing + look.control.missing == due.y.isna().sum()
    waiting = data[data.day.between(47, 74)].d
    counts = f"{waiting.sum()} of {look.treated.name} and {(waiting == 0).sum()} of"
    assert any(n.startswith("Not yet due") and counts in n for n in look.notes)
    assert look.fraction == approx(47 / 180)


def test_changing_the_future_changes_no_look(data):
    calendar = design(method=cg.Method.paper())
    changed = data.copy()
    changed.loc[data.day > 46, "y"] = 9 * data.d
    changed.loc[data.day > 74, ["d", "x1"]] = 1
    one, other = (calendar.replay(each).looks for each in (data, changed))
    assert_same(one[0], other[0])
    assert one[0].notes == other[0].notes and one[1].z != other[1].z


@pytest.mark.parametrize(
    "parts",
    [
        {"method": cg.Method.paper()},
        {"method": cg.Method.paper(), "cluster": "school"},
        {"method": cg.Method(cg.Progressive(70)), "rule": cg.Betting()},
        {"looks": [300, 600], "looks_by": "participants"},
        pytest.param(
            {"learner": cg.CausalForest(50)}, marks=pytest.mark.needs_r("grf")
        ),
    ],
)
def test_the_order_of_rows_changes_nothing(data, parts):
    data = data.assign(y=np.sign(data.y.clip(0)), school=data.index % 150)
    data["entry"] = START + pd.to_timedelta(data.day // 30 * 30, "D")
    calendar = design(cg.Binary, **{"looks": DATES[1:2], **parts})
    expected = calendar.replay(data).looks
    for look, same in zip(
        expected, calendar.replay(data.sort_values(["d", "y"])).looks
    ):
        assert look.estimate is not None
        assert_same(look, same)


def test_looks_by_participants_take_those_tied_with_the_last(data):
    counted = design(looks=[203, 600], looks_by="participants")
    first = counted.replay(data).looks[0]
    day = data.dropna().day.sort_values().iloc[202]
    assert first.n == (data.dropna().day <= day).sum()
    assert first.as_of == (START + pd.Timedelta(days=day + 28)).date()


def test_early_deaths_do_not_move_the_day_of_the_cut(data):
    then = file_on(data, DATES[1])
    early = then.assign(y=then.y.mask((then.day > 107) & (then.index % 8 == 0), 5.0))
    assert_same(design().analyze(early), design().analyze(then))


def test_a_file_with_nobody_waiting_says_what_day_it_is_taken_for(data):
    def asks(look):
        return any("as of 2024-07-26, when the last fell due" in n for n in look.notes)

    assert asks(design().analyze(data))
    assert not asks(design().analyze(data, as_of=DATES[2]))


def test_times_weeks_and_times_of_day_give_the_looks_of_dates(data):
    expected = design().replay(data).looks
    hours = pd.to_timedelta(data.index % 24, "h")
    in_weeks = cg.Continuous("y", entry="entry", delay=4, unit="weeks")
    for calendar, each in [
        (design(looks=[74, 135, 207], entry="day"), data),
        (design(looks=[74, 135, 207]), data.assign(entry=data.entry + hours)),
        (plan(outcome=in_weeks, looks=DATES), data),
    ]:
        found = calendar.replay(each).looks
        assert [look.z for look in found] == approx([look.z for look in expected])


def test_a_replay_reaches_an_end_that_falls_just_after_the_last_outcome(data):
    data["day"] = np.random.default_rng(0).uniform(0, 12, 900)
    assert design(looks=[6, 15], entry="day", delay=3).replay(data).looks[-1].final
    assert not design(looks=[6, 16], entry="day", delay=3).replay(data).looks[-1].final


def test_a_mistyped_entry_is_a_concern_and_one_that_is_blank_is_missing(data):
    then = file_on(data, DATES[0]).dropna().reset_index()
    then.loc[:1, "entry"] = pd.Timestamp("2042-01-01"), pd.NaT
    look = design().analyze(then)
    assert "doubtful-date" in [concern.code for concern in look.concerns]
    assert look.treated.missing + look.control.missing == 1


def test_looks_before_any_outcome_is_due_are_refused(data):
    with pytest.raises(cg.DataError, match="and the delay of 28"):
        design(looks=["2024-01-20", "2024-06-01"]).replay(data)
    with pytest.raises(cg.DataError, match="for long enough"):
        design().analyze(data, as_of="2024-01-20")


def test_the_rest_are_those_who_entered_after_the_look(data, tmp_path):
    data["y"] += 3 * data.d * data.x1
    monitor = cg.Monitor(design(), tmp_path / "trial.json")
    assert monitor.look(file_on(data, DATES[0])).stop
    monitor.end_enrolment("x1 = 1", data)
    look = monitor.look(data)
    assert look.n == len(data.dropna().query("day > 74 and x1 == 0")) and look.final


def test_a_delay_on_a_time_to_event_is_a_lag_in_reporting(data):
    data = data.assign(t=np.ceil(40 * np.exp(-data.y.fillna(0))), e=data.index % 9 > 0)
    lagged, prompt = (
        plan(
            outcome=cg.TimeToEvent("t", "e", horizon=20, entry="day", delay=delay),
            looks=[100 + delay, 200 + delay],
        ).replay(data)
        for delay in (10, 0)
    )
    for look, same in zip(lagged.looks, prompt.looks):
        assert (look.as_of, look.tests) == (same.as_of + 10, same.tests)


@pytest.mark.parametrize("kind", [cg.Binary, cg.Count])
@pytest.mark.parametrize("delay", [None, 28])
def test_an_event_after_a_look_is_not_counted(data, kind, delay):
    rng = np.random.default_rng(4)
    owner, wait = rng.integers(0, 900, 1500), rng.integers(0, 60, 1500)
    dates = pd.Series(data.entry.to_numpy()[owner] + pd.to_timedelta(wait, "D"))
    calendar = design(kind, delay=delay)
    made = with_dated_events(data, calendar.outcome, owner, dates)
    look = calendar.replay(made).looks[1]
    seen = (dates <= DATES[1]) & (wait <= (delay or 60))
    count = np.bincount(owner[seen], minlength=900)
    known = data.assign(y=count if kind is cg.Count else count > 0)
    plain = plan(outcome=kind("y")).analyze(known[data.day <= 135 - (delay or 0)])
    assert (look.treated, look.control) == (plain.treated, plain.control)
    assert look.as_of == datetime.date(2024, 5, 15) and look.z == approx(plain.z)


def test_a_simulation_takes_every_look():
    calendar = design(cg.Binary, looks=[6, 12, 24], delay=3)
    scenario = cg.Scenario(accrual=12)
    found = cg.simulate(
        calendar, scenario, size=300, runs=3, workers=1, compare=["plan"]
    )
    assert found["expected_size"].tolist() == [300] * 3
