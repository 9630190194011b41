"""Read data files with R and haven."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError
from clash_grf.core.spec import one_of
from clash_grf.r import runtime
from clash_grf.r.convert import frame_of

_PACKAGES: dict[str, Sequence[str]] = {
    "rds": [],
    "rda": [],
    "sav": ["haven"],
    "zsav": ["haven"],
    "por": ["haven"],
}


def read_tables(path: Path, format: str) -> dict[str, pd.DataFrame]:
    """Every data frame in the file, by name. One with no name takes the file's.

    A frame's variable labels are in its `attrs["labels"]`.

    Raises:
        DataError: The file is damaged, or holds no data frame.
        RError: R, or haven for SPSS, is missing.
    """
    path, needs = Path(path), _PACKAGES[one_of("format", format, _PACKAGES)]
    if not path.is_file():
        raise DataError(f"{path} is not a file. Check the path.")
    try:
        found = runtime.call(
            "frames", "read_tables", needs=needs, path=path, format=format
        ).value
    except runtime.CallFailed as error:
        raise DataError(
            f"{path} cannot be read as an .{format} file ({error.reason}). If it is "
            "damaged or cut short, save it again."
        ) from None
    if not found["tables"]:
        raise DataError(f"{path} holds no data frame. Save one in it, and try again.")
    tables: dict[str, pd.DataFrame] = {}
    each = zip(found["names"], found["tables"], found["labels"])
    for number, (name, parts, labels) in enumerate(each, 1):
        name, frame = name or path.stem, frame_of(parts)
        frame.attrs["labels"] = dict(zip(labels["names"], labels["texts"]))
        tables[f"{name} {number}" if name in tables else name] = frame
    return tables


def read_sas(data: bytes, format: str) -> list[tuple[bytes, bytes, bytes, Any]]:
    """Each variable's name, label, format and values, which are floats or bytes.

    Raises:
        RError: R or haven is missing, or cannot read the file.
    """
    stored = np.frombuffer(data, np.uint8)
    found = runtime.call(
        "sas", "read_variables", needs=["haven"], bytes=stored, format=format
    ).value
    variables = []
    for name, part in zip(_texts(found["names"]), found["parts"]):
        values = part["values"]
        if "texts" in part:
            values = np.array(_texts(part["texts"]), object)[values - 1]
        (label,), (style,) = _texts(part["label"]), _texts(part["style"])
        variables.append((name, label, style, values))
    return variables


def _texts(joined: Any) -> list[bytes]:
    return joined.tobytes().split(b"\0")[:-1]
