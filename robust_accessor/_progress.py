"""What long work shows: a bar where its steps can be counted, and otherwise a clock."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

from robust_accessor._options import settings

Item = TypeVar("Item")
Function = TypeVar("Function", bound=Callable[..., Any])

# A bar appears after this long, and the clock after twice as long.
_QUIET_SECONDS = 2.0
# What is being shown. All share one line, which belongs to the last.
_shown: list[Any] = []


def wants_progress() -> bool:
    """Tell whether someone is watching, in a notebook or terminal, unless an option says."""
    if settings["progress"] is not None:
        return settings["progress"]
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def is_quiet_and_watched() -> bool:
    """Tell whether a line may be printed, which would break a bar."""
    return wants_progress() and not _shown


def with_late_bar(items: Iterator[Item], total: int) -> Iterator[Item]:
    """Iterate, with a bar if it takes long."""
    started = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if done < total and time.monotonic() - started > _QUIET_SECONDS and wants_progress():
            yield from with_bar(items, total, done)


def with_bar(items: Iterator[Item], total: int, done: int = 0) -> Iterator[Item]:
    _shown.append(items)
    try:
        yield from _bar()(items, "robust", total=total, initial=done, leave=False, position=0)
    finally:
        _shown.remove(items)


def with_clock(function: Function) -> Function:
    """Let a call show how long it has run, whenever no bar does."""

    @wraps(function)
    def timed(*arguments: Any, **keywords: Any) -> Any:
        if not wants_progress():
            return function(*arguments, **keywords)
        has_ended = threading.Event()
        clock = threading.Thread(target=_tick, args=(has_ended,), daemon=True)
        with suppress(RuntimeError):  # No thread can start once the main one has ended.
            clock.start()
        try:
            return function(*arguments, **keywords)
        finally:
            has_ended.set()
            if clock.is_alive():
                clock.join()

    return cast(Function, timed)


def _tick(has_ended: threading.Event) -> None:
    started, line = time.monotonic(), None
    has_ended.wait(2 * _QUIET_SECONDS)
    while not has_ended.is_set():
        if line is None and not _shown:
            line = _bar()(bar_format="{desc}", leave=False)
            _shown.append(has_ended)
        if line is not None and _shown[-1] is has_ended:
            line.set_description_str(f"robust: running for {time.monotonic() - started:.0f} s")
        has_ended.wait(_QUIET_SECONDS / 4)
    if line is not None:
        _shown.remove(has_ended)
        line.close()


@cache
def _bar() -> Any:
    # Plain text, because tqdm's notebook widget warns where ipywidgets is absent.
    from tqdm import tqdm

    # By default tqdm leaves a thread running, and its lock fixes multiprocessing's start method.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar
