"""All that we use of dask's private attributes and classes."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import pandas as pd
from dask.dataframe import dask_expr

from robust_accessor._internals import private

_read = partial(private, "dask")


def layout_of(collection: Any) -> Any:
    """Return a pandas object with the collection's columns and dtypes, and none of its rows."""
    return _read(collection, "_meta")


def selection_of(grouped: Any) -> Any:
    return _read(grouped, "_slice")


def aligned_with(frame: Any, build: Callable[[Any], Any], meta: Any) -> Any:
    """Return ``build(frame)``, and declare that each partition has the frame's rows there.

    Otherwise dask would match the two by their labels, and scramble those that repeat.
    """
    if frame.known_divisions or _has_stored_labels(frame):
        return dask_expr.new_collection(_Deferred(frame.expr, build, meta))
    deferred = dask_expr.new_collection(_OfNoAncestry(frame.expr, build, meta))
    # A projection would get a reader of its own, whose partitions may be fused otherwise.
    return frame.map_partitions(_without_columns).map_partitions(
        _second, deferred, meta=meta, enforce_metadata=False, align_dataframes=False
    )


class _Deferred(_read(dask_expr, "_expr").Expr):  # type: ignore[misc]
    """Is built once dask has settled the frame's partitions, which it may fuse."""

    _parameters: ClassVar[list[str]] = ["frame", "build", "meta"]

    @property
    def _meta(self) -> Any:
        return self.meta

    def _divisions(self) -> Any:
        return self.frame.divisions

    def _lower(self) -> Any:
        return self.build(dask_expr.new_collection(self.frame)).expr


class _OfNoAncestry(_Deferred):
    """Passes for a scalar, whose source dask's test of alignment ignores."""

    ndim = 0


def _has_stored_labels(frame: Any) -> bool:
    """Recognise Parquet with an index, whose labels are safer than partitions that may fuse."""
    is_parquet = any("Parquet" in type(step).__name__ for step in frame.expr.walk())
    return is_parquet and not isinstance(layout_of(frame).index, pd.RangeIndex)


def _without_columns(part: Any) -> Any:
    return part.iloc[:, :0]


def _second(_: Any, part: Any) -> Any:
    return part
