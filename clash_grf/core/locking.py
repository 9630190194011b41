"""One writer of a file at a time, whichever user each runs as."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def exclusive(path: Path, if_held: Callable[[], None]) -> Iterator[None]:
    """Hold the lock on `path`. The system frees it if this process is killed.

    Args:
        if_held: Called before waiting for another holder. It may raise instead.
    """
    name = f"{path}.lock"
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        lock = FileLock(name)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            if_held()
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
    else:
        import fcntl

        # filelock takes the same lock, but only on a file that this user may write.
        descriptor = _opened(name, path)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if_held()
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # A forked child may share it.
            os.close(descriptor)


def _opened(name: str, guarded: Path) -> int:
    """The lock's file, which is empty, so that anyone may read it.

    Reading is enough to lock it, except over NFS. So where it is this user's, those
    who may write the `guarded` file are also allowed to write it.
    """
    try:
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not os.path.exists(name):
            raise
        return os.open(name, os.O_RDONLY | os.O_NOFOLLOW)
    with suppress(OSError):
        like = guarded.stat() if guarded.exists() else os.fstat(descriptor)
        os.fchmod(descriptor, 0o644 | like.st_mode & 0o666)
        os.fchown(descriptor, -1, like.st_gid)
    return descriptor
