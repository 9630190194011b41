"""What reading the data turned up, to be said at each look whose rows it touches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.files.origins import row_name

_ROWS_NAMED = 5


@dataclass(frozen=True, eq=False)
class Finding:
    """A note on some rows.

    Attributes:
        rows: Which of the frame's rows it is about.
        note: Its words, from the positions of those that a look has reached.
        refuses: Whether no analysis should be made of such data.
    """

    rows: Booleans
    note: Callable[[Integers], str]
    refuses: bool = False

    @classmethod
    def on_all(cls, size: int, note: str, refuses: bool = False) -> Finding:
        return cls(np.ones(size, bool), lambda _: note, refuses)


def rows_in_words(index: pd.Index, positions: Integers) -> str:
    """Such as `5 rows (row 3, row 8, row 9, ...)`."""
    names = [row_name(index, position) for position in positions[:_ROWS_NAMED]]
    if len(positions) == 1:
        return names[0]
    more = ", ..." if len(positions) > _ROWS_NAMED else ""
    return f"{len(positions):,} rows ({', '.join(names)}{more})"
