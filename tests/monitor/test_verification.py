"""Verifying a look on another platform, or after a correction."""

import json
import subprocess
from dataclasses import replace

import pytest

import clash_grf as cg
from clash_grf.cli import main
from clash_grf.monitor import record
from tests.monitor.trials import CALM, HARMED, PLAN
from tests.plans import frame

FOREST = replace(PLAN, learner=cg.CausalForest(60))
DATA = frame(300, effect=0.9)


def rewritten(path, change):
    content = json.loads(path.read_text())
    change(content["looks"][0])
    content["checksums"] = record._checksums(content)
    path.write_text(json.dumps(content))


def with_slightly_other_trees(path, **platform):
    """Record a look of a forest that shares most of its trees with the plan's."""
    other = replace(FOREST, seed=FOREST.seed + 3).analyze(DATA).to_dict()
    del other["settings"]
    cg.Monitor(FOREST, path).look(DATA)
    rewritten(path, lambda e: (e.update(result=other), e["platform"].update(platform)))
    return cg.Monitor(FOREST, path)


@pytest.mark.needs_r("grf")
def test_on_the_same_platform_a_forest_must_agree_exactly(path):
    assert not with_slightly_other_trees(path).verify(DATA)


@pytest.mark.needs_r("grf")
def test_on_another_it_is_judged_by_its_seeds_and_the_rest_exactly(path):
    monitor = with_slightly_other_trees(path, forest_arithmetic="fused")
    found = monitor.verify(DATA)
    assert found.agrees and "platform is not the one" in found.notes[0]

    def falsify(entry):
        entry["result"]["z"] += 3
        entry["result"]["pooled"]["bound"] += 0.001

    rewritten(path, falsify)
    named = [said.split()[0] for said in monitor.verify(DATA).differences]
    assert named == ["z", "pooled.bound"]


@pytest.mark.needs_r("grf")
@pytest.mark.parametrize(
    "change, status",
    [
        ("", 1),
        ("look$grf$arithmetic <- 0", 0),
        ("look$grf$arithmetic <- 0; look$z$weighted <- look$z$weighted + 0.01", 1),
    ],
)
def test_the_r_script_does_the_same(change, status, tmp_path):
    saved, script = FOREST.analyze(DATA).save_for_r(tmp_path)
    edit = (
        "look <- readRDS(commandArgs(TRUE)); look$grf$arguments$seed <- 4\n"
        f"{change}\nsaveRDS(look, commandArgs(TRUE))"
    )
    (tmp_path / "edit.R").write_text(edit)
    subprocess.run(["Rscript", tmp_path / "edit.R", saved], check=True)
    assert subprocess.run(["Rscript", script]).returncode == status


def test_changed_data_are_compared_with_the_look_of_their_own_size(monitor):
    monitor.look(CALM[:300]), monitor.look(CALM[:600])
    with pytest.raises(cg.DataError, match="look 1.*both have 300 participants"):
        monitor.verify(HARMED[:300])


def test_a_writer_that_waited_for_the_same_look_says_that_it_spent_nothing(
    path, tmp_path, monkeypatch, capsys
):
    CALM[:300].to_csv(data := tmp_path / "trial.csv", index=False)
    cg.write_plan(PLAN, plan := tmp_path / "plan.toml")
    look = cg.Monitor.look

    def after_another_writer(monitor, *given, **options):
        look(monitor, *given, **options)
        return look(monitor, *given, **options)

    monkeypatch.setattr(cg.Monitor, "look", after_another_writer)
    assert main(["look", str(data), "--plan", str(plan), "--record", str(path)]) == 0
    assert "nothing was spent" in capsys.readouterr().err
