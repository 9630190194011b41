"""An always-valid rule with no planned looks is watched for as long as one likes."""

import shutil
from pathlib import Path

import pytest

import clash_grf as cg
from tests.monitor.trials import CALM, HARMED
from tests.plans import plan

FIXTURES = Path(__file__).parents[1] / "fixtures"
DASHBOARD = plan(rule=cg.MixtureSPRT(variance=0.25))


@pytest.mark.parametrize("rule", [DASHBOARD.rule, cg.SPRT(effect=0.3)])
def test_every_day_is_a_look_with_the_bound_of_a_planned_one(path, rule):
    sizes = [300, 500, 700, 1300]
    monitor = cg.Monitor(plan(rule=rule), path)
    planned = plan(rule=rule, looks=sizes).replay(CALM).looks
    for number, (size, same) in enumerate(zip(sizes, planned), 1):
        look = monitor.look(CALM[:size])
        assert (look.number, look.final, look.tests) == (number, False, same.tests)
    assert "Look 4, with no planned end" in str(look)
    assert "one analysis" not in str(look).lower()
    assert monitor.look(CALM[:500]).number == 2 and len(monitor.looks) == 4
    assert monitor.verify(CALM[:700]).agrees


def test_a_look_that_is_declared_final_ends_the_record(path):
    monitor = cg.Monitor(DASHBOARD, path)
    monitor.look(CALM[:300])
    with pytest.raises(cg.DataError, match="ends this record"):
        monitor.look(CALM[:600], final=True)
    assert monitor.look(CALM[:600], final=True, reason="shipped").final
    assert monitor.verify(CALM[:600]).agrees
    with pytest.raises(cg.DataError, match="was the final one, and"):
        monitor.look(CALM)


def test_the_rest_are_watched_without_end_after_a_partial_stop(path):
    monitor = cg.Monitor(DASHBOARD, path)
    assert monitor.look(HARMED[:500]).stop
    monitor.end_enrolment("x1 = 1 and x2 = 1", HARMED)
    for size in (900, 1300):
        look = monitor.look(HARMED[:size])
        assert not look.stop and not look.final and look.n < size - 500


def test_an_efficacy_rule_that_needs_an_end_allows_one_look(path):
    monitor = cg.Monitor(plan(rule=DASHBOARD.rule, efficacy=cg.Pocock()), path)
    assert monitor.look(CALM[:300]).final
    with pytest.raises(cg.DataError, match="not always valid"):
        monitor.look(CALM[:600])


def test_a_record_that_the_first_release_called_final_goes_on(path):
    shutil.copy(FIXTURES / "record-1-open-ended.json", path)
    data = cg.read_table(FIXTURES / "trial.csv")
    design = plan(
        outcome=cg.Binary("relapsed"),
        treatment="arm",
        treated="drug",
        covariates=["site", "smoker"],
        rule=cg.MixtureSPRT(variance=0.04),
    )
    monitor = cg.Monitor(design, path)
    assert monitor.looks[0]["final"] and monitor.verify(data[:200]).agrees
    for number, size in ((2, 300), (3, 400)):
        look = monitor.look(data[:size])
        assert (look.number, look.final) == (number, False)
        assert look.tests == design.analyze(data[:size]).tests
