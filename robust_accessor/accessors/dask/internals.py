"""All that we use of dask's private attributes and classes."""

from functools import partial
from typing import Any, ClassVar

import dask
from dask.dataframe import dask_expr

from robust_accessor._internals import private

_read = partial(private, "dask")


def layout_of(collection: Any) -> Any:
    """Return a pandas object with the collection's columns and dtypes, and none of its rows."""
    return _read(collection, "_meta")


def selection_of(grouped: Any) -> Any:
    return _read(grouped, "_slice")


def hidden_use_of(scalar: Any) -> Any:
    """Return an argument for ``map_partitions`` that uses a lazy scalar, unseen by filters."""
    return _HiddenUse(dask.delayed(0, name="robust-barrier"), scalar.expr)


class _HiddenUse(_read(_read(dask_expr, "_expr"), "_DelayedExpr")):  # type: ignore[misc]
    """Dask counts this among the scalar's users, but never as a part of a filter's predicate."""

    _parameters: ClassVar[list[str]] = ["obj", "scalar"]

    def __init__(self, *_: Any, **__: Any) -> None:
        """``__new__`` has stored the operands. In dask 2025.1 the base takes only one."""

    @property
    def _name(self) -> str:
        return f"{self.obj.key}-{_read(self.scalar, '_name')}"

    def _layer(self) -> dict[Any, Any]:
        return {(self._name, 0): 0}
