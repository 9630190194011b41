"""Shield the user's process from what R and rpy2 do to it as they start and end."""

from __future__ import annotations

import ctypes
import locale
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def kept() -> Iterator[None]:
    """Start R inside this."""
    with _ctrl_c_kept(), _month_names_kept(), _variables_kept(), output_diverted():
        yield


@contextmanager
def output_diverted() -> Iterator[None]:
    """Send standard output to standard error, since R's profiles may print.

    This is done to the file descriptor. rpy2 has no hold on R's console until the
    profiles have run, and from 3.6 it also runs them in a child process.
    """
    _flush()
    with ExitStack() as undo:
        with suppress(OSError):  # A service may have neither stream.
            output = os.dup(1)
            undo.callback(os.close, output)
            os.dup2(2, 1)
            undo.callback(os.dup2, output, 1)
            undo.callback(_flush)
        yield


def _flush() -> None:
    """Empty the buffers of Python and of C, so that text goes where it was meant to."""
    with suppress(OSError, ValueError):
        if sys.stdout is not None:
            sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def _variables_kept() -> Iterator[None]:
    """From 3.6, rpy2 copies R's environment over Python's, in the locale's encoding.

    On Windows R writes UTF-8, so a folder such as C:\\Users\\Zoë comes back garbled.
    """
    before = {name: text for name, text in os.environ.items() if not text.isascii()}
    try:
        yield
    finally:
        os.environ.update(before)


@contextmanager
def _ctrl_c_kept() -> Iterator[None]:
    """Undo rpy2's takeover of SIGINT, both in Python and beneath it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.getsignal(signal.SIGINT)
    # A host's handler is invisible to Python. The buffer outsizes any sigaction.
    libc = ctypes.CDLL(None) if os.name == "posix" else None
    action = ctypes.create_string_buffer(512)
    if libc:
        libc.sigaction(signal.SIGINT, None, action)
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
        if libc:
            libc.sigaction(signal.SIGINT, action, None)


@contextmanager
def _month_names_kept() -> Iterator[None]:
    """R adopts the environment's locale, which would change how Python reads dates."""
    before = locale.setlocale(locale.LC_TIME)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_TIME, before)
