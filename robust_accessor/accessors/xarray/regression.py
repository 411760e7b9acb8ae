"""A regression in every cell of a Dataset."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._threads import serial
from robust_accessor.accessors.xarray.cells import cell_numbers, whole_along
from robust_accessor.inputs.formula.design import EvaluatedModel, Model, make_model
from robust_accessor.inputs.formula.evaluate import Levels
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.inputs.formula.scope import capture_scope
from robust_accessor.results.regression.grouped_record import GroupedRecord
from robust_accessor.verbs.regress import RegressionSettings

_BY_TERM = ("params", "bse", "pvalues")
_BY_CELL = {"scale": float, "nobs": np.int32, "converged": bool}
_SPECIMEN_ROWS = 100


def regress_cells(
    data: xr.Dataset,
    formula: str,
    dims: list[Hashable],
    settings: RegressionSettings,
    weights: Any,
    groups: Any,
) -> xr.Dataset:
    """Return the coefficients and their errors over ``term``, and each cell's scale and size."""
    scope = capture_scope(parse(formula), [*data.variables, *data.dims])
    arrays = _inputs(data, formula, {"weights=": weights, "groups=": groups})
    if absent := [name for name in dims if all(name not in each.dims for each in arrays.values())]:
        raise ValueError(f"no variable of the formula has the dimension {absent[0]!r}.")
    terms = _terms(Model(formula, scope, _specimen(arrays)), arrays, settings)
    is_lazy = any(each.chunks is not None for each in arrays.values())
    # The response leads, so that the cells' dimensions keep its order.
    broadcast = [whole_along(each, dims) for each in xr.broadcast(*arrays.values())]
    inputs = [each.variable for each in broadcast]
    numbers, key_of = cell_numbers(broadcast[0], dims)
    if is_lazy:
        chunks = next(each.chunksizes for each in inputs if each.chunks is not None)
        inputs = [each.chunk(dict(chunks)) for each in inputs]
        numbers = numbers.chunk({name: chunks[name] for name in numbers.dims})
    names = list(arrays)

    def on_block(numbers: NDArray[Any], *blocks: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        frame = pd.DataFrame({n: block.ravel() for n, block in zip(names, blocks, strict=True)})
        weighted, clustered = (name if name in frame else None for name in ("weights=", "groups="))
        model = make_model(frame, formula, weighted, clustered, scope)
        rows = list(np.arange(len(frame)).reshape(numbers.size, len(frame) // max(numbers.size, 1)))
        with serial(is_lazy):
            keys = pd.RangeIndex(len(rows))
            fits = settings.fit_each(model, rows, keys, "cells", lambda k: key_of(numbers.flat[k]))
            tables = _tabulate(fits, terms)
        return tuple(table.reshape((*numbers.shape, *table.shape[1:])) for table in tables)

    dtypes = [*[float] * len(_BY_TERM), *_BY_CELL.values()]
    results = xr.apply_ufunc(
        on_block,
        numbers,
        *inputs,
        input_core_dims=[[], *[dims] * len(inputs)],
        output_core_dims=[*[["term"]] * len(_BY_TERM), *[[]] * len(_BY_CELL)],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {"term": len(terms)},
            "meta": tuple(
                np.empty((0,) * (numbers.ndim + (k < len(_BY_TERM))), dtype)
                for k, dtype in enumerate(dtypes)
            ),
        },
        keep_attrs=False,
    )
    variables = dict(zip((*_BY_TERM, *_BY_CELL), results, strict=True))
    coords = {
        name: each for name, each in data.coords.items() if set(each.dims) <= set(numbers.dims)
    }
    attrs = {"formula": formula, "method": settings.choice.method.name}
    return xr.Dataset(variables, coords, attrs).assign_coords(term=list(terms))


def _inputs(data: xr.Dataset, formula: str, extras: dict[str, Any]) -> dict[Hashable, xr.DataArray]:
    """Collect the formula's variables, and the weights and clusters if there are any."""
    known = (*data.variables, *data.dims)
    arrays = {name: data[name] for name in parse(formula).variables if name in known}
    for argument, given in extras.items():
        if isinstance(given, xr.DataArray):
            arrays[argument] = given
        elif isinstance(given, Hashable) and given in known:
            arrays[argument] = data[given]
        elif given is not None:
            raise ValueError(f"{argument} must be a DataArray, or the name of a variable.")
    aligned = xr.align(*map(_without_cftime, arrays.values()), join="exact")
    return dict(zip(arrays, aligned, strict=True))


def _without_cftime(array: xr.DataArray) -> xr.DataArray:
    """Count the dates of a model calendar in its own days since 1970."""
    if array.dtype != object or array.chunks is not None or not array.size:
        return array
    first = array.to_numpy().flat[0]
    if not hasattr(first, "calendar"):
        return array
    epoch = first.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    days = [(date - epoch).total_seconds() / 86400 for date in array.to_numpy().flat]
    return xr.DataArray(np.reshape(days, array.shape), array.coords, array.dims)


def _specimen(arrays: dict[Hashable, xr.DataArray]) -> pd.DataFrame:
    """Make rows that have every level of the loaded variables, without computing the lazy ones."""
    stand_in = np.linspace(0.01, 0.99, _SPECIMEN_ROWS)
    columns = {}
    for name, array in arrays.items():
        if array.chunks is None and array.size:
            values = pd.unique(array.to_numpy().ravel())
            columns[name] = values[~pd.isna(values)] if not pd.isna(values).all() else stand_in
        else:
            columns[name] = (
                stand_in
                if array.dtype.kind in "fiu"
                else np.resize(np.array([0, 1]).astype(array.dtype), 2)
            )
    length = max(_SPECIMEN_ROWS, *map(len, columns.values()))
    return pd.DataFrame({name: np.resize(values, length) for name, values in columns.items()})


def _terms(
    model: Model, arrays: dict[Hashable, xr.DataArray], settings: RegressionSettings
) -> tuple[str, ...]:
    evaluated, parsed = EvaluatedModel.of(model), parse(model.formula)
    for code, value in evaluated.values.items():
        lazy = [n for n in parsed.expressions[code].variables if n in arrays and arrays[n].chunks]
        if lazy and isinstance(value, Levels) and not value.is_boolean:
            raise ValueError(
                f"the levels of {code!r} cannot be known while {lazy[0]!r} is lazy. Load that "
                "variable first, with .compute()."
            )
    values = {
        code: value[value.codes >= 0].pruned() if isinstance(value, Levels) else value
        for code, value in evaluated.values.items()
    }
    return evaluated.coding(values, settings.choice.method).names


def _tabulate(fits: GroupedRecord, terms: tuple[str, ...]) -> list[NDArray[Any]]:
    if unknown := [name for name in fits.terms if name not in terms]:
        raise ValueError(f"the term {unknown[0]!r} arises in some cells only. Make it a variable.")
    columns, by_cell = replace(fits, terms=terms).tidy_columns(0.05), fits.by_slice()
    by_term = [columns[name] for name in ("estimate", "std_error", "p_value")]
    return [*by_term, *(by_cell[name].astype(dtype) for name, dtype in _BY_CELL.items())]
