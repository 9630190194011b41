"""An analysis registered under 0.1.0 keeps its numbers."""

import json
import platform
from pathlib import Path

import pytest

from tests.release import cases

RELEASED = Path(__file__).parents[1] / "fixtures" / "0.1.0"
NUMBERS = json.loads((RELEASED / "numbers.json").read_text())


def assert_as_released(name, plan):
    for found, pinned in zip(cases.results(plan), NUMBERS[name], strict=True):
        assert found == pytest.approx(pinned, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("name", cases.plans())
def test_a_plan_keeps_its_numbers(name):
    assert_as_released(name, cases.plans()[name])


@pytest.mark.needs_r("grf")
@pytest.mark.skipif(
    platform.machine() != "x86_64", reason="grf's splits vary with the processor"
)
@pytest.mark.parametrize("name", cases.forest_plans())
def test_a_forest_keeps_its_numbers(name):
    assert_as_released(name, cases.forest_plans()[name])


def test_a_simulation_keeps_its_numbers():
    assert cases.simulated() == pytest.approx(NUMBERS["simulation"])
