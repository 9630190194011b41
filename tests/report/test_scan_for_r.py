"""Plain R finds the scan's group from its rule, and gets the same z."""

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.data.ratio import Ratio
from tests.plain_r import rscript
from tests.plans import plan

pytestmark = pytest.mark.needs_r()


def trial(rule, heavy=False, by_school=False):
    rng, size = np.random.default_rng(1), 900
    school = rng.integers(0, 150, size)
    data = pd.DataFrame(
        {
            "age": np.where(rng.random(size) < 0.2, np.nan, rng.normal(60, 9, size)),
            "site": rng.choice([*"ABCDEFG", "q('no'), é"], size),
            "smoker": rng.choice(["yes", "no"], size),
            "joined": pd.Timestamp("2024-01-01")
            + pd.to_timedelta(rng.random(size) * 90, "D"),
            "school": school,
            "e": rng.uniform(0.3, 0.7, 150)[school],
        }
    )
    data["d"] = (rng.random(150)[school] if by_school else rng.random(size)) < data.e
    noise = rng.standard_t(2.5, size) / 2 if heavy else rng.normal(size=size) / 2
    data["days"] = rng.uniform(1, 2, size) - 0.3 * data.d
    return data.assign(y=noise + 1.5 * data.d * cg.Group.parse(rule).contains(data))


CASES = {
    "age > 60 and smoker = yes": ({}, {}),
    "age is missing": ({"heavy": True}, {}),
    "site = \"q('no'), é\"": ({}, {"cluster": "school"}),
    "smoker = no": ({"heavy": True}, {"outcome": Ratio("y", "days")}),
    "age > 60": (
        {"by_school": True},
        {"outcome": Ratio("y", "days"), "cluster": "school"},
    ),
    "joined > 2024-03-01": ({"by_school": True}, {"cluster": "school"}),
}


def test_the_script_recomputes_the_z_of_the_named_group(tmp_path):
    looks, files = [], []
    for number, (rule, (kind, parts)) in enumerate(CASES.items()):
        design = plan(
            covariates=["age", "site", "smoker", "joined"],
            propensity="e",
            learner=cg.Linear(),
            method=cg.Method.scan(),
            **parts,
        )
        looks.append(design.analyze(trial(rule, **kind)))
        assert looks[-1].scan.groups[0].group.columns == cg.Group.parse(rule).columns
        saved, script = looks[-1].save_for_r(tmp_path / str(number))
        files.append(str(saved))
    code = "source(script); unname(sapply(files, function(f) scan_z(readRDS(f))))"
    found = rscript(code, script=str(script), files=files)
    assert found == pytest.approx([look.scan.groups[0].z for look in looks])
