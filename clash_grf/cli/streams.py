"""Results to standard output, and all else to standard error, in any locale."""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from typing import Any, TextIO

from clash_grf.core.errors import DataError


def show(result: object, end: str = "\n") -> None:
    """Print a result. A reader that has left, as `head` does, is not an error."""
    try:
        _write(sys.stdout, f"{result}{end}")
    except BrokenPipeError:
        pass
    except OSError as error:
        raise DataError(
            f"Cannot write the result to standard output: {error.strerror}."
        ) from None


def show_json(value: Any) -> None:
    show(json.dumps(value, indent=2, allow_nan=False))


def tell(message: object) -> None:
    with suppress(OSError):
        _write(sys.stderr, f"{message}\n")


def warn(message: object) -> None:
    tell(f"warning: {str(message).removeprefix('WARNING: ')}")


def fail(message: object) -> None:
    text = str(message).rstrip()
    tell(f"error: {text}{'' if text.endswith(('.', '?', '!')) else '.'}")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes again on exit, and would then complain and change the status.
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
