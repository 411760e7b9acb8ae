"""All that we read of dask's private attributes."""

from functools import partial
from typing import Any

from robust_accessor._internals import private

_read = partial(private, "dask")


def layout_of(collection: Any, *, with_rows: bool = False) -> Any:
    """Return a pandas object with the collection's columns and dtypes, and none of its rows."""
    return _read(collection, "_meta_nonempty" if with_rows else "_meta")


def selection_of(grouped: Any) -> Any:
    return _read(grouped, "_slice")
