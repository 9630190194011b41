"""Holding R, one thread at a time, and handing objects to it and back."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import RError
from clash_grf.r import startup

_starting = threading.Lock()
_lock: Any = None
_dropped: deque[list[Any]] = deque()
garbage: deque[float] = deque()


@dataclass(frozen=True, eq=False)
class Matrix:
    """A numeric matrix on its way to R, with its column names."""

    values: Floats
    names: Sequence[str] | None = None


@contextmanager
def entered() -> Iterator[None]:
    """Hold R, starting it if need be. The lock is rpy2's, so users can share it."""
    global _lock
    if startup.hosted():
        if threading.current_thread() is not threading.main_thread():
            raise RError(
                "R is the host of this process, and allows calls only from its own "
                "thread. Run the analysis outside the thread pool."
            )
        startup.settle_host()
    with _starting:
        if _lock is None:
            startup.start()
            from rpy2.rinterface_lib.openrlib import rlock

            _lock = rlock
            if hasattr(os, "register_at_fork"):
                # A user's fork must not copy R in the middle of another's call.
                os.register_at_fork(
                    before=rlock.acquire,
                    after_in_parent=rlock.release,
                    after_in_child=rlock.release,
                )
    with _lock:
        try:
            yield
        finally:
            release_dropped()


def release(holder: list[Any], footprint: float) -> None:
    """Give an object back to R: now if R is idle, or else when the call ends."""
    _dropped.append(holder)
    if footprint:
        garbage.append(footprint)
    if _lock.acquire(blocking=False):
        try:
            release_dropped()
        finally:
            _lock.release()


def release_dropped() -> None:
    while _dropped:
        _dropped.popleft().clear()
