"""Ctrl-C and console output while R is running our code."""

from __future__ import annotations

import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from clash_grf.r.startup import hosted

_STEP = re.compile(r"(training|prediction) \[[^]]*\]: *(\d+)%")


@contextmanager
def interruptible() -> Iterator[None]:
    """Let the user's SIGINT handler stop R.

    Python runs the handler inside a callback from R, where its exception would be
    lost. So the exception is held, R is asked to unwind, and then it is raised.
    """
    from rpy2.rinterface_lib.openrlib import rlib

    handler: Any = signal.getsignal(signal.SIGINT)
    on_main_thread = threading.current_thread() is threading.main_thread()
    if hosted() or not on_main_thread or not callable(handler):
        yield
        return
    flag = "UserBreak" if os.name == "nt" else "R_interrupts_pending"
    raised: list[BaseException] = []

    def relay(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error.with_traceback(None))
            setattr(rlib, flag, 1)

    signal.signal(signal.SIGINT, relay)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is relay:
            signal.signal(signal.SIGINT, handler)
        if raised:
            setattr(rlib, flag, 0)
            raise raised[0] from None


class _Bar:
    """grf's progress, which it prints to standard output, as one bar on stderr."""

    def __init__(self, label: str) -> None:
        from tqdm import tqdm

        self.label, self.line = label, ""
        self.bar = tqdm(
            total=100,
            delay=1,
            leave=False,
            miniters=0,
            file=sys.stderr,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
        )

    def write(self, text: str) -> None:
        self.line = (self.line + text).rpartition("\r")[2]
        if step := _STEP.search(self.line):
            doing = "growing trees" if step[1] == "training" else "predicting"
            self.bar.set_description_str(f"{self.label}: {doing}", refresh=False)
            self.bar.update(float(step[2]) - self.bar.n)
            self.line = ""


@contextmanager
def redirected(label: str | None) -> Iterator[None]:
    """Keep R off standard output, showing grf's progress under `label` if given."""
    from rpy2.rinterface_lib import callbacks

    bar = _Bar(label) if label and not hosted() else None
    before = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
    callbacks.consolewrite_print = bar.write if bar else _to_stderr
    callbacks.consolewrite_warnerror = _to_stderr
    try:
        yield
    finally:
        callbacks.consolewrite_print, callbacks.consolewrite_warnerror = before
        if bar:
            bar.bar.close()


def _to_stderr(text: str) -> None:
    if text.strip():
        print(text, end="", file=sys.stderr)
