"""A charter's looks, against single plans on data that were joined by hand."""

import json
import pickle

import pandas as pd
import pytest

import clash_grf as cg
from tests.charter.trials import (
    CHARTER,
    DATA,
    ENDPOINTS,
    WITH_LOOKS,
    all_figures,
    by_hand,
    charter,
    falls,
    figures,
    first,
)

FRAME = by_hand(DATA)
SINGLE = {
    "rash": (cg.Binary("rash"), 0.05),
    "liver": (cg.Continuous("value"), 0.2),
    "falls": (cg.Binary("falls"), 0.05),
}


def single(name, arm, alpha=0.05 / 6, **more):
    outcome, delta = SINGLE[name]
    return cg.Plan(
        outcome=outcome,
        delta=delta,
        treatment="arm",
        treated=arm,
        control="placebo",
        covariates=["age", "sex"],
        rule=cg.AlphaSpending(alpha),
        **{"learner": cg.Linear(), **more},
    )


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper(), cg.Method.scan()])
def test_each_comparison_is_the_single_plan_at_its_share(method):
    found = charter(method=method).analyze(DATA)
    assert len(found.looks) == 6
    for (name, arm), look in found.looks.items():
        alone = single(name, arm, found.alpha((name, arm)), method=method)
        assert alone.rule.alpha == pytest.approx(0.05 / 6)
        assert figures(look) == figures(alone.analyze(FRAME))
    assert found.looks["rash", "high"].stop and not found.looks["rash", "low"].stop


@pytest.mark.needs_r("grf")
def test_so_it_is_with_forests():
    forest = cg.CausalForest(50)
    one = charter(learner=forest, endpoints={"liver": ENDPOINTS["liver"]})
    look = one.analyze(DATA).looks["liver", "low"]
    alone = single("liver", "low", 0.025, learner=forest).analyze(FRAME)
    assert figures(look) == figures(alone)
    pd.testing.assert_frame_equal(look.rows, alone.rows)


def test_pooled_arms_are_one_arm():
    found = charter(treated={"drug": ["low", "HIGH"]}, multiplicity="each").analyze(
        DATA
    )
    frame = FRAME.assign(arm=FRAME["arm"].replace(["low", "high"], "drug"))
    alone = single("falls", "drug", 0.05, propensity=2 / 3).analyze(frame)
    assert figures(found.looks["falls", "drug"]) == figures(alone)
    assert not alone.concerns


def test_a_pooled_level_that_the_data_lack_is_a_concern():
    look = (
        charter(treated={"drug": ["low", "hihg"]}).analyze(DATA).looks["rash", "drug"]
    )
    assert look.verdict == "review"
    assert any('Did you mean "high"' in c.text for c in look.concerns)
    with pytest.raises(cg.PlanError, match="name of another level"):
        charter(treated={"high": ["low"]}).analyze(DATA)


def test_an_endpoints_filter_on_the_participants_narrows_it_alone():
    women = cg.Endpoint(cg.Binary("rash"), 0.05, where="sex = F")
    found = charter(endpoints=ENDPOINTS | {"rash": women}).analyze(DATA)
    alone = single("rash", "low").analyze(FRAME.query("sex == 'F'"))
    assert found.looks["rash", "low"].z == alone.z
    assert found.looks["falls", "low"].n > alone.n


SPOILED = DATA | {"labs": DATA["labs"].assign(value="pending")}


def test_a_comparison_that_cannot_be_analysed_hides_no_other():
    found = CHARTER.analyze(SPOILED)
    table = found.to_frame()
    assert table["verdict"].tolist() == ["stop"] * 2 + ["review"] * 2 + ["continue"] * 2
    assert set(table["endpoint"][2:4]) == {"liver"}
    assert found.looks["liver", "low"].concerns[0].code == "not-analysed"
    whole = CHARTER.analyze(DATA).looks["rash", "high"]
    assert figures(found.looks["rash", "high"]) == figures(whole)
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (stored["stop"], stored["verdict"]) == (True, "stop")
    assert [c["verdict"] for c in stored["comparisons"]] == table["verdict"].tolist()
    assert "liver: This comparison could not be analysed" in str(found)
    assert charter(treated=["low"]).analyze(SPOILED).verdict == "review"


def test_a_learner_that_raises_is_a_review_too():
    class Broken(cg.Linear):
        def leave_one_out(self, *arguments):
            raise ZeroDivisionError("no luck")

    broken = cg.Endpoint(cg.Binary("rash"), 0.05, learner=Broken())
    found = charter(endpoints=ENDPOINTS | {"rash": broken}).analyze(DATA)
    assert "ZeroDivisionError: no luck" in found.looks["rash", "low"].concerns[0]
    assert found.looks["falls", "high"].stop


def test_the_summary_says_what_the_split_of_alpha_means():
    def said(found):
        return " ".join(str(found.analyze(DATA)).split())

    assert said(CHARTER).startswith("STOP: a boundary for harm was crossed in 2 of 6")
    assert "(0.00833 each). The chance of any false stop" in said(CHARTER)
    assert "26% if they were independent" in said(charter(multiplicity="each"))


def test_a_replay_cuts_every_comparison_after_the_same_participant(tmp_path):
    history = WITH_LOOKS.replay(DATA)
    monitor = cg.Monitor(single("falls", "low", looks=[120, 240, 360]), tmp_path / "r")
    for size, found in zip((180, 360), history.looks):
        alone = monitor.look(FRAME[:size])
        assert found.looks["falls", "low"].n == alone.n
        assert found.looks["falls", "low"].bound == pytest.approx(alone.bound)
    assert history.first_stops["rash", "high"] <= 2 and history.verdict == "stop"
    assert len(history.to_frame()) == 18 and "not used" in history.notes[0]
    early = WITH_LOOKS.replay(DATA, until_stop=True)
    assert len(early.looks) == min(history.first_stops.values())


def test_the_trials_planned_end_is_final_for_an_arm_that_fell_short():
    found = WITH_LOOKS.analyze(first(DATA, 540))
    assert min(look.n for look in found.looks.values()) < 360
    assert all(look.final for look in found.looks.values())
    late = first(DATA, 540) | {"labs": first(DATA, 400)["labs"]}
    assert not WITH_LOOKS.analyze(late).looks["liver", "low"].final


DAYS = ["2024-06-01", "2024-09-01", "2024-12-01"]
DATED = dict(date="on", entry="entered")
ON_THE_CALENDAR = charter(
    looks=DAYS,
    endpoints={
        "any": falls(cg.FromEvents("any", **DATED)),
        "month": falls(cg.FromEvents("count", delay=30, **DATED)),
        "first": falls(cg.FromEvents("first", end="last_seen", horizon=60, **DATED), 2),
    },
)


def test_a_replay_on_the_calendar_uses_nothing_from_after_a_look(tmp_path):
    history = ON_THE_CALENDAR.replay(DATA)
    monitor = cg.Monitor(ON_THE_CALENDAR, tmp_path / "trial.json")
    for day, replayed in zip(DAYS, history.looks, strict=True):
        people = DATA["people"][DATA["people"]["entered"] <= day]
        people = people.assign(last_seen=people["last_seen"].clip(upper=day))
        then = {"people": people, "events": DATA["events"][DATA["events"]["on"] <= day]}
        live = monitor.look(then, as_of=day)
        assert len(live.analysed) == 6
        assert all_figures(live) == all_figures(replayed)


def test_all_comparisons_share_the_day_of_the_cut():
    days = {look.as_of for look in ON_THE_CALENDAR.analyze(DATA).looks.values()}
    assert days == {DATA["people"].query("safety == 'Y'")["last_seen"].max().date()}
    with pytest.raises(cg.PlanError, match="none on falls, liver, rash"):
        CHARTER.analyze(DATA, as_of="2024-06-01")


def test_workers_and_pickling_change_nothing():
    expected = CHARTER.analyze(SPOILED)
    assert CHARTER.analyze(SPOILED, workers=2).to_dict() == expected.to_dict()
    assert pickle.loads(pickle.dumps(expected)).to_dict() == expected.to_dict()


def test_a_dask_cluster_changes_nothing():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as stream:
            found = WITH_LOOKS.replay(DATA, workers=client)
    assert len(stream.data) >= 12
    assert found.to_dict() == WITH_LOOKS.replay(DATA).to_dict()
