"""What a file says of its columns beyond their values, kept in `DataFrame.attrs`.

Only plain dicts and lists go there, since pandas copies, compares and saves them.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from clash_grf.files.distinct import DistinctValues
from clash_grf.files.spellings import read_flags

#: A dict from a column's name to its variable label, for the columns that have one.
LABELS = "labels"
#: A list of the columns that are categories only because they were stored as text.
TEXT_CODES = "text_codes"


def are_codes(column: pd.Series) -> bool:
    """Whether stored text, such as a site's "703", would be mistaken for an amount.

    Text with a sign, a fraction or a limit such as "<5" is a measurement all the
    same, and "0" and "1" are no and yes.
    """
    if pd.api.types.infer_dtype(column) != "string":
        return False
    cells = DistinctValues.of(column)
    if not any(str(value).strip().isdigit() for value in cells.values):
        return False
    readings = cells.as_numbers
    numeric = ~readings.strays & ~readings.missing
    return (
        cells.mostly(numeric, readings.missing)
        and all(cells.texts[i].isdigit() for i in np.flatnonzero(numeric))
        and not any(text.startswith(("<", ">", "≤", "≥")) for text in cells.texts)
        and read_flags(cells.texts) is None
    )


def with_codes_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` as release 0.1.0 read it, when a covariate of codes was a number.

    A frame that has no such column is returned itself.
    """
    codes = frame.attrs.get(TEXT_CODES, ())
    changed = {
        name: object
        for name, dtype in zip(frame.columns, frame.dtypes)
        if name in codes and isinstance(dtype, pd.CategoricalDtype)
    }
    if not changed:
        return frame
    result = frame.astype(changed)
    result.attrs = {key: v for key, v in frame.attrs.items() if key != TEXT_CODES}
    return result
