import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.monitor.trials import CALENDAR, CALM, DATES, HARMED, PLAN, followed, noted
from tests.plain_r import rscript
from tests.plans import plan


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"rule": cg.OBrienFleming(), "method": cg.Method.paper()},
        {"rule": cg.MixtureSPRT(), "method": cg.Method(cg.Progressive(100))},
        {"efficacy": cg.Pocock(), "futility": cg.ConditionalPower()},
    ],
)
def test_planned_looks_equal_a_replay_when_taken_and_when_recalled(parts, path):
    design = replace(PLAN, **parts)
    expected = [look.to_dict() for look in design.replay(HARMED).looks]
    for size, wanted in zip(design.looks, expected, strict=True):
        for _ in range(2):
            assert cg.Monitor(design, path).look(HARMED[:size]).to_dict() == wanted
    recorded = cg.Monitor(design, path).looks
    assert [{key: look[key] for key in wanted} for look in recorded] == expected


def test_calendar_looks_equal_a_replay(path):
    data, monitor = followed(1.0), cg.Monitor(CALENDAR, path)
    for day, wanted in zip(DATES, CALENDAR.replay(data).looks, strict=True):
        for _ in range(2):
            assert monitor.look(data, as_of=day).to_dict() == wanted.to_dict()
    assert all(monitor.verify(data, look=number) for number in (1, 2, 3))


@pytest.mark.needs_r("rpact")
def test_early_late_and_unplanned_looks_get_rpacts_bounds(monitor):
    sizes = [420, 510, 730, 1010, 1200]
    bounds = [monitor.look(CALM[:size]).bound for size in sizes]
    expected = rscript(
        "rpact::getDesignGroupSequential(typeOfDesign = 'asOF', alpha = 0.025, "
        "informationRates = sizes / 1200)$criticalValues",
        sizes=sizes,
    )
    assert bounds == pytest.approx(expected, abs=1e-4)


def test_the_same_data_in_any_form_spend_nothing(monitor, path, tmp_path):
    data = CALM[:300].assign(x3=np.where(CALM.x3[:300], "Leeds", "York"))
    first, before = monitor.look(data), path.read_bytes()
    data.to_csv(tmp_path / "data.csv", sep=";", decimal=",")
    for same in (
        tmp_path / "data.csv",
        data.sample(frac=1, random_state=1),
        data.assign(x3=data.x3.str.upper(), d=data.d == 1, other=1).iloc[:, ::-1],
        pd.concat([data, data[:5].assign(y=np.nan)]),
    ):
        assert monitor.look(same).to_dict() == first.to_dict()
    assert path.read_bytes() == before


def test_a_recorded_look_outlives_an_upgrade_and_fits_only_on_demand(
    monitor, monkeypatch
):
    first = monitor.look(HARMED[:600])
    again = pickle.loads(pickle.dumps(monitor.look(HARMED[:600])))
    pd.testing.assert_frame_equal(again.rows, first.rows)
    assert str(again.harmed_group()) == str(first.harmed_group())

    fits, original = [], cg.Strata.leave_one_out

    def changed(self, trial, seed):
        fits.append(seed)
        effects, model = original(self, trial, seed)
        return replace(effects, se=effects.se * 9), model

    monkeypatch.setattr(cg.Strata, "leave_one_out", changed)
    monkeypatch.setattr(cg, "__version__", "9.0")
    again = monitor.look(HARMED[:600])
    assert (again.to_dict(), str(again), fits) == (first.to_dict(), str(first), [])
    with pytest.warns(UserWarning, match="The recorded result stands"):
        assert len(again.rows) == 600
    checked = monitor.verify(HARMED[:600])
    assert not checked and f"z was {first.z!r}" in str(checked)
    assert "is now 9.0" in checked.notes[0]


def test_an_older_file_is_not_taken_for_the_latest_look(monitor):
    monitor.look(CALM[:300]), monitor.look(CALM[:600])
    old = monitor.look(CALM[:300])
    assert old.number == 1 and old.notes[0].startswith("WARNING")
    assert "The latest look is look 2" in old.notes[0]


def test_no_look_follows_the_final_one(monitor):
    assert monitor.look(CALM[:1250]).final
    with pytest.raises(cg.DataError, match="Look 1 .* was the final one"):
        monitor.look(CALM, reason="more data")
    assert monitor.look(CALM[:1250]).number == len(monitor.looks) == 1


def test_a_plan_with_no_looks_has_one(path):
    monitor = cg.Monitor(plan(), path)
    assert monitor.look(CALM[:300]).bound == pytest.approx(1.959964)
    with pytest.raises(cg.DataError, match="the plan lists no looks"):
        monitor.look(CALM[:600])


def test_fewer_rows_need_a_reason_and_spend_nothing(monitor):
    monitor.look(CALM[:600])
    with pytest.raises(cg.DataError, match="590 participants .* against 600.*--reason"):
        monitor.look(CALM[10:600])
    with pytest.raises(cg.PlanError, match="reason must be"):
        monitor.look(CALM[10:600], reason=" ")
    look = monitor.look(CALM[10:600], reason="consent withdrawn")
    assert look.bound == np.inf and noted(look, "fallen by 10")
    assert monitor.look(CALM[10:600]).bound == np.inf
    assert monitor.looks[1]["reason"] == "consent withdrawn"
    assert "Look 2: consent withdrawn" in str(monitor)
    undisturbed = cg.AlphaSpending(0.025).bounds([0.5, 0.75])[1]
    assert monitor.look(CALM[10:910]).bound == pytest.approx(undisturbed)


def test_corrections_alone_cannot_buy_another_chance(monitor):
    monitor.look(CALM[:600])
    look = monitor.look(HARMED[:600])
    assert look.z > 5 and not look.stop
    assert noted(look, "no new alpha") and noted(look, "have been corrected")


def edited(data, column, value, row=7):
    data = data.copy()
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    "first, second, words",
    [
        (CALM, edited(CALM, "y", 9.0), "Outcomes in the rows of look 1 have been corr"),
        (CALM, edited(CALM, "x1", 1 - CALM.x1[7]), "arms or covariates have been corr"),
        (CALM, CALM.drop(index=7), "rows removed"),
        (CALM, CALM[:600][::-1], "or reordered"),
        (edited(CALM, "y", np.nan), CALM, "missing at look 1, 1 came in since"),
    ],
)
def test_changes_to_earlier_rows_are_allowed_and_noted(monitor, first, second, words):
    monitor.look(first[:300])
    assert noted(monitor.look(second[:600]), words)
    assert any(words in note for note in monitor.looks[1]["notes"])


def test_follow_up_is_no_correction_but_a_changed_event_is(path):
    data, monitor = followed(), cg.Monitor(CALENDAR, path)
    monitor.look(data, as_of=DATES[0])
    assert not noted(monitor.look(data[::-1], as_of=DATES[1]), "look 1")
    with pytest.raises(cg.DataError, match="fewer rows"):
        monitor.look(data, as_of="2024-09-30")
    row = data.index[data.e][0]
    changed = edited(data, "t", data.t[row] + 1, row)
    assert noted(
        monitor.look(changed, as_of="2025-06-01"), "look 2 have been corrected"
    )
    with pytest.raises(cg.DataError, match="before look 3"):
        monitor.look(changed, as_of="2025-05-30")


def test_the_calendars_end_is_a_look_even_with_no_news(path):
    data, monitor = followed()[:300], cg.Monitor(CALENDAR, path)
    monitor.look(data, as_of=DATES[1])
    assert monitor.look(data, as_of="2025-03-01").number == 1
    assert monitor.look(data, as_of=DATES[2], reason="No more contact.").final


def test_progressive_weights_that_move_are_a_warning(path):
    monitor = cg.Monitor(replace(PLAN, method=cg.Method(cg.Progressive(100))), path)
    monitor.look(CALM[:300])
    look = monitor.look(pd.concat([CALM[:300][::-1], CALM[300:600]]))
    assert "Progressive weights have been refitted" in look.notes[0]


def test_a_trial_may_be_declared_over_but_not_after_seeing_the_look(monitor):
    monitor.look(CALM[:600])
    with pytest.raises(cg.DataError, match="whose result has been seen"):
        monitor.look(CALM[:600], final=True, reason="close")
    with pytest.raises(cg.DataError, match="short of the planned end"):
        monitor.look(CALM[:1000], final=True)
    look = monitor.look(CALM[:1000], final=True, reason="funding ended")
    assert look.final and noted(look, "declared final at 83.3%")
    # Look 1 spent 0.0015 of this test's 0.025, and the rest is spent now.
    assert 1.96 < look.bound < 1.99
    assert monitor.verify(CALM[:1000]) and monitor.look(CALM[:1000], final=True).final


def test_a_crossing_keeps_showing(monitor):
    assert monitor.look(HARMED[:300]).stop
    monitor.look(CALM[:600])
    last = monitor.look(CALM[:900])
    assert (last.stop, last.crossed_earlier) == (False, (1,))
    assert str(last).startswith("REVIEW") and "STOP" in str(monitor)


def test_verify_names_wrong_data_and_reordered_rows(path):
    monitor = cg.Monitor(replace(PLAN, method=cg.Method.paper()), path)
    with pytest.raises(cg.DataError, match="No look is recorded"):
        monitor.verify(HARMED)
    monitor.look(HARMED[:300]), monitor.look(HARMED[:600])
    before, checked = path.read_bytes(), monitor.verify(HARMED[:300])
    assert json.dumps(checked.to_dict()) == (
        '{"agrees": true, "number": 1, "differences": [], "notes": []}'
    )
    shuffled = monitor.verify(HARMED[:300][::-1])
    assert not shuffled.agrees and "another order" in shuffled.notes[0]
    with pytest.raises(cg.DataError, match="some values differ"):
        monitor.verify(edited(HARMED[:600], "y", 9.0))
    with pytest.raises(
        cg.DataError, match="they have 300 participants, and it had 600"
    ):
        monitor.verify(HARMED[:300], look=2)
    with pytest.raises(cg.DataError, match="no look 3"):
        monitor.verify(HARMED[:300], look=3)
    assert path.read_bytes() == before


@pytest.mark.needs_r("grf")
def test_a_forest_is_verified_on_other_threads(path):
    one, two = (
        replace(PLAN, learner=cg.CausalForest(50, num_threads=k)) for k in (1, 2)
    )
    assert cg.Monitor(one, path).look(HARMED[:300]).z > 0
    assert cg.Monitor(two, path).verify(HARMED[:300]).agrees
    assert set(cg.Monitor(two, path).looks[0]["versions"]) >= {"clash-grf", "R", "grf"}
