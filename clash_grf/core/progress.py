"""Progress bars on standard error, switched on around a piece of work."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_shown: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Show progress inside the block; `None` means only on a terminal."""
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty()
    token = _shown.set(progress)
    try:
        yield
    finally:
        _shown.reset(token)


def shown() -> bool:
    """Whether the work under way should report its progress."""
    return _shown.get()


def bar(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a bar that appears once they have taken a second."""
    if not shown():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1, leave=False, file=sys.stderr)
