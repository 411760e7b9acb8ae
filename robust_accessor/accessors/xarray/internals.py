"""All that we read of xarray's private attributes. The tests compare with xarray's own results."""

from collections.abc import Hashable
from functools import partial
from typing import Any

from robust_accessor._internals import private

_read = partial(private, "xarray")


def grouped_data(grouped: Any) -> tuple[Any, Hashable, set[Hashable]]:
    """Return a groupby's data, the dimension it runs along, and those stacked into that one."""
    data = _read(grouped, "_original_obj")
    return data, _read(grouped, "_group_dim"), set(data.dims) - set(_read(grouped, "_obj").dims)
