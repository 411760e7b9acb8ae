"""The package's warnings and errors."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# Frames of these packages lie between the user's line and ours, as in ``df.pipe(...)``.
_LIBRARIES = frozenset({"robust_accessor", "pandas", "xarray", "dask", "contextlib", "functools"})
_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


class DegenerateDataWarning(UserWarning):
    """The data are tied, collinear or too few, so the result is singular or partly missing."""


class ConvergenceWarning(UserWarning):
    """An iteration reached its bound before it converged."""


class UnfitDataError(ValueError):
    """The method is undefined on these rows. In a group or cell this becomes NaN."""


def user_frames() -> Iterator[tuple[int, FrameType]]:
    """Yield the frames of the user's code, innermost first, with their stack levels."""
    frame, level = inspect.currentframe(), 0
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            yield level, frame
        frame, level = frame.f_back, level + 1


def warn(*problems: Warning) -> None:
    """Issue warnings that point at the user's line."""
    if (collector := _collector.get()) is not None:
        return collector.extend(problems)
    for problem in problems:
        level, _ = next(user_frames(), (2, None))
        warnings.warn(problem, stacklevel=level)
    return None


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Hold back our warnings on this thread, so that many calls can be reported as one."""
    problems: list[Warning] = []
    token = _collector.set(problems)
    try:
        yield problems
    finally:
        _collector.reset(token)
