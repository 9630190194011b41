"""What only a process of its own can show."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.monitor.trials import HARMED, PLAN

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's pipes and signals")


def command(line, *python):
    return [sys.executable, *python, "-m", "clash_grf", *shlex.split(line)]


def finished(line, *python, **how):
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **how}
    return subprocess.run(command(line, *python), text=True, timeout=300, **how)


@pytest.mark.parametrize("line", ["--help", "simulate --help", "--version"])
def test_help_imports_no_pandas_and_starts_no_r(line):
    done = finished(line, "-X", "importtime")
    imported = {row.split("|")[-1].strip() for row in done.stderr.splitlines()}
    assert done.returncode == 0 and "clash_grf.cli.parser" in imported
    assert not imported & {"pandas", "numpy", "scipy", "rpy2", "r_deps"}


def test_four_processes_equal_a_replay(folder):
    line = "look {}.csv --plan plan.toml --record trial.json --json"
    looks = [json.loads(finished(line.format(size)).stdout) for size in PLAN.looks]
    assert looks == PLAN.replay(HARMED).to_dict()["looks"]


@posix
def test_a_c_locale_with_other_letters(folder):
    data = HARMED.assign(d=np.where(HARMED.d, "médicament", "placébo"))
    data.rename(columns={"y": "痛み"}).to_csv(os.fsdecode(b"\xc3\xa9.csv"))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = (
        "analyze é.csv --outcome 痛み --treatment d --treated médicament --delta 0.1 "
        "--covariates x1,x2 --learner strata"
    )
    arguments = [word.encode() for word in command(line)]
    done = subprocess.run(arguments, env=os.environ | ascii_only, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout.startswith(b"STOP") and rb"m\xe9dicament" in done.stdout


@posix
@pytest.mark.parametrize(
    "line, status",
    [("--help", 0), ("analyze 600.csv --plan plan.toml --fail-on-stop --csv o.csv", 3)],
)
def test_a_closed_pipe_changes_nothing_else(folder, line, status):
    reading, writing = os.pipe()
    os.close(reading)
    done = finished(line, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (status, "Wrote o.csv.\n" * bool(status))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_result_that_cannot_be_written_is_an_error(folder):
    with open("/dev/full", "w") as full:
        done = finished("analyze 600.csv --plan plan.toml", stdout=full)
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert done.stderr.startswith("error: Cannot write the result")


@posix
def test_ctrl_c_ends_quietly_and_keeps_the_runs(folder, run):
    line = "simulate --plan plan.toml --runs 100000 --workers 1 --results runs.jsonl"
    results = folder / "runs.jsonl"
    with subprocess.Popen(
        command(line),
        stderr=subprocess.PIPE,
        text=True,
        # A job in a shell's background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not results.exists() or results.read_bytes().count(b"\n") < 2:
                assert process.poll() is None
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert said == "The same command resumes from runs.jsonl.\nInterrupted.\n"
    assert run("simulate --read runs.jsonl --json").json[0]["runs"] >= 1
