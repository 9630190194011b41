"""Run a function of a test module in a Python process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]

RUNNER = """
import importlib, json, sys
module, name, arguments, result = sys.argv[1:]
value = getattr(importlib.import_module(module), name)(*json.loads(arguments))
with open(result, "w") as file:
    json.dump(value, file)
"""


def in_new_process(function, *arguments, **variables):
    """What `function` returns, as JSON. A variable given as `None` is unset.

    The process must end cleanly, with nothing on standard output.
    """
    merged = {**os.environ, **variables}
    environment = {k: str(v) for k, v in merged.items() if v is not None}
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        given = [function.__module__, function.__name__, json.dumps(arguments), result]
        done = subprocess.run(
            [sys.executable, "-c", RUNNER, *given],
            capture_output=True,
            cwd=ROOT,
            env=environment,
            timeout=600,
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        assert done.stdout == b""
        return json.loads(result.read_text())
