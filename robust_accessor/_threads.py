"""The one pool of threads, and the limit on those of BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from robust_accessor._options import settings
from robust_accessor._progress import with_late_bar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_TASKS_AHEAD_PER_THREAD = 4
_this_thread = threading.local()


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "robust_accessor", initializer=_mark_as_worker)


def _submit(pool: ThreadPoolExecutor, work: Callable[[], Outcome]) -> Future[Outcome]:
    """Hand work to a pool, or do it here once the main thread has ended and closed all pools."""
    try:
        return pool.submit(work)
    except RuntimeError:
        done: Future[Outcome] = Future()
        done.set_result(work())
        return done


def _mark_as_worker() -> None:
    _this_thread.is_nested = True


@contextmanager
def serial(applies: bool = True) -> Iterator[None]:
    """Keep work on this thread and show no bar, where the caller is parallel already."""
    before = getattr(_this_thread, "is_nested", False)
    _this_thread.is_nested = before or applies
    try:
        yield
    finally:
        _this_thread.is_nested = before


class _SingleBlas:
    """Holds BLAS to one thread while any call is running.

    Its idle threads spin on the cores that ours need, and its rounding depends on their number.
    The limit is global to the process, so the last of overlapping calls lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers: list[int] = []
        self._found: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._found = [(each, each.num_threads) for each in _blas().lib_controllers]
                _set_threads([(each, 1) for each, _ in self._found])
            self._callers.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers.remove(threading.get_ident())
            self._lift_if_idle()

    def forget_other_threads(self) -> None:
        """End the calls that a fork has left behind, which would hold the limit for good."""
        self._lock = threading.Lock()
        if self._callers:
            self._callers = [each for each in self._callers if each == threading.get_ident()]
            self._lift_if_idle()

    def _lift_if_idle(self) -> None:
        if not self._callers:
            # A limit other than ours was set by the user in the meantime, and stays.
            _set_threads([(each, count) for each, count in self._found if each.num_threads == 1])


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_threads(counts: list[tuple[Any, int]]) -> None:
    for library, count in counts:
        library.set_num_threads(count)
    # threadpoolctl ignores other threads until the one that set a limit leaves a ``with`` block.
    with _blas().limit(limits=None):
        pass


single_blas = _SingleBlas()


def _after_fork() -> None:
    """Forget threads that exist in the parent only."""
    _pool.cache_clear()
    single_blas.forget_other_threads()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_map(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """Yield ``work(item)`` in order, computed on all threads. A nested call runs in place."""
    if len(items) <= 1 or getattr(_this_thread, "is_nested", False):
        return map(work, items)
    threads = settings["threads"]
    outcomes = map(work, items) if threads == 1 else _pooled(work, items, threads)
    return with_late_bar(outcomes, len(items))


def thread_each(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Run ``work`` on every item for its effect."""
    for _ in thread_map(work, items):
        pass


def with_progress(items: Sequence[Item]) -> Iterator[Item]:
    """Iterate on this thread, with a bar if it takes long."""
    if getattr(_this_thread, "is_nested", False):
        return iter(items)
    return with_late_bar(iter(items), len(items))


def spans(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into slices of ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _pooled(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int
) -> Iterator[Outcome]:
    # Few tasks are queued at a time, which bounds memory and lets Ctrl-C stop the rest.
    pending: deque[Future[Outcome]] = deque()
    try:
        for item in items:
            pending.append(_submit(_pool(threads), partial(work, item)))
            if len(pending) > _TASKS_AHEAD_PER_THREAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
