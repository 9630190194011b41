import json
import shlex
from dataclasses import dataclass

import pytest

import clash_grf as cg
from clash_grf.cli import main
from tests.monitor.trials import HARMED, PLAN


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, words):
        assert (self.status, self.out) == (2, "")
        assert self.err.startswith("error: ") and self.err.count("\n") == 1
        return words in self.err


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with `plan.toml` and the trial at each of its looks."""
    monkeypatch.chdir(tmp_path)
    cg.write_plan(PLAN, "plan.toml")
    for size in PLAN.looks:
        HARMED[:size].to_csv(f"{size}.csv", index=False)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    return lambda line: Ran(main(shlex.split(line)), *capsys.readouterr())
