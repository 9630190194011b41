"""Plain values to R and back, with no use of rpy2's per-thread conversion rules.

Import this only once R has started, and call it only with R's lock held.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from rpy2 import rinterface as ri
from rpy2.rinterface_lib import openrlib

from clash_grf.r import access


@dataclass(frozen=True)
class _Numeric:
    vector: Any
    dtype: Any
    pointer: Any


_DOUBLE = _Numeric(ri.FloatSexpVector, np.float64, openrlib.REAL)
_INTEGER = _Numeric(ri.IntSexpVector, np.int32, openrlib.INTEGER)
_RAW = _Numeric(ri.ByteSexpVector, np.uint8, openrlib.RAW)


class RObject(ri.ListSexpVector):
    """An R list with a class, such as a forest, that any rpy2 function accepts.

    Unlike rpy2's own objects, it may be dropped or pickled on any thread.
    """

    #: Roughly how many bytes R gets back when this is dropped.
    footprint = 0.0

    def __del__(self, release: Any = access.release) -> None:
        holder = [self._sexpobject]  # type: ignore[has-type]
        del self._sexpobject  # type: ignore[has-type]
        release(holder, self.footprint)

    def __repr__(self) -> str:
        with access.entered():
            return f"<R object of class {', '.join(self.rclass)}>"

    def rx2(self, name: str | int) -> Any:
        """R's `x[[name]]`, converted by the caller's own rpy2 rules."""
        from rpy2 import robjects

        return robjects.r["[["](self, name)


def encode(value: Any) -> Any:
    """`value` in R. Numbers become doubles, and only int32 arrays become integers."""
    if value is None:
        return ri.NULL
    if isinstance(value, ri.Sexp):
        return value
    if isinstance(value, (bool, np.bool_)):
        return ri.BoolSexpVector([bool(value)])
    if isinstance(value, str):
        return ri.StrSexpVector([value])
    if isinstance(value, os.PathLike):
        # As bytes, since R cannot translate a non-ASCII name in a C locale.
        value = np.frombuffer(os.fsencode(os.path.abspath(value)), np.uint8)
    if isinstance(value, list):
        return ri.ListSexpVector([encode(item) for item in value])
    if isinstance(value, dict):
        items = encode(list(value.values()))
        if value:
            items.do_slot_assign("names", ri.StrSexpVector(list(value)))
        return items
    if isinstance(value, access.Matrix):
        matrix = encode(value.values.ravel(order="F"))
        matrix.do_slot_assign("dim", ri.IntSexpVector(value.values.shape))
        if value.names is not None:
            names = [None, np.array(value.names, object)]
            matrix.do_slot_assign("dimnames", encode(names))
        return matrix
    array = np.atleast_1d(value)
    if array.dtype.kind in "OU":
        return ri.StrSexpVector(array.tolist())
    kind = next((k for k in (_INTEGER, _RAW) if array.dtype == k.dtype), _DOUBLE)
    if not array.size:
        return kind.vector([])
    return kind.vector.from_memoryview(np.ascontiguousarray(array, kind.dtype).data)


def decode(value: Any) -> Any:
    """Vectors as arrays, bare lists as lists or dicts; a list with a class stays R's.

    The arrays are copies, since R may free its own at any time.
    """
    if value.typeof == ri.RTYPES.NILSXP:
        return None
    if isinstance(value, ri.StrSexpVector):
        return np.array(list(value), object)
    if isinstance(value, ri.BoolSexpVector):
        return np.array(list(value), bool)
    if isinstance(value, ri.ListSexpVector):
        attributes = list(value.list_attrs())
        if "class" in attributes:
            return RObject(value.__sexp__)
        items = [decode(value[i]) for i in range(len(value))]
        named = "names" in attributes
        return dict(zip(value.do_slot("names"), items)) if named else items
    kind = next(k for k in (_DOUBLE, _INTEGER, _RAW) if isinstance(value, k.vector))
    if not len(value):
        return np.empty(0, kind.dtype)
    size = len(value) * np.dtype(kind.dtype).itemsize
    memory = openrlib.ffi.buffer(kind.pointer(value.__sexp__._cdata), size)
    return np.frombuffer(memory, kind.dtype).copy()
