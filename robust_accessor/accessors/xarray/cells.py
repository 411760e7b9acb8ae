"""Cuts a DataArray into cells along some dimensions, lazily if it is backed by dask."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._checks import listing, suggestion
from robust_accessor._threads import serial
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.verbs.slices import Call, SlicedTable

Dims = Hashable | Iterable[Hashable] | EllipsisType | None


def resolve_dims(
    data: xr.DataArray | xr.Dataset, dim: Dims, features: Hashable | None
) -> list[Hashable]:
    """Return the dimensions to estimate over: by default all but that of the features."""
    if dim is None or dim is ...:
        dims = [name for name in data.dims if name != features]
    else:
        dims = list(dim) if isinstance(dim, Iterable) and not isinstance(dim, str) else [dim]
    for name in dims if features is None else [*dims, features]:
        if name not in data.dims:
            raise ValueError(
                f"there is no dimension {name!r}; the dimensions are {listing(data.dims)}."
                + suggestion(name, data.dims)
            )
    if features is not None and features in dims:
        raise ValueError(f"features={features!r} cannot also be a dimension to estimate over.")
    return list(dict.fromkeys(dims))


def cell_numbers(
    data: xr.DataArray, core: list[Hashable]
) -> tuple[xr.Variable, Callable[[int], Any]]:
    """Number the cells, and return a function from a number to its cell's coordinates."""
    dims = [name for name in data.dims if name not in core]
    shape = tuple(data.sizes[name] for name in dims)
    labels = [data.get_index(name) for name in dims]

    def key_of(number: int) -> str:
        place = zip(dims, labels, np.unravel_index(number, shape), strict=True)
        return ", ".join(f"{name}={index[k]}" for name, index, k in place)

    return xr.Variable(dims, np.arange(np.prod(shape, dtype=int)).reshape(shape)), key_of


def whole_along(data: xr.DataArray, core: list[Hashable]) -> xr.DataArray:
    """Rechunk a dask array so that each cell lies in one chunk, and the chunks stay moderate."""
    if data.chunks is None or all(len(data.chunksizes[name]) == 1 for name in core):
        return data
    return data.chunk({name: -1 if name in core else "auto" for name in data.dims})


@dataclass(frozen=True)
class Cells:
    """A DataArray whose cells each have rows along ``dims`` and columns along ``features``."""

    data: xr.DataArray
    dims: list[Hashable]
    features: Hashable | None
    missing: Missing
    keep_attrs: bool | None

    def apply(self, call: Call) -> xr.DataArray:
        """Run a verb on every cell, and label its result."""
        per_row, axes, dtype = call.per == "row", call.column_axes, call.dtype
        data, features = self.data, self.features
        if data.dtype.kind not in "fiub" and data.dtype != object:
            raise ValueError(
                f"{data.name or 'the array'!r} must hold real numbers; got {data.dtype}."
            )
        columns = [] if features is None else [features]
        other = f"{features}_other"
        out_dims = (self.dims if per_row else []) + [*columns, other][: axes * len(columns)]
        labels = [data.name or "the array"] if features is None else data.get_index(features)
        sizes = dict(data.sizes) | {other: len(labels)}
        numbers, key_of = cell_numbers(data, self.dims + columns)
        length, is_lazy = int(np.prod([sizes[name] for name in self.dims])), data.chunks is not None
        missing, out_shape = self.missing, [sizes[name] for name in out_dims]

        def on_block(block: NDArray[Any], numbers: NDArray[Any]) -> NDArray[Any]:
            x = np.asarray(block, dtype=float).reshape(-1, len(labels))
            bounds = np.arange(numbers.size + 1) * length
            table = SlicedTable(
                x, labels, missing, bounds, None, lambda k: key_of(numbers.flat[k]), "cells"
            )
            with serial(is_lazy):
                return call.run(table).reshape((*numbers.shape, *out_shape))

        data = whole_along(data, self.dims + columns)
        if is_lazy:
            numbers = numbers.chunk({name: data.chunksizes[name] for name in numbers.dims})
        result = xr.apply_ufunc(
            on_block,
            data,
            numbers,
            input_core_dims=[self.dims + columns, []],
            output_core_dims=[out_dims],
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": {other: len(labels)} if other in out_dims else {},
                "meta": np.empty((0,) * (numbers.ndim + len(out_dims)), dtype),
            },
            keep_attrs=True,
        )
        if other in out_dims and features in data.coords:
            result = result.assign_coords({other: data[features].to_numpy()})
        if other not in out_dims:
            result = result.transpose(*(name for name in data.dims if name in result.dims))
        result.attrs = dict(data.attrs) if keeps_attrs(self.keep_attrs) else {}
        return result


def keeps_attrs(keep_attrs: bool | None) -> bool:
    """Decide as xarray's own reductions do, whose default depends on its version and options."""
    return bool(xr.Variable("x", [0.0], {"kept": True}).sum(keep_attrs=keep_attrs).attrs)
