"""Cuts a DataArray into cells along some dimensions, lazily if it is backed by dask."""

import math
from collections.abc import Callable, Hashable, Iterable
from types import EllipsisType
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._checks import listing, suggestion
from robust_accessor._threads import serial, spans, thread_each
from robust_accessor.accessors.xarray.values import as_numbers, result_dtype
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.inputs.columns import name_of
from robust_accessor.verbs.slices import Call, SlicedTable
from robust_accessor.verbs.weights import checked_weights

Dims = Hashable | Iterable[Hashable] | EllipsisType | None
STATISTIC = "statistic"
_VALUES_PER_COPY = 500_000


def resolve_dims(
    data: xr.DataArray | xr.Dataset,
    dim: Dims,
    features: Hashable | None,
    more_dims: Iterable[Hashable] = (),
) -> list[Hashable]:
    """Return the dimensions to estimate over: by default all but that of the features."""
    known = list(dict.fromkeys([*data.dims, *more_dims]))
    if dim is None or dim is ...:
        dims = [name for name in known if name != features]
    else:
        dims = list(dim) if isinstance(dim, Iterable) and not isinstance(dim, str) else [dim]
    for name in dims if features is None else [*dims, features]:
        if name not in known:
            raise ValueError(
                f"there is no dimension {name!r}; the dimensions are {listing(known)}."
                + suggestion(name, known)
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
        return ", ".join(f"{name}={index[k]}" for name, index, k in place) or "the only one"

    return xr.Variable(dims, np.arange(np.prod(shape, dtype=int)).reshape(shape)), key_of


def whole_along(data: xr.DataArray, core: list[Hashable]) -> xr.DataArray:
    """Rechunk a dask array so that each cell lies in one chunk, and the chunks stay moderate."""
    if data.chunks is None or all(len(data.variable.chunksizes[name]) == 1 for name in core):
        return data
    # dask cannot size chunks of objects, so they are sized as floats, and coordinates stay as is.
    sized = data.variable.astype(float) if data.dtype == object else data.variable
    chunks = sized.chunk({name: -1 if name in core else "auto" for name in data.dims}).chunksizes
    return data.copy(deep=False, data=data.variable.chunk(dict(chunks)).data)


def on_cells(
    data: xr.DataArray,
    call: Call,
    dims: list[Hashable],
    features: Hashable | None,
    missing: Missing,
    weights: xr.DataArray | None = None,
) -> xr.DataArray:
    """Run a verb on every cell, whose rows lie along ``dims`` and columns along ``features``."""
    columns, other = [] if features is None else [features], f"{features}_other"
    labels = [name_of(data)] if features is None else data.get_index(features)
    new_sizes: dict[Hashable, int] = {other: len(labels)} if call.column_axes == 2 else {}
    new_sizes |= {STATISTIC: len(call.statistics)} if call.statistics else {}
    if taken := [name for name in new_sizes if name in data.dims and name not in dims]:
        raise ValueError(f"the result has a new dimension {taken[0]!r}. Rename that of the data.")
    out_dims = [*dims * (call.per == "row"), *columns[: call.column_axes], *new_sizes]
    out_shape = [(dict(data.sizes) | new_sizes)[name] for name in out_dims]
    if weights is not None and weights.chunks is not None and data.chunks is None:
        data = data.copy(deep=False, data=data.variable.chunk().data)
    length, is_lazy = math.prod(data.sizes[name] for name in dims), data.chunks is not None
    dtype = result_dtype(data, call)
    numbers, key_of = cell_numbers(data, dims + columns)

    def on_block(block: NDArray[Any], numbers: NDArray[Any], weights: Any = None) -> NDArray[Any]:
        x, restore = as_numbers(block)
        if weights is not None:
            weights = np.broadcast_to(weights, block.shape[: block.ndim - len(columns)]).ravel()
        slices = np.arange(numbers.size + 1) * length, None, lambda k: key_of(numbers.flat[k])
        with serial(is_lazy):
            rows = _contiguous(x).reshape(-1, len(labels))
            table = SlicedTable(rows, labels, missing, *slices, "cells", weights)
            found = call.run(table).reshape((*numbers.shape, *out_shape))
        return restore(found, call.unit)

    data = whole_along(data, dims + columns)
    extras = [numbers] if weights is None else [numbers, _weights_along(weights, data, dims)]
    if is_lazy:
        chunks = data.variable.chunksizes  # Lazy coordinates may be chunked otherwise.
        extras = [each.chunk({name: chunks[name] for name in each.dims}) for each in extras]
    result = xr.apply_ufunc(
        on_block,
        data,
        *extras,
        input_core_dims=[dims + columns, [], dims][: len(extras) + 1],
        output_core_dims=[out_dims],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": new_sizes,
            "meta": np.empty((0,) * (numbers.ndim + len(out_dims)), dtype),
        },
        keep_attrs=True,
    )
    if call.column_axes == 2:
        is_labelled = features in data.coords
        return result.assign_coords({other: data[features].to_numpy()} if is_labelled else {})
    result = result.assign_coords({STATISTIC: list(call.statistics)} if call.statistics else {})
    return result.transpose(*(name for name in data.dims if name in result.dims), ...)


def _contiguous(x: NDArray[Any]) -> NDArray[Any]:
    """Copy on all threads, since moving time to the last axis is a quarter of a cube's work."""
    if x.flags.c_contiguous:
        return x
    out, parts = np.empty(x.shape, x.dtype), spans(len(x), _VALUES_PER_COPY // x[0].size)
    thread_each(lambda part: np.copyto(out[part], x[part]), parts)
    return out


def _weights_along(weights: xr.DataArray, data: xr.DataArray, dims: list[Hashable]) -> xr.Variable:
    """Check the weights, lazily if they are lazy, and spread them over ``dims``."""
    if weights.dtype.kind not in "fiubO":
        raise ValueError(f"weights must be numbers; got dtype {weights.dtype}.")
    weights = xr.align(data, weights, join="left", copy=False)[1].astype(float)
    numbers, key_of = cell_numbers(weights, [])

    def check(block: NDArray[Any], numbers: NDArray[Any]) -> NDArray[Any]:
        checked_weights(block.ravel(), lambda k: f"at {key_of(numbers.flat[k])}")
        return block

    checked = xr.apply_ufunc(
        check, weights.variable, numbers, dask="parallelized", output_dtypes=[float]
    )
    return checked.set_dims({name: data.sizes[name] for name in (*dims, *weights.dims)})
