import json
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import clash_grf as cg
from clash_grf.plan_file.comparing import described, differences
from tests.monitor.trials import CALM, PLAN
from tests.plans import plan

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(
    "change, message",
    [
        ({"delta": 0.2}, "delta was 0.1 and is now 0.2"),
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"rule": cg.AlphaSpending(0.1)}, "rule.alpha was 0.05 and is now 0.1"),
        ({"learner": cg.Linear()}, "learner was Strata and is now Linear"),
        ({"looks": [300, 2000]}, "looks was [300, 600, 900, 1200] and is now [300, 2"),
        ({"efficacy": cg.Pocock()}, "efficacy was not set and is now Pocock"),
    ],
)
def test_a_changed_plan_is_refused_by_name(monitor, path, change, message):
    early = cg.Monitor(replace(PLAN, **change), path)
    monitor.look(CALM[:300])
    for attempt in (lambda: early.look(CALM), lambda: cg.Monitor(early.plan, path)):
        with pytest.raises(cg.PlanError, match=re.escape(message)):
            attempt()


def test_a_setting_from_a_later_version_counts_only_once_it_is_used():
    stored = described(PLAN)
    del stored["method"]["margin"], stored["futility"]
    assert list(differences(stored, PLAN)) == []
    assert list(differences(stored, replace(PLAN, method=cg.Method(margin=0)))) == [
        "method.margin was not set and is now 0.0"
    ]
    stored["learner"]["shrinkage"] = 0.5
    assert list(differences(stored, PLAN)) == [
        "learner.shrinkage was 0.5 and is now not set"
    ]


def test_a_regressors_parameters_are_part_of_the_plan():
    forest = pytest.importorskip("sklearn.ensemble").RandomForestRegressor
    stored = json.loads(json.dumps(described(cg.TLearner(forest(max_depth=2)))))
    assert not list(differences(stored, cg.TLearner(forest(max_depth=2, n_jobs=2))))
    assert list(differences(stored, cg.TLearner(forest(max_features=1)))) == [
        "regressor.max_depth was 2 and is now not set",
        "regressor.max_features was not set and is now 1",
    ]


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda text: text[: len(text) // 2], "damaged.*not JSON"),
        (lambda text: "", "is empty"),
        (lambda text: "[1]", "not a clash-grf record"),
        (lambda text: text.replace('"n": 600', '"n": 601'), "fails for look 2\\."),
        (lambda text: text.replace('"delta": 0.1', '"delta": 1'), "fails for plan\\."),
        (lambda text: text.replace('"checksums"', '"x"'), 'lost "checksums"'),
        (lambda text: text.replace('_version": 1', '_version": 2', 1), "2, .*upgrade"),
        (lambda text: json.dumps({**json.loads(text), "looks": []}), "look 1, look 2"),
    ],
)
def test_a_damaged_record_is_refused_and_left_alone(monitor, path, damage, message):
    monitor.look(CALM[:300]), monitor.look(CALM[:600])
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(cg.DataError, match=message):
        monitor.look(CALM[:900])
    assert path.read_text() == damaged


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_that_an_editor_has_saved_is_not_damaged(monitor, path, encoding):
    monitor.look(CALM[:300])
    text = json.dumps(json.loads(path.read_text()), indent=1, sort_keys=True)
    text = re.sub(r"\.0,\n", ",\n", text).replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    assert monitor.look(CALM[:600]).number == 2


@dataclass(frozen=True, eq=False)
class Remembering(cg.Strata):
    outcomes: np.ndarray = None


def test_the_record_holds_nothing_of_a_participant(tmp_path):
    data, lengths = CALM.assign(x3=np.where(CALM.x3, "Leeds", "York")), []
    design = replace(PLAN, learner=Remembering(outcomes=data.y.to_numpy()))
    for size in (500, 1000):
        cg.Monitor(design, tmp_path / f"{size}.json").look(data[:size])
        text = (tmp_path / f"{size}.json").read_text()
        assert "leeds" not in text.lower()
        assert not any(repr(float(y))[:10] in text for y in data.y)
        lengths.append(len(text))
    assert abs(lengths[1] - lengths[0]) < 500


def test_a_link_and_permissions_survive(monitor, path, tmp_path):
    monitor.look(CALM[:300])
    path.chmod(0o640)
    (link := tmp_path / "link.json").symlink_to(path)
    cg.Monitor(PLAN, link).look(CALM[:600])
    assert link.is_symlink() and len(monitor.looks) == 2
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_place_that_cannot_hold_a_record_is_refused(tmp_path):
    with pytest.raises(cg.DataError, match="folder does not exist"):
        cg.Monitor(PLAN, tmp_path / "absent" / "trial.json").look(CALM)
    with pytest.raises(cg.DataError, match="Cannot read"):
        cg.Monitor(PLAN, tmp_path)
    with pytest.raises(cg.PlanError, match="a Plan and then a path"):
        cg.Monitor("trial.json", PLAN)


def test_the_record_of_format_1_still_opens_agrees_and_grows(path):
    shutil.copy(FIXTURES / "record-1.json", path)
    data = cg.read_table(FIXTURES / "trial.csv")
    monitor = cg.Monitor(cg.read_plan(FIXTURES / "plan-1.toml"), path)
    for number, size in enumerate((160, 240, 320), 1):
        assert monitor.look(data[:size]).number == number
        assert monitor.verify(data[:size]).differences == ()
    assert path.read_bytes() == (FIXTURES / "record-1.json").read_bytes()
    assert str(monitor.ended[0].group) == "site = York"
    last = monitor.look(data)
    assert (last.number, last.final, last.crossed_earlier) == (4, True, (2,))
    assert not any("look 3" in note for note in last.notes)


def test_the_calendar_record_of_format_1_still_knows_its_data(path):
    shutil.copy(FIXTURES / "record-1-calendar.json", path)
    design = plan(
        outcome=cg.TimeToEvent("weeks", "relapsed", "sooner", 8, "entry", unit="weeks"),
        treatment="arm",
        treated="drug",
        covariates=["site", "smoker"],
        looks=["2024-06-30", "2025-06-30"],
    )
    assert cg.Monitor(design, path).verify(FIXTURES / "trial.csv").differences == ()
