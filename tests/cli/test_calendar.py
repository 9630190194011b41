"""Looks on the calendar from the shell, for an outcome that is not a time to event."""

import pandas as pd

import clash_grf as cg
from tests.plans import frame, plan

DATES = ["2024-04-30", "2024-08-15"]
FLAGS = (
    "--outcome y --kind binary --treatment d --covariates x1,x2,x3 --delta 0.1 "
    f"--learner strata --entry entry --delay 4 --unit weeks --looks {','.join(DATES)}"
)


def test_flags_and_a_plan_file_give_the_looks_of_a_replay(run):
    data = frame(800, effect=1)
    entry = pd.Timestamp("2024-01-01") + pd.to_timedelta(data.index % 200, "D")
    data.assign(y=data.y > 0, entry=entry).to_csv("dated.csv", index=False)
    design = plan(
        outcome=cg.Binary("y", entry="entry", delay=4, unit="weeks"), looks=DATES
    )
    cg.write_plan(design, "dated.toml")
    replayed = run(f"replay dated.csv {FLAGS} --json").json["looks"]
    assert [look["n"] for look in replayed] == [4 * 93, 800]
    watched = "dated.csv --plan dated.toml --record dated.json --json"
    for date, expected in zip(DATES, replayed):
        for line in (f"analyze dated.csv {FLAGS} --json", f"look {watched}"):
            look = run(f"{line} --as-of {date}").json
            assert (look["as_of"], look["weighted"]) == (date, expected["weighted"])
    assert run(f"verify {watched} --look 1").json["agrees"]


def test_a_delay_needs_an_entry(run):
    flags = "--outcome y --treatment d --delta 0.1 --delay 28"
    assert run(f"analyze 300.csv {flags}").refused("--entry")
