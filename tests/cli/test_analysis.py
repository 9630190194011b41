import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.monitor.trials import CALENDAR, CALM, DATES, HARMED, PLAN, followed
from tests.plans import plan

BASICS = "--outcome y --treatment d --covariates x1,x2,x3 --delta 0.1"
FLAGS = f"{BASICS} --learner strata"


def test_text_goes_to_standard_output_and_a_stop_fails_only_on_request(run):
    ran = run("analyze 600.csv --plan plan.toml")
    assert (ran.status, ran.err) == (0, "")
    assert ran.out == f"{PLAN.analyze(HARMED[:600])}\n" and ran.out.startswith("STOP")
    assert run("analyze 600.csv --plan plan.toml --fail-on-stop").status == 3
    assert run("replay 900.csv --plan plan.toml --fail-on-stop").status == 3
    CALM.to_csv("calm.csv.gz")
    assert run("analyze calm.csv.gz --plan plan.toml --fail-on-stop").status == 0


def test_each_flag_is_the_plans_argument(run):
    data = HARMED.assign(
        y=np.where(HARMED.y > 0, "well", "ill"),
        d=np.where(HARMED.d, "new drug", "old"),
        ward=HARMED.index,
    ).rename(columns={"x2": "a, b"})
    data.to_csv("data.csv")
    expected = plan(
        outcome=cg.Binary("y", "lower", "well"),
        covariates=["x1", "a, b"],
        treated="new drug",
        control="old",
        looks=[500, 2000],
        learner=cg.Linear(),
        method=cg.Method.paper(),
        rule=cg.AlphaSpending(0.025),
        propensity=0.3,
        cluster="ward",
        id="ward",
        seed=7,
    )
    ran = run(
        "analyze data.csv --outcome y --kind binary --harm lower --event-level well "
        "--treatment d --treated 'new drug' --control old --covariates 'x1, \"a, b\"' "
        "--delta 0.1 --looks 500,2000 --learner linear --method paper --alpha 0.025 "
        "--propensity 0.3 --cluster ward --id ward --seed 7 --json"
    )
    assert ran.json == expected.analyze(data).to_dict()
    assert ran.err.startswith("warning: ") and "--propensity" in ran.err


def test_a_time_to_event_from_flags(run):
    data = followed(1.0)
    data.to_csv("data.csv")
    ran = run(
        f"analyze data.csv {FLAGS} --outcome t --event e --horizon 60 --entry entry "
        f"--looks {','.join(DATES)} --as-of {DATES[1]} --json"
    )
    expected = replace(CALENDAR, rule=cg.AlphaSpending()).analyze(data, as_of=DATES[1])
    assert ran.json == expected.to_dict()


def test_replay(run):
    assert run("replay 900.csv --plan plan.toml --json").json == (
        PLAN.replay(HARMED[:900]).to_dict()
    )
    ran = run("replay 900.csv --plan plan.toml --until-stop --report r.html --json")
    assert len(ran.json["looks"]) == 1 and os.path.getsize("r.html") > 1000


def test_the_options_of_reading_reach_the_reader(run):
    data = HARMED[:300].assign(x3=np.where(HARMED.x3[:300], "Łódź", "7"))
    data.to_csv("data.txt", sep="|", decimal=",", encoding="cp1250", index=False)
    ran = run(
        f"analyze data.txt {FLAGS} --encoding cp1250 --separator '|' --decimal , "
        "--dates day-first --categorical x3 --json"
    )
    assert ran.json["z"] == plan().analyze(data.astype({"x3": "category"})).z
    with pd.ExcelWriter("book.xlsx") as book:
        for size in (100, 200):
            HARMED[:size].to_excel(book, sheet_name=f"n{size}")
    assert run(f"analyze book.xlsx {FLAGS}").refused("--table")
    assert run(f"analyze book.xlsx {FLAGS} --table n200 --json").json["n"] == 200


@pytest.mark.needs_r("grf")
def test_a_forest_with_every_output(run, folder):
    ran = run(
        f"analyze 300.csv {BASICS} --trees 50 --threads 1 --json --report r.html "
        "--csv rows.csv --save-for-r saved"
    )
    look = plan(learner=cg.CausalForest(50, num_threads=1)).analyze(HARMED[:300])
    assert ran.json == look.to_dict()
    assert pd.read_csv("rows.csv").weight.tolist() == pytest.approx(look.rows.weight)
    assert "STOP" in (folder / "r.html").read_text("utf-8").upper()
    assert sorted(os.listdir("saved")) == ["look.R", "look.rds"]


@pytest.mark.parametrize(
    "line, words",
    [
        ("", "COMMAND"),
        ("analyze 300.csv --outcom y", 'Did you mean "--outcome"'),
        ("analyze 300.csv --outcome y", "lacks --treatment, --delta"),
        ("analyze 300.csv --covariates x1, x2", "Join lists with commas"),
        ("analyze 300.csv --plan plan.toml --seed 0", "--seed cannot be used with"),
        ("analyze 300.csv --plan 300.csv", "not valid TOML"),
        ("analyze absent.csv --plan plan.toml", "absent.csv"),
        (f"analyze 300.csv {FLAGS} --outcome yy", 'Did you mean "y"'),
        (f"analyze 300.csv {FLAGS} --delta -1", "delta must be"),
        (f"analyze 300.csv {FLAGS} --delta nan", "delta must be"),
        (f"analyze 300.csv {FLAGS} --looks 200,100", "looks must rise"),
        (f"analyze 300.csv {FLAGS} --looks 1,500,2,500", "looks must rise"),
        (f"analyze 300.csv {FLAGS} --looks 1,050", "no commas inside"),
        (f"analyze 300.csv {FLAGS} --looks 1,000", "no commas inside"),
        (f"analyze 300.csv {FLAGS} --kind binary", "recode it to two"),
        (f"analyze 300.csv {FLAGS} --event-level 1", "say which it is with --kind"),
        (f"analyze 300.csv {FLAGS} --kind time-to-event", "needs --event"),
        (f"analyze 300.csv {FLAGS} --trees 10", "with --learner strata"),
        (f"analyze 300.csv {FLAGS} --workers 0", "workers"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, words):
    assert run(line).refused(words)


@pytest.mark.parametrize(
    "output, words",
    [
        ("--csv ./300.csv", "is also the data file"),
        ("--csv link.csv", "is also the data file"),
        ("--report plan.toml", "is also --plan"),
        ("--report other.toml", "exists already"),
        ("--csv out --report out", "is also --report"),
        ("--report absent/r.html", "does not exist"),
        ("--report .", "is a folder"),
        ("--data-cut 2026-03-31", "only dates a report"),
        ("--save-for-r 600.csv", "choose a new folder"),
    ],
)
def test_outputs_are_checked_before_the_fit(run, folder, monkeypatch, output, words):
    os.link("300.csv", "link.csv")
    cg.write_plan(PLAN, "other.toml")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(cg.Plan, "analyze", lambda *_, **__: pytest.fail("fitted"))
    assert run(f"analyze 300.csv --plan plan.toml {output}").refused(words)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
