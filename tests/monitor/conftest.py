import pytest

import clash_grf as cg
from tests.monitor.trials import PLAN


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial.json"


@pytest.fixture
def monitor(path):
    return cg.Monitor(PLAN, path)
