"""A charter from the shell, on a folder of tables."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import clash_grf as cg
from tests.charter.trials import DATA, WITH_LOOKS, by_hand, first, save

LIVE = "--plan charter.toml --record trial.json"


@pytest.fixture
def cuts(folder):
    cg.write_plan(WITH_LOOKS, "charter.toml")
    return [save(first(DATA, size), folder / f"cut{size}") for size in WITH_LOOKS.looks]


def numbers(look):
    wanted = ("endpoint", "arm", "verdict", "n", "z", "bound", "pooled")
    return [[comparison[key] for key in wanted] for comparison in look["comparisons"]]


def test_separate_processes_equal_the_replay(run, cuts):
    replayed = run("replay cut360 --plan charter.toml --json").json["looks"]
    for cut, expected in zip(cuts[:2], replayed, strict=True):
        command = [sys.executable, "-m", "clash_grf", "look", cut, *LIVE.split()]
        printed = subprocess.run([*command, "--json"], capture_output=True, check=True)
        assert numbers(json.loads(printed.stdout)) == numbers(expected)


@pytest.mark.parametrize("command", ["analyze", "replay"])
@pytest.mark.parametrize(
    "given", ["cut180 --plan charter.toml", "300.csv --plan plan.toml"]
)
def test_a_stated_data_cut_heads_both_reports(run, cuts, command, given):
    reports = "--report c.html --open-report o.html --data-cut '<31 March>'"
    assert run(f"{command} {given} {reports}").status == 0
    for name in ("c.html", "o.html"):
        assert "Data cut: &lt;31 March&gt;." in Path(name).read_text("utf-8")


def test_a_trial_from_first_look_to_last(run, cuts):
    assert "Recorded look 1" in run(f"look cut180 {LIVE}").err
    ran = run(f"look cut360 {LIVE} --fail-on-stop --csv table.csv --threads 1")
    assert ran.status == 3 and ran.out.startswith("STOP")
    assert pd.read_csv("table.csv")["verdict"][0] == "stop"
    assert "nothing was spent" in run(f"look cut360 {LIVE}").err
    assert run(f"close-arm {LIVE} --arm high").refused("--reason")
    assert (
        "was closed after look 2" in run(f"close-arm {LIVE} --arm high --reason R").out
    )
    last = run(f"look cut540 {LIVE} --fail-on-stop --json")
    assert last.status == 0 and len(last.json["comparisons"]) == 3
    assert run(f"verify cut360 {LIVE}").out.startswith("AGREES: look 2")
    assert len(run(f"status {LIVE} --json").json["looks"]) == 3
    assert re.search(r"rash +high .*STOP, 3 closed", run(f"status {LIVE}").out)


def test_flags_that_would_do_harm_or_nothing_are_refused(run, cuts):
    analyze = "analyze cut180 --plan charter.toml"
    assert run(f"{analyze} --csv cut180/labs.csv").refused("one of the data's files")
    assert run(f"{analyze} --save-for-r saved").refused("with a charter")
    assert run(f"{analyze} --categorical age").status == 0


def test_simulate_takes_a_folder(run, cuts):
    ran = run("simulate --plan charter.toml --pilot cut540 --runs 2 --workers 1")
    assert ran.status == 0 and "any comparison" in ran.out


def test_init_drafts_a_charter_from_adam(run, folder):
    people, events = by_hand(DATA), DATA["events"]
    adsl = pd.DataFrame(
        {
            "USUBJID": people["id"],
            "TRT01A": people["arm"],
            "TRT01P": people["arm"],
            "SAFFL": "Y",
            "AGE": people["age"],
            "SEX": people["sex"],
            "TRTDURD": (people["last_seen"] - people["entered"]).dt.days,
            "DSRAEFL": people["rash"].map({1: "Y"}),
        }
    )
    adtte = pd.DataFrame({"USUBJID": adsl["USUBJID"], "PARAMCD": "TT FALL"})
    adtte = adtte.assign(AVAL=adsl["TRTDURD"], CNSR=1 - people["falls"])
    events = events[events["id"].isin(people["id"])]
    grade = events["term"].map({"fall": "SEVERE", "nausea": "MILD"})
    adae = pd.DataFrame({"USUBJID": events["id"], "AESEV": grade, "TRTEMFL": "Y"})
    save({"ADSL": adsl, "adtte": adtte, "adae": adae}, folder / "adam")
    assert (
        '"delta" must be set' in run("init adam --output c.toml --learner linear").err
    )
    draft = Path("c.toml")
    assert cg.draft_plan("adam", learner="linear") == draft.read_text()
    draft.write_text(re.sub("# (delta|horizon) =", r"\1 =", draft.read_text()))
    charter = cg.read_plan(draft)
    assert charter.covariates == ("AGE", "SEX") and charter.where == "SAFFL = Y"
    assert (charter.control, charter.treated) == ("placebo", ("high", "low"))
    looks = charter.analyze(folder / "adam").looks
    high = people.query("arm == 'high'")
    assert looks["tt_fall", "high"].treated.events == high["falls"].sum()
    assert looks["severe", "high"].treated.events == high["falls"].sum()
    assert looks["withdrew", "high"].treated.events == high["rash"].sum()
    assert run("init . --output d.toml").refused("have no ADSL")
