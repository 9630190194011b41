"""Where a frame's rows came from, so that a message can point at the file's line."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class _Origin:
    index: pd.Index
    describe: Callable[[int], str]


# An origin is tied to the identity of the index, which survives copying and adding
# columns but not filtering or sorting. `DataFrame.attrs` would outlive a sort with
# a fresh index, and then name the wrong line.
_RECENT: deque[_Origin] = deque(maxlen=16)


def remember(frame: pd.DataFrame, describe: Callable[[int], str]) -> None:
    """Record that the row at position `i` of `frame` is found at `describe(i)`."""
    _RECENT.append(_Origin(frame.index, describe))


def row_name(index: pd.Index, position: int) -> str:
    """Words for a row: `line 7 of trial.csv` if that is known, else `row 5`."""
    for origin in tuple(_RECENT):
        if origin.index.is_(index):
            return origin.describe(int(position))
    label = index[position]
    text = f"({', '.join(map(str, label))})" if isinstance(label, tuple) else label
    if index.is_unique:
        return f"row {text}"
    return f"row {text} (position {position}, counting from 0)"
