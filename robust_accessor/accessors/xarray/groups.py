"""Runs a verb on each of xarray's groups, and joins the results."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from robust_accessor.accessors.xarray.cells import Dims, resolve_dims
from robust_accessor.accessors.xarray.internals import group_codes, grouped_data
from robust_accessor.accessors.xarray.regression import BY_ROW, CellRegression
from robust_accessor.accessors.xarray.variables import Array, OnVariables

_ROWS = "__robust_rows"


def on_groups(grouped: Any, work: OnVariables | CellRegression, dim: Dims) -> Any:
    """Label summaries as xarray's reductions do, and put row-wise results back on the data."""
    data, codes = grouped_data(grouped), group_codes(grouped)
    features = work.features if isinstance(work, OnVariables) else None
    dims = list(codes.dims) if dim is None else resolve_dims(data, dim, features)
    if codes.chunks is not None:
        raise ValueError(
            "the key of the groups is lazy, and the work depends on the rows of each. Load the key "
            "first, with .compute(); the data may stay lazy."
        )
    is_row_wise = isinstance(work, OnVariables) and work.call.per == "row"
    if set(codes.dims).isdisjoint(dims):  # Every cell lies within one group.
        found = work(data, dims)
        return _in_groups(found if is_row_wise else _along_key(found, codes), codes)
    by_row = list(BY_ROW) if isinstance(work, CellRegression) and work.residuals else []
    if (is_row_wise or by_row) and not set(codes.dims) <= set(data.dims):
        raise ValueError("the groups overlap, and a row has only one result. Use disjoint groups.")
    dims = [_ROWS, *(name for name in dims if name not in codes.dims)]
    flat, places = codes.to_numpy().ravel(), []
    order = np.argsort(flat, kind="stable")[np.count_nonzero(flat < 0) :]
    for rows in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
        where = np.unravel_index(rows, codes.shape)
        places.append(dict(zip(codes.dims, (xr.Variable(_ROWS, k) for k in where), strict=True)))
    results = [_within(work, data, place)(_part(data, place), dims) for place in places]
    if is_row_wise:
        return _on_rows(results, order, codes, data)
    summaries = (each.drop_vars(by_row, errors="ignore") for each in results)
    # Only xarray knows how it labels groups, so it is handed the summaries in their order.
    joined = grouped.map(lambda _: _without_rows(next(summaries)))
    if not by_row:
        return joined
    rows = _on_rows([each[by_row] for each in results], order, codes, data)
    return joined.assign(_apart_from(rows, joined))


def _part(data: Array, place: dict[Hashable, xr.Variable]) -> Array:
    place = {name: each for name, each in place.items() if name in data.dims}
    indexed = {name: data[name].variable for name in place if name not in data.coords}
    return data.assign_coords(indexed).isel(place)


def _within(work: Any, data: Array, place: dict[Hashable, xr.Variable]) -> Any:
    """Cut the arguments that are arrays as the data is cut."""
    arrays = {n: v for n, v in vars(work).items() if isinstance(v, xr.DataArray)}
    aligned = {n: xr.align(data, v, join="left", copy=False)[1] for n, v in arrays.items()}
    return replace(work, **{name: _part(each, place) for name, each in aligned.items()})


def _without_rows(found: Array) -> Array:
    return found.drop_vars([name for name, each in found.coords.items() if _ROWS in each.dims])


def _along_key(found: Array, codes: xr.Variable) -> Array:
    """Give every variable the key's dimensions, as xarray's grouped reductions do."""
    if isinstance(found, xr.DataArray):
        return found
    sizes = {name: size for name, size in codes.sizes.items() if name in found.dims}
    spread = {
        name: each.variable.set_dims(sizes | dict(each.sizes))
        for name, each in found.items()
        if not set(sizes) <= set(each.dims)
    }
    return found.assign(spread)


def _in_groups(found: Any, codes: xr.Variable) -> Any:
    """Make a row that is in no group NaN, or not flagged."""
    if not set(codes.dims) <= set(found.dims) or (codes >= 0).all():
        return found
    if isinstance(found, xr.Dataset):
        return found.assign({name: _in_groups(each, codes) for name, each in found.items()})
    return found.where(codes >= 0, False) if found.dtype == bool else found.where(codes >= 0)


def _on_rows(results: list[Any], order: Any, codes: xr.Variable, data: Array) -> Any:
    """Undo the sorting into groups."""
    options = {"data_vars": "minimal"} if isinstance(results[0], xr.Dataset) else {}
    parts = [_without_rows(each) for each in results]
    joined = xr.concat(parts, _ROWS, coords="minimal", compat="override", **options)  # type: ignore[call-overload]
    position = np.zeros(codes.size, np.intp)
    position[order] = np.arange(len(order))

    def unsorted(values: xr.DataArray) -> xr.DataArray:
        if _ROWS not in values.dims:
            return values
        found = values.isel({_ROWS: xr.Variable(codes.dims, position.reshape(codes.shape))})
        in_order = [name for name in data.dims if name in found.dims]
        return _in_groups(found, codes).transpose(*in_order, ...).assign_attrs(values.attrs)

    found: Array
    if isinstance(joined, xr.DataArray):
        found = unsorted(joined)
    else:
        found = xr.Dataset(
            {name: unsorted(each) for name, each in joined.items()}, attrs=joined.attrs
        )
    gone = set(data.dims) - set(found.dims)
    along = [name for name, each in data.coords.items() if not gone.isdisjoint(each.dims)]
    return found.assign_coords(data.drop_vars(along).coords)


def _apart_from(rows: xr.Dataset, joined: xr.Dataset) -> Any:
    """Give way to the groups' labels: a key is dropped, and a resampled time is renamed."""
    clashes = [
        name for name in rows.coords if name in joined.dims and not rows[name].equals(joined[name])
    ]
    rows = rows.drop_vars([name for name in clashes if name not in rows.dims])
    return rows.rename({name: f"{name}_row" for name in clashes if name in rows.dims})
