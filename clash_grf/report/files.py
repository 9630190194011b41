"""Write a report whole, or leave what was there."""

from __future__ import annotations

import os
from pathlib import Path

from clash_grf.core.errors import DataError
from clash_grf.core.saving import save_text


def write_text(path: str | os.PathLike[str], text: str, encoding: str) -> Path:
    """Write `text` beside `path` and then move it there."""
    if not isinstance(path, (str, os.PathLike)):
        raise DataError(f"Give the path of the file to write, not {path!r}.")
    target = Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():
            # A pipe or device must not be replaced.
            target.write_bytes(text.encode(encoding, "backslashreplace"))
        else:
            save_text(target, text, encoding)
    except OSError as error:
        raise DataError(
            f"{target} cannot be written ({error.strerror}). Choose another place."
        ) from error
    return target
