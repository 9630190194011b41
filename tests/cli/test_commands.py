import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import clash_grf as cg
import r_deps
from tests.monitor.trials import CALM, PLAN

LIVE = "--plan plan.toml --record trial.json"
QUICK = "--runs 5 --workers 1"


def test_init_drafts_a_plan_and_never_replaces_one(run):
    assert run("init 300.csv").refused("exists already")
    assert cg.read_plan("plan.toml") == PLAN
    ran = run("init 300.csv --output draft.toml")
    assert "before randomisation" in ran.err and "not complete yet" in ran.err
    run(
        "init 300.csv --output new.toml --treatment d --delta 0.1 --learner strata "
        "--looks 300,600,900,1200"
    )
    assert cg.read_plan("new.toml") == replace(PLAN, method=cg.Method.scan())


def test_a_live_trial_from_first_look_to_the_rest(run):
    assert run(f"status {LIVE}").refused("There is no record")
    first = run(f"look 600.csv {LIVE} --json --fail-on-stop")
    assert (first.status, first.err) == (
        3,
        "Recorded look 1 in trial.json, a new record.\n",
    )
    again = run(f"look 600.csv {LIVE} --json --csv rows.csv")
    assert again.json == first.json and "nothing was spent" in again.err
    assert len(pd.read_csv("rows.csv")) == 600
    assert run(f"look 300.csv {LIVE}").refused("--reason")
    assert run(f"look 900.csv {LIVE} --csv trial.json").refused("is also --record")
    assert run(f"verify 600.csv {LIVE}").out.startswith("AGREES")
    assert run(f"verify 900.csv {LIVE}").refused("not the data of look 1")
    ended = run(f"end-enrolment 600.csv {LIVE} --group 'x1 = 1' --reason harm")
    assert "[x1 = 1] ended after look 1" in ended.out
    last = run(f"look 900.csv {LIVE} --final --reason funds --fail-on-stop")
    assert last.status == 0 and "in the rest" in last.out
    listed = run(f"status {LIVE} --json").json
    assert [look["final"] for look in listed["looks"]] == [False, True]
    assert listed["ended"][0]["group"] == {"rule": "x1 = 1"}
    assert "no harm detected (final)" in run(f"status {LIVE}").out


def test_a_look_that_disagrees_fails(run):
    cg.write_plan(replace(PLAN, method=cg.Method.paper()), "plan.toml")
    run(f"look 300.csv {LIVE}")
    cg.read_table("300.csv")[::-1].to_csv("turned.csv", index=False)
    ran = run(f"verify turned.csv {LIVE} --json")
    assert (ran.status, ran.json["agrees"]) == (2, False)


def test_simulate_is_the_librarys_and_resumes(run, folder):
    line = (
        "simulate --plan plan.toml --effect -0.5,1 --others -0.1 --share 0.25 "
        "--covariates 3 --compare plan,oracle --seed 3 --workers 1 --results runs.jsonl"
    )
    assert "by look 4" in run(f"{line} --runs 2").out
    ran = run(f"{line} --runs 5 --json --csv out.csv --plot power.png")
    scenarios = [cg.Scenario(effect, -0.1, 0.25, 3) for effect in (-0.5, 1)]
    expected = cg.simulate(
        PLAN, scenarios, runs=5, compare=["plan", "oracle"], seed=3, workers=1
    )
    pd.testing.assert_frame_equal(pd.DataFrame(ran.json), expected, check_dtype=False)
    assert pd.read_csv("out.csv").stopped.tolist() == expected.stopped.tolist()
    assert (folder / "power.png").read_bytes().startswith(b"\x89PNG")
    assert run("simulate --read runs.jsonl --json").json == ran.json


def test_simulate_on_pilot_data_and_the_papers_study(run):
    CALM.to_csv("pilot.csv")
    line = "simulate --plan plan.toml --pilot pilot.csv --group 'x1 = 1' --effect 2"
    assert run(f"{line} {QUICK} --json").json[3]["stopped"] == 1
    ran = run("simulate --study n-200 --compare pooled --runs 1 --workers 1 --json")
    assert {row["at"] for row in ran.json} == {50, 100, 150, 200}


def test_calibrating_writes_a_new_plan(run):
    cg.write_plan(replace(PLAN, looks=[200]), "plan.toml")
    flags = "--runs 60 --workers 1 --json --output new.toml"
    ran = run(f"simulate --plan plan.toml --calibrate {flags}")
    assert cg.read_plan("new.toml").rule.alpha == ran.json["alpha"] != PLAN.rule.alpha


@pytest.mark.parametrize(
    "line, words",
    [
        ("", "exactly one of"),
        ("--study gausian", 'Did you mean "gaussian"'),
        ("--study gaussian --effect 1", "--effect cannot be used with --study"),
        ("--study figure-1 --plot p.png", "one family of scenarios"),
        ("--plan plan.toml --group 'x1 = 1'", "without --pilot"),
        ("--plan plan.toml --pilot 300.csv --sd 2", "--sd cannot be used with --pilot"),
        ("--plan plan.toml --target 0.1", "without --calibrate"),
        ("--plan plan.toml --calibrate --output plan.toml", "is also --plan"),
        ("--plan plan.toml --plot p.docx", "must end in"),
        ("--plan plan.toml --results 300.csv", "not a simulation's results"),
        ("--plan plan.toml --compare orcle", 'Did you mean "oracle"'),
    ],
)
def test_simulate_refuses_before_it_runs(run, line, words):
    assert run(f"simulate {line} {QUICK}").refused(words)


@pytest.mark.needs_r("grf")
def test_doctor_finds_a_working_r(run):
    ran = run("doctor")
    assert ran.status == 0 and ran.out.endswith("Forests can be fitted.\n")


def test_doctor_and_the_installer_name_a_wrong_r_home(run, folder, monkeypatch):
    monkeypatch.setenv("R_HOME", str(folder / "absent"))
    with pytest.raises(r_deps.InstallError) as error:
        r_deps.install()
    ran = run("doctor")
    assert ran.status == 2 and "R_HOME" in ran.out
    ran = run("install-r --suggested")
    assert ran.status == 2 and str(error.value) in ran.err


def test_every_flag_that_a_message_promises_exists_and_all_are_documented(run):
    commands = re.findall(r"^    ([a-z-]+)\s", run("--help").out, re.MULTILINE)
    assert len(commands) == 11
    helps = "".join(run(f"{command} --help").out for command in commands)
    flags = set(re.findall(r"--[a-z][a-z-]+", helps))
    root = Path(cg.__file__).parent
    sources = [p for p in root.rglob("*.py") if p.parent.name != "r"]
    text = "".join(path.read_text("utf-8") for path in sources)
    assert set(re.findall(r"--[a-z][a-z-]+", text)) <= flags | {
        "--upgrade",
        "--version",
    }
    page = (Path(__file__).parents[2] / "docs/command-line.md").read_text("utf-8")
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", page))
    assert run("--version").out == f"clash-grf {cg.__version__}\n"
