import numpy as np

import clash_grf as cg
from tests.data.samples import people, plan

FLAGS = (
    "analyze trial.csv --treatment arm --covariates age --delta 0.1 --learner linear"
)


def test_codes_a_cap_a_label_and_a_filter_reach_the_plan(run):
    data = people().astype({"sbp": object})
    data.loc[:2, "sbp"] = [-99, "U", 999]
    data.to_csv("trial.csv", index=False)
    more = "--missing -99,U,999 --cap 110, --label Pressure --where 'age > 45'"
    found = run(f"{FLAGS} --outcome sbp {more} --json").json
    outcome = cg.Continuous(
        "sbp", label="Pressure", missing=[-99, "U", 999], cap=(110, None)
    )
    expected = plan(outcome, where="age > 45").analyze(data).to_dict()
    assert found["settings"] == expected["settings"] and found["z"] == expected["z"]


def test_a_ticked_box_needs_blank(run):
    data = people().assign(bled=lambda d: np.where(d.bled, "Bleed", ""))
    data.to_csv("trial.csv", index=False)
    binary = f"{FLAGS} --kind binary --outcome bled --event-level Bleed"
    assert run(binary).refused("--blank no")
    assert run(f"{binary} --blank no --json").json["n"] == 200
    assert run(f"{binary} --cap 3").refused("--cap cannot be used")
    assert run(f"{FLAGS} --outcome sbp --blank no").refused("--blank cannot be used")


def test_an_id_that_the_plan_does_not_name_is_still_seen(run):
    people().assign(record_id=np.arange(200) // 2).to_csv("trial.csv", index=False)
    ran = run(f"{FLAGS} --outcome sbp --fail-on-review")
    assert ran.status == 4 and "record_id" in ran.out
