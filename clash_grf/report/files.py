"""Write a report whole, or leave what was there."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

from clash_grf.errors import DataError


def write_text(path: str | os.PathLike[str], text: str, encoding: str) -> Path:
    """Write `text` beside `path` and then move it there."""
    if not isinstance(path, (str, os.PathLike)):
        raise DataError(f"Give the path of the file to write, not {path!r}.")
    target = Path(path).expanduser()
    content = text.encode(encoding, "backslashreplace")
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # A pipe or device must not be replaced.
            return target
        real = target.resolve()
        with tempfile.TemporaryDirectory(dir=real.parent) as folder:
            draft = Path(folder, real.name)
            draft.write_bytes(content)
            if real.exists():
                draft.chmod(real.stat().st_mode)
            draft.replace(real)
    except OSError as error:
        raise DataError(
            f"{target} cannot be written ({error.strerror}). Choose another place."
        ) from error
    return target
