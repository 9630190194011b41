"""Replacing a file so that, whatever happens, it is either the old one or the new."""

from __future__ import annotations

import errno
import glob
import os
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


def save_text(path: str | os.PathLike[str], text: str, encoding: str = "utf-8") -> None:
    """Write `text` beside `path`, force it to the disk, and move it into place.

    A link is followed, and an existing file keeps its group and permissions.
    """
    target = Path(os.path.realpath(path))
    check_replaceable(target)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                copy_access(target, draft)
            file.write(text.encode(encoding, "backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
    # The move itself lasts only once the folder is on disk. Windows cannot ask for it.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def copy_access(source: Path, target: Path) -> None:
    """Let the same people use `target` as `source`, as far as this user may."""
    if sys.platform != "win32":
        found = source.stat()
        for owner, group in ((-1, found.st_gid), (found.st_uid, -1)):
            with suppress(OSError):  # Only root can give a file away.
                os.chown(target, owner, group)
    shutil.copymode(source, target)
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(target, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))


def remove_drafts(path: Path) -> None:
    """Remove what killed writers of `path` left. No other may be at work."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            draft.unlink()


def check_replaceable(path: Path) -> None:
    """Raise an `OSError` where a move would override the wish to keep `path`."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise OSError(errno.EACCES, "it is read-only, or not a file", str(path))
