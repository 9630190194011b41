"""An R object whose pickle opens without R."""

from __future__ import annotations

from typing import Any

from clash_grf.r import runtime


class Stored:
    """Holds an R object. Once unpickled it holds bytes, until the object is wanted.

    Pickles name this class, so it cannot move.
    """

    def __init__(self, held: Any) -> None:
        self._held = held
        self._footprint = getattr(held, "footprint", 0.0)

    def get(self) -> Any:
        """The object, for which R is started if need be."""
        if isinstance(held := self._held, bytes):
            held = self._held = runtime.restore(held, self._footprint)
        return held

    def __repr__(self) -> str:
        return "<R object>"

    def __getstate__(self) -> dict[str, Any]:
        held = self._held
        packed = held if isinstance(held, bytes) else runtime.pack(held)
        return {"_held": packed, "_footprint": self._footprint}
