"""A ratio of sums from flags and from a plan file."""

import json

import clash_grf as cg
from clash_grf.cli import main
from tests.data.test_ratio import plan, visitors


def test_flags_and_a_plan_file_give_the_look_that_python_does(tmp_path, capsys):
    frame, design = visitors(600), plan()
    data, file = str(tmp_path / "data.csv"), str(tmp_path / "plan.toml")
    frame.to_csv(data, index=False)
    cg.write_plan(design, file)
    assert cg.read_plan(file) == design
    flags = (
        "--outcome clicks --denominator views --harm lower --treatment arm "
        "--covariates phone,heavy --delta 0.02 --learner strata"
    )
    for way in (flags.split(), ["--plan", file]):
        assert main(["analyze", data, "--json", *way]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found["pooled"]["z"] == design.analyze(frame).pooled.z
