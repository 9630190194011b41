"""A kill, a full disk and two processes, each in real processes."""

import errno
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import clash_grf as cg
from tests.monitor.trials import CALM, PLAN

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's signals")

START = """
import os, sys
import clash_grf as cg
from tests.monitor.trials import CALM, PLAN
monitor = cg.Monitor(PLAN, sys.argv[1])
"""

# Each child is killed one step later than the last, where a step is a line of the
# code that locks and saves, until one lives. Forking saves the time of the imports.
KILLED_AT_EVERY_STEP = """
import itertools, shutil, signal
first = monitor.path.read_bytes()
for last_step in itertools.count():
    monitor.path.write_bytes(first)
    if not os.fork():
        steps = itertools.count()
        def trace(frame, event, _):
            if frame.f_code.co_name not in ("locked", "exclusive", "add", "save_text"):
                return None
            if next(steps) == last_step:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace
        sys.settrace(trace)
        monitor.look(CALM[:600])
        os._exit(0)
    status, found = os.wait()[1], len(monitor.looks)
    number = monitor.look(CALM[:600]).number
    print(status, found, number, len(monitor.looks), flush=True)
    if status != signal.SIGKILL:
        break
"""

FULL_DISK = """
import resource
room = monitor.path.stat().st_size + 500
resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
try:
    print(monitor.look(CALM[:600]))
except cg.DataError as error:
    print(error)
"""

HELD_IN_STAGE_ONE = """
fit = cg.Strata.leave_one_out
def held(*arguments):
    print("fitting", flush=True)
    sys.stdin.readline()
    return fit(*arguments)
cg.Strata.leave_one_out = held
print(monitor.look(CALM[:300]).number)
"""


def started(code, path):
    return subprocess.Popen(
        [sys.executable, "-c", START + code, path],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def output(code, path):
    with started(code, path) as process:
        try:
            return process.communicate(timeout=300)[0]
        finally:
            process.kill()


def names(path):
    return {each.name for each in path.parent.iterdir()} - {"trial.json.lock"}


def test_a_kill_at_any_step_leaves_the_old_record_or_the_new(monitor, path):
    monitor.look(CALM[:300])
    lines = output(KILLED_AT_EVERY_STEP, path).splitlines()
    *killed, lived = (tuple(map(int, line.split())) for line in lines)
    assert len(killed) > 20 and lived == (0, 2, 2, 2)
    assert set(killed) == {(signal.SIGKILL, 1, 2, 2), (signal.SIGKILL, 2, 2, 2)}
    assert names(path) == {"trial.json"}


def test_a_full_disk_shows_no_result_and_spoils_nothing(monitor, path):
    monitor.look(CALM[:300])
    before, said = path.read_bytes(), output(FULL_DISK, path)
    assert os.strerror(errno.EFBIG) in said and "nothing was spent" in said
    assert path.read_bytes() == before and names(path) == {"trial.json"}
    assert monitor.look(CALM[:600]).number == 2


def test_a_second_process_waits_and_then_follows_the_first(monitor, path, caplog):
    with ThreadPoolExecutor(1) as pool, started(HELD_IN_STAGE_ONE, path) as first:
        assert first.stdout.readline() == "fitting\n"
        second = pool.submit(monitor.look, CALM[:600])
        while "Waiting for another process" not in caplog.text and not second.done():
            time.sleep(0.01)
        assert first.communicate("go\n")[0] == "1\n"
        assert second.result().to_dict() == PLAN.replay(CALM).looks[1].to_dict()
    assert [look["n"] for look in monitor.looks] == [300, 600]


def test_the_same_data_from_many_threads_are_one_look(path):
    with ThreadPoolExecutor(6) as pool:
        looks = pool.map(lambda _: cg.Monitor(PLAN, path).look(CALM[:300]), range(6))
        assert {look.number for look in looks} == {1}
    assert len(cg.Monitor(PLAN, path).looks) == 1
