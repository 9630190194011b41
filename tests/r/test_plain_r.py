"""The reference that other tests lean on must itself be exact."""

import numpy as np
import pandas as pd
import pytest

from tests.plain_r import rscript

pytestmark = pytest.mark.needs_r()


def test_values_go_to_plain_r_and_back_unchanged():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200), 5e-324]
    x = np.r_[x, np.nan, np.inf, -np.inf, 3.0]
    matrix = rng.normal(size=(3, 2))
    frame = pd.DataFrame({"a b": [1, 2], "s": ["é", None], "t": [True, False]})
    back = rscript(
        "list(x = x, m = m, corner = m[3, 1], f = f, one = I(k), k = k, no = no)",
        x=x,
        m=matrix,
        f=frame,
        k=2,
        no=None,
    )
    np.testing.assert_array_equal(back.pop("x"), x)
    assert back == {
        "m": matrix.tolist(),
        "corner": matrix[2, 0],
        "f": {"a b": [1, 2], "s": ["é", None], "t": [True, False]},
        "one": [2],
        "k": 2,
        "no": None,
    }
