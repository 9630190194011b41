"""One record, and two colleagues who each have their own account."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

import clash_grf as cg
from tests.monitor.trials import CALM, PLAN

TEAM, FIRST, SECOND = 54321, 54322, 54323

pytestmark = pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid() != 0, reason="changing user needs root"
)


@pytest.fixture
def shared():
    # pytest's own folders are closed to other users.
    folder = Path(tempfile.mkdtemp())
    os.chown(folder, 0, TEAM)
    folder.chmod(0o770)
    cg.Monitor(PLAN, folder / "imports.json").look(CALM[:300])
    yield folder / "trial.json"
    shutil.rmtree(folder)


def look_as(user, path, size):
    """Whether a look succeeds as `user`, who keeps new files private."""
    if not (child := os.fork()):
        status = 1
        try:
            os.setgroups([TEAM]), os.setgid(user), os.setuid(user), os.umask(0o077)
            cg.Monitor(PLAN, path).look(CALM[:size])
            status = 0
        finally:
            os._exit(status)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.filterwarnings("ignore:.*fork")
def test_colleagues_take_turns_once_the_record_is_given_to_their_group(shared):
    assert look_as(FIRST, shared, 300)
    assert not look_as(SECOND, shared, 600)
    os.chown(shared, -1, TEAM)
    shared.chmod(0o660)
    assert look_as(SECOND, shared, 600) and look_as(FIRST, shared, 900)
    assert (shared.stat().st_gid, shared.stat().st_mode & 0o777) == (TEAM, 0o660)
    assert len(cg.Monitor(PLAN, shared).looks) == 3
