"""Records that release 0.1.0 began with a wrong result."""

import shutil

import pytest

import clash_grf as cg
from tests.monitor.released import TRIALS
from tests.release.test_numbers import RELEASED


def begun(name, path):
    shutil.copy(RELEASED / f"record-{name}.json", path)
    plan, data = TRIALS[name]
    return cg.Monitor(plan, path), data


@pytest.mark.parametrize(
    "name, words", [("exposure", "now compares rates"), ("no-control-events", "score")]
)
def test_verify_names_the_correction_and_the_trial_goes_on(name, words, path):
    monitor, data = begun(name, path)
    found = monitor.verify(data.head(400))
    assert not found.agrees
    assert (
        found.notes[0].startswith("Corrected since 0.1.0") and words in found.notes[0]
    )
    assert monitor.look(data).number == 2


def test_a_look_that_could_not_see_the_deaths_is_now_listed_as_a_review(path):
    monitor, data = begun("no-control-events", path)
    assert monitor.look(data.head(400)).verdict == "review"
    assert monitor.look(data).verdict == "stop"


def test_a_plan_that_is_now_refused_takes_its_next_look_with_a_concern(path):
    monitor, data = begun("censoring-column", path)
    with pytest.raises(cg.DataError, match="event_level"):
        monitor.plan.analyze(data)
    assert "censoring-column" in [c.code for c in monitor.look(data).concerns]
    found = monitor.verify(data.head(400))
    assert found.agrees and "CNSR" in " ".join(found.notes)
