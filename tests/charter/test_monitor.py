"""A charter's record: all comparisons or none, and what a board meets on the way."""

import errno
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import clash_grf as cg
from tests.charter.trials import DATA, ENDPOINTS, WITH_LOOKS, all_figures, first
from tests.monitor import test_faults as faults
from tests.monitor.trials import PLAN

CUTS = [first(DATA, size) for size in WITH_LOOKS.looks]
REPLAYED = WITH_LOOKS.replay(DATA).looks
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def monitor(tmp_path):
    return cg.Monitor(WITH_LOOKS, tmp_path / "trial.json")


def spoiled(cut):
    return cut | {"labs": cut["labs"].assign(value="pending")}


def test_live_looks_are_the_replay_and_can_be_recalled_and_verified(monitor):
    for cut, replayed in zip(CUTS, REPLAYED, strict=True):
        assert all_figures(monitor.look(cut)) == all_figures(replayed)
    before = monitor.path.read_bytes()
    again = monitor.look(CUTS[1])
    assert (again.number, again.recalled) == (2, True) and "latest" in again.notes[0]
    assert all_figures(again) == all_figures(REPLAYED[1])
    assert monitor.verify(CUTS[1]).number == 2 and monitor.verify(CUTS[2]).agrees
    with pytest.raises(cg.DataError, match="look 1: they differ for rash in low"):
        monitor.verify(CUTS[1], look=1)
    with pytest.raises(cg.DataError, match="final look is recorded"):
        monitor.look(DATA)
    assert monitor.path.read_bytes() == before
    assert [look["verdict"] for look in monitor.looks] == [r.verdict for r in REPLAYED]


def test_verify_names_the_comparison_that_disagrees(monitor, monkeypatch):
    monitor.look(CUTS[0])
    decide = cg.AlphaSpending.decide
    monkeypatch.setattr(
        cg.AlphaSpending, "decide", lambda *given: replace(decide(*given), bound=9.0)
    )
    found = monitor.verify(CUTS[0])
    assert not found.agrees and "For rash in low, bound was" in found.differences[0]


def test_an_endpoint_whose_data_did_not_change_spends_nothing(monitor):
    stale = {"labs": CUTS[0]["labs"]}
    earlier, later = monitor.look(CUTS[0]), monitor.look(CUTS[1] | stale)
    assert later.unchanged == (("liver", "low"), ("liver", "high"))
    assert later.looks["liver", "low"].bound == earlier.looks["liver", "low"].bound
    assert later.looks["rash", "low"].number == 2
    assert monitor.verify(CUTS[1] | stale).number == 2
    replayed = WITH_LOOKS.replay(CUTS[1] | stale).looks[1]
    assert all_figures(replayed) == all_figures(later)
    assert replayed.unchanged == later.unchanged
    assert monitor.look(CUTS[2]).looks["liver", "low"].number == 2


def test_a_comparison_that_failed_catches_up(monitor, tmp_path):
    assert monitor.look(spoiled(CUTS[0])).looks["liver", "low"].verdict == "review"
    again = monitor.look(CUTS[0] | {"labs": CUTS[0]["labs"].assign(value="lost")})
    assert again.recalled and '"lost"' in again.looks["liver", "low"].concerns[0]
    assert "liver: This comparison could not be analysed" in str(monitor)
    late = cg.Monitor(WITH_LOOKS, tmp_path / "other.json").look(CUTS[1])
    found = all_figures(monitor.look(CUTS[1]))
    assert found["liver", "low"] == all_figures(late)["liver", "low"]
    assert found["rash", "low"] == all_figures(REPLAYED[1])["rash", "low"]


def test_mended_data_give_that_comparison_alone_a_new_look(monitor):
    monitor.look(spoiled(CUTS[0]))
    mended = monitor.look(CUTS[0])
    assert (mended.number, len(mended.unchanged)) == (2, 4)
    assert all_figures(mended) == all_figures(REPLAYED[0])


def test_an_endpoint_that_has_finished_is_not_tested_again(monitor):
    monitor.look(CUTS[2] | {"labs": CUTS[0]["labs"]})
    found = monitor.look(DATA | {"labs": CUTS[1]["labs"]})
    assert found.looks["rash", "low"].concerns[0].code == "finished"
    assert found.looks["liver", "low"].number == 2 and found.verdict == "review"


def test_a_failure_does_not_hide_an_earlier_crossing(monitor):
    assert monitor.look(CUTS[1]).looks["rash", "high"].stop
    people = CUTS[2]["people"].drop(columns="rash")
    look = monitor.look(CUTS[2] | {"people": people}).looks["rash", "high"]
    assert [c.code for c in look.concerns] == ["not-analysed", "crossed-earlier"]


def test_one_comparison_going_backwards_refuses_the_whole_look(monitor):
    monitor.look(CUTS[1])
    backwards = CUTS[2] | {"labs": CUTS[0]["labs"]}
    with pytest.raises(cg.DataError, match='"liver" in "low".*fewer rows'):
        monitor.look(backwards)
    assert len(monitor.looks) == 1
    assert monitor.look(backwards, reason="A laboratory withdrew results").number == 2


def test_a_closed_arm_is_left_out_and_its_alpha_is_not_reused(monitor):
    monitor.look(CUTS[0]), monitor.look(CUTS[1])
    with pytest.raises(cg.PlanError, match='Did you mean "high"'):
        monitor.close_arm("hihg", reason="Rash")
    with pytest.raises(cg.PlanError, match="some words"):
        monitor.close_arm("high", reason=None)
    closed = monitor.close_arm("High", reason="Rash")
    assert monitor.close_arm("high", reason="Again") == closed
    assert monitor.look(CUTS[1]).stop
    found = monitor.look(CUTS[2])
    expected = {k: v for k, v in all_figures(REPLAYED[2]).items() if k[1] == "low"}
    assert all_figures(found) == expected and not found.stop
    assert found.closed == (closed,) and "Reason: Rash" in " ".join(str(found).split())
    assert "3 closed" in str(monitor) and monitor.verify(CUTS[2]).agrees
    assert monitor.to_dict()["closed"] == [
        dict(arm="high", after_look=2, reason="Rash")
    ]


def test_a_closed_arms_rows_may_be_gone(monitor):
    monitor.look(CUTS[0])
    monitor.close_arm("high", reason="Rash")
    people = CUTS[1]["people"].query("arm != 'high'")
    rest = {name: t[t["id"].isin(people["id"])] for name, t in CUTS[1].items()}
    look, expected = monitor.look(rest).looks["liver", "low"], REPLAYED[1]
    assert look.z == pytest.approx(expected.looks["liver", "low"].z)
    monitor.close_arm("low", reason="Futile")
    with pytest.raises(cg.DataError, match="Every arm is closed"):
        monitor.look(CUTS[2])


def test_ending_a_group_restarts_only_the_comparisons_that_crossed(monitor):
    monitor.look(CUTS[0])
    crossed = tuple(
        key for key, look in monitor.look(CUTS[1]).looks.items() if look.stop
    )
    ending = monitor.end_enrolment("age > 80", CUTS[1], reason="Frail")
    assert ending.restarted == crossed and monitor.ended == (ending,)
    assert monitor.end_enrolment("age > 80", CUTS[1]) == ending
    found = monitor.look(CUTS[2])
    assert found.looks["rash", "high"].n < 130
    assert found.looks["rash", "low"].z == REPLAYED[2].looks["rash", "low"].z


def test_a_record_holds_one_charter(monitor):
    monitor.look(CUTS[0])
    changed = ENDPOINTS | {"rash": replace(ENDPOINTS["rash"], delta=0.1)}
    with pytest.raises(cg.PlanError, match="endpoints.rash.delta was 0.05"):
        cg.Monitor(replace(WITH_LOOKS, endpoints=changed), monitor.path)
    with pytest.raises(cg.PlanError, match="endpoints.liver was Endpoint"):
        fewer = {"rash": ENDPOINTS["rash"]}
        cg.Monitor(replace(WITH_LOOKS, endpoints=fewer), monitor.path)
    with pytest.raises(cg.PlanError, match="record of a Charter"):
        cg.Monitor(PLAN, monitor.path)


def test_the_stored_charter_and_its_record_go_on(tmp_path):
    charter = cg.read_plan(FIXTURES / "charter-1.toml")
    monitor = cg.Monitor(
        charter, shutil.copy(FIXTURES / "record-1-charter.json", tmp_path)
    )
    tables = {
        name: cg.read_table(FIXTURES / "charter-tables" / f"{name}.csv")
        for name in charter.tables
    }
    assert monitor.verify(first(tables, 120)).agrees
    assert [closed.arm for closed in monitor.closed_arms] == ["high"]
    found = monitor.look(tables)
    assert found.number == 2 and found.looks["rash", "low"].number == 2
    assert found.looks["liver", "low"].number == 1


def test_the_same_data_from_many_threads_are_one_look(monitor):
    def look(_):
        return cg.Monitor(WITH_LOOKS, monitor.path).look(CUTS[0])

    with ThreadPoolExecutor(3) as pool:
        looks = list(pool.map(look, range(3)))
    assert sorted(each.recalled for each in looks) == [False, True, True]
    assert len(monitor.looks) == 1


START = """
import os, sys
import clash_grf as cg
from tests.charter.trials import DATA, WITH_LOOKS, first
monitor, cut = cg.Monitor(WITH_LOOKS, sys.argv[1]), first(DATA, 360)
"""

KILLED = """
import signal
from clash_grf.monitor import next_look
def kill_at(holder, name, call):
    original, calls = getattr(holder, name), []
    def fatal(*given, **named):
        calls.append(1)
        if len(calls) == call:
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*given, **named)
    setattr(holder, name, fatal)
for step in [(next_look, "taken", 4), (next_look, "entry_for", 6), (os, "replace", 1)]:
    if not os.fork():
        kill_at(*step)
        monitor.look(cut)
        os._exit(0)
    print(os.wait()[1], len(monitor.looks), flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX's signals")
def test_kills_and_a_full_disk_record_no_comparison(monitor, monkeypatch):
    monkeypatch.setattr(faults, "START", START)
    monitor.look(CUTS[0])
    before = monitor.path.read_bytes()
    full_disk = faults.FULL_DISK.replace("CALM[:600]", "cut")
    *killed, refused = faults.output(KILLED + full_disk, monitor.path).splitlines()
    assert killed == [f"{int(signal.SIGKILL)} 1"] * 3
    assert os.strerror(errno.EFBIG) in refused and "nothing was spent" in refused
    assert monitor.path.read_bytes() == before
    assert all_figures(monitor.look(CUTS[1])) == all_figures(REPLAYED[1])


HELD_IN_A_COMPARISON = """
from clash_grf.monitor import next_look
taken, calls = next_look.taken, []
def held(*given, **named):
    calls.append(1)
    if len(calls) == 3:
        print("analysing", flush=True)
        sys.stdin.readline()
    return taken(*given, **named)
next_look.taken = held
print(monitor.look(first(DATA, WITH_LOOKS.looks[0])).number)
"""


def test_a_second_process_waits_and_follows_the_first(monitor, monkeypatch, caplog):
    monkeypatch.setattr(faults, "START", START)
    with ThreadPoolExecutor(1) as pool:
        with faults.started(HELD_IN_A_COMPARISON, monitor.path) as other:
            assert other.stdout.readline() == "analysing\n"
            second = pool.submit(monitor.look, CUTS[1])
            while "Waiting for another" not in caplog.text and not second.done():
                time.sleep(0.01)
            assert other.communicate("go\n")[0] == "1\n"
        assert all_figures(second.result()) == all_figures(REPLAYED[1])
    assert len(monitor.looks) == 2
