"""One small trial, and a check that a file holds exactly that trial."""

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

from clash_grf.data.columns import covariate, dates, flags, labels, numbers

HEADER = ["id", "arm", "region", "smoker", "cost", "score", "seen"]
ROWS = [
    ["1", "Placebo", "NA", "yes", "1234.5", "0.30000000000000004", "2024-01-31"],
    ["2", "None", "Zürich", "no", "20.25", "-1.5", "2024-03-04"],
    ["3", "Placebo", "EU", "no", "", "2", "2024-02-29"],
    ["4", "None", "NA", "yes", "1000000", "1e-07", ""],
    ["5", "Placebo", "Zürich", "", "7", "0.1", "2023-12-25"],
]
COST = [1234.5, 20.25, np.nan, 1e6, 7]
SCORE = [0.1 + 0.2, -1.5, 2, 1e-7, 0.1]
SEEN = [19753, 19786, 19782, np.nan, 19716]


def text(rows=ROWS, separator=",", header=HEADER):
    def cell(value):
        return f'"{value}"' if separator in value else value

    return "".join(separator.join(map(cell, row)) + "\n" for row in [header, *rows])


def with_column(name, values, rows=ROWS):
    at = HEADER.index(name)
    return [[*row[:at], value, *row[at + 1 :]] for row, value in zip(rows, values)]


def frame():
    return pd.DataFrame(
        {
            "id": [1, 2, 3, 4, 5],
            "arm": [row[1] for row in ROWS],
            "region": [row[2] for row in ROWS],
            "smoker": ["yes", "no", "no", "yes", None],
            "cost": COST,
            "score": SCORE,
            "seen": pd.to_datetime([row[6] or None for row in ROWS]),
        }
    )


def assert_is_the_trial(read, score=SCORE):
    assert [name.lower() for name in read.columns] == HEADER
    assert read.index.equals(pd.RangeIndex(5))
    read = read.rename(columns=str.lower)
    assert_array_equal(numbers(read["id"]), [1, 2, 3, 4, 5])
    codes, levels = labels(read["arm"])
    assert (codes.tolist(), levels) == ([1, 0, 1, 0, 1], ("None", "Placebo"))
    region = covariate(read["region"])
    assert region.levels == ("EU", "NA", "Zürich")
    assert region.values.tolist() == [1, 2, 0, 1, 2]
    assert_array_equal(flags(read["smoker"]), [1, 0, 0, 1, np.nan])
    assert_array_equal(numbers(read["cost"]), COST)
    assert_array_equal(numbers(read["score"]), score)
    assert_array_equal(dates(read["seen"]), SEEN)
