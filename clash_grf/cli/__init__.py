"""The `clash-grf` command, a thin layer over the library.

A command's module is imported only when it runs, so that help needs no pandas.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from importlib import import_module

from clash_grf.cli import streams
from clash_grf.cli.parser import build_parser
from clash_grf.cli.statuses import BAD_INPUT, INTERRUPTED, RAN
from clash_grf.core.errors import ClashError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: streams.warn(message)
            return _run(arguments)
    except KeyboardInterrupt:
        streams.tell("Interrupted.")
        return INTERRUPTED
    except ClashError as error:
        streams.fail(error)
    except MemoryError:
        streams.fail("Out of memory: use fewer trees, or the Strata or Linear learner.")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        streams.fail(f"{where}{error.strerror or error}")
    return BAD_INPUT


def _run(arguments: Sequence[str] | None) -> int:
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit:
        return RAN  # It has shown the help or the version. Mistakes are PlanErrors.
    module, function = options.run
    return getattr(import_module(f"{__name__}.{module}"), function)(options)
