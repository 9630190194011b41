"""The array types used in annotations, and a product that repeats exactly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]

#: Anything that picks rows: positions, a mask or a slice.
Rows = Integers | Booleans | slice


def dot(a: Floats, b: Floats) -> float:
    """`sum(a b)`, without BLAS, whose last digits depend on its thread count."""
    return float(np.einsum("i,i->", a, b))
