"""Settings that change how work runs, never what it returns."""

import os
from types import TracebackType
from typing import Any

from robust_accessor import _checks

_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
settings: dict[str, Any] = {"threads": _cores or 1, "progress": None}


class set_options:
    """Set how work runs, for good or inside a ``with`` block. Results do not depend on it.

    Parameters
    ----------
    threads : int, optional
        The number of threads. At first, one for each core that the process may use.
    progress : bool, optional
        Whether work that runs for some seconds shows a bar or a clock, and compiling shows a line.
        At first they do so in a terminal or notebook, and not in a log.

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> with robust_accessor.set_options(threads=1, progress=False):
    ...     pd.Series([1, 2, 3]).robust.location()
    2.0
    """

    def __init__(self, *, threads: int | None = None, progress: bool | None = None) -> None:
        changes: dict[str, Any] = {}
        if threads is not None:
            _checks.whole_number("threads", threads, 1)
            changes["threads"] = int(threads)
        if progress is not None:
            _checks.flag("progress", progress)
            changes["progress"] = bool(progress)
        self._previous = {name: settings[name] for name in changes}
        settings.update(changes)

    def __enter__(self) -> None:
        return None

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        settings.update(self._previous)

    def __repr__(self) -> str:
        return f"set_options(threads={settings['threads']}, progress={settings['progress']})"
