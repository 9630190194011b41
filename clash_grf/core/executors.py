"""Where independent pieces of work run: here, on spawned processes, or on a cluster."""

from __future__ import annotations

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from clash_grf.core.errors import ClashError, PlanError
from clash_grf.core.spec import whole_number

T = TypeVar("T")
R = TypeVar("R")

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_environment = threading.Lock()


class _Worker(SpawnProcess):
    """A spawned process whose linear algebra uses one thread."""

    def start(self) -> None:
        # BLAS reads its limit on loading, before any initialiser could run.
        with _environment:
            before = {name: os.environ.get(name) for name in _THREAD_LIMITS}
            os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
            try:
                super().start()
            finally:
                for name, value in before.items():
                    if value is None:
                        del os.environ[name]
                    else:
                        os.environ[name] = value


class _Workers(SpawnContext):
    """Spawns, since a fork of a process that holds R is unsafe."""

    def __init__(self) -> None:
        self.made: list[_Worker] = []

    def Process(self, *args: Any, **kwargs: Any) -> _Worker:  # type: ignore[override]
        self.made.append(_Worker(*args, **kwargs))
        return self.made[-1]


@contextmanager
def executor_for(workers: Any) -> Iterator[Executor | None]:
    """The executor that `workers` asks for, or `None` to work in this process.

    Args:
        workers: `None` or 1 for this process; a number of processes to spawn for
            the length of the block; or a `concurrent.futures` executor or a Dask
            `Client`, which is left running.
    """
    if workers is None or isinstance(workers, Executor):
        yield workers
    elif hasattr(workers, "get_executor"):
        # Dask would otherwise hash every argument to merge tasks that look alike.
        yield workers.get_executor(pure=False)
    elif (count := whole_number("workers, unless an executor,", workers)) == 1:
        yield None
    else:
        from concurrent.futures import ProcessPoolExecutor

        context = _Workers()
        with ProcessPoolExecutor(count, mp_context=context) as pool:
            try:
                yield pool
            except BaseException:
                # Otherwise an error or Ctrl-C waits for every fit under way.
                for process in context.made:
                    if process.is_alive():
                        process.terminate()
                raise


def ordered_map(
    function: Callable[[T], R],
    items: Iterable[T],
    executor: Executor | None,
    ahead: int = 256,
) -> Iterator[R]:
    """`function` of each item, in order, with at most `ahead` of them submitted.

    Closing the iterator early cancels the work that has not begun.
    """
    if executor is None:
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor as error:
        raise ClashError(
            "A worker process died. In a script, put the call under "
            '`if __name__ == "__main__":`, and define your own learner or scenario '
            "in a file that workers can import. If memory ran out, use fewer workers."
        ) from error
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        message = str(error)
        if "pickle" not in message and "local object" not in message:
            raise
        raise PlanError(
            f"The work cannot be sent to another process ({error}). Define your own "
            "classes and functions at the top level of a module, or use one worker."
        ) from error
    finally:
        for future in pending:
            future.cancel()
