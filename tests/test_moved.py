from importlib import import_module

import pytest

import clash_grf as cg
from clash_grf.moved import MOVED
from tests.release import cases

#: The longer paths in the documentation of 0.1.0.
DOCUMENTED = """
    results.Look results.StoppingTest data.accounting.Arm rules.Advice spec.Spec
    after_stop.harm.HarmedGroup after_stop.partial_stop.PartialStopEffect
    simulation.calibration.Calibration data.trial.Trial data.covariates.Covariates
    estimators.base.Weighting rules.base.Schedule r.doctor.diagnose errors.DataError
    evidence.Evidence weights.harm_weights data.files.read_table history.History
""".split()


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_documented_path_gives_the_same_thing(path):
    module, _, name = path.rpartition(".")
    found = getattr(import_module(f"clash_grf.{module}"), name)
    assert found is getattr(import_module(found.__module__), name)


def test_every_moved_name_leads_somewhere():
    for old, new in MOVED.items():
        module, _, name = old.partition(":")
        there = import_module(f"clash_grf.{new.partition(':')[0]}")
        if name:
            found = getattr(import_module(f"clash_grf.{module}"), name)
            assert found.__module__ == there.__name__


def test_a_result_is_of_the_class_at_its_old_path():
    look = cases.plan().analyze(cases.data())
    assert type(look.weighted) is cg.results.StoppingTest
    with pytest.raises(AttributeError):
        cg.results.NoSuchThing
