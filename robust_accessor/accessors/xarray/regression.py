"""A regression in every cell of a Dataset."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._checks import flag
from robust_accessor._threads import serial
from robust_accessor.accessors.xarray.cells import Dims, cell_numbers, resolve_dims, whole_along
from robust_accessor.accessors.xarray.terms import terms_of
from robust_accessor.accessors.xarray.values import first_chunk, kept_attrs
from robust_accessor.inputs.formula.dates import is_dates
from robust_accessor.inputs.formula.design import terms_in_days
from robust_accessor.inputs.formula.model import make_model
from robust_accessor.inputs.formula.parsing import Formula, parse
from robust_accessor.inputs.formula.scale import ScaleFormula
from robust_accessor.inputs.formula.scope import Scope, capture_scope
from robust_accessor.verbs.regress import RegressionSettings

# The result's variables, with the names that a grouped fit has for them.
_BY_TERM = {"params": "estimate", "bse": "std_error", "pvalues": "p_value"}
# Sen's interval does not follow from a standard error.
_SENS_LIMITS = {"conf_low": "conf_low", "conf_high": "conf_high"}
_BY_CELL = {"scale": float, "nobs": np.int32, "converged": bool}
BY_ROW = {"resid": "resid", "fittedvalues": "fitted", "weights": "weight"}


@dataclass(frozen=True)
class CellRegression:
    """``regress`` with xarray's own arguments, to be run on an array or a Dataset."""

    formula: str
    settings: RegressionSettings
    weights: Any
    groups: Any
    residuals: bool
    keep_attrs: bool | None

    def applies_to(self, data: xr.Dataset) -> bool:
        return any(name in data.data_vars for name in self._response_names())

    def __call__(self, data: xr.DataArray | xr.Dataset, dim: Dims) -> xr.Dataset:
        flag("residuals", self.residuals)
        attrs = kept_attrs(data.attrs, self.keep_attrs)
        if isinstance(data, xr.DataArray):  # One without a name is the response.
            data = data.to_dataset(
                name=self._response_names()[-1] if data.name is None else data.name
            )
        dims, formula = resolve_dims(data, dim, None), parse(self.formula, list(data.data_vars))
        scope = capture_scope(formula, [*data.variables, *data.dims])
        scale, variables = None, formula.variables
        if (text := self.settings.given_scale) is not None:
            scale = ScaleFormula.of(text, formula, [*data.variables, *data.dims])
            variables = variables + scale.formula.variables
        arrays = _inputs(data, variables, {"weights=": self.weights, "groups=": self.groups})
        if absent := [name for name in dims if all(name not in a.dims for a in arrays.values())]:
            raise ValueError(f"no variable of the formula has the dimension {absent[0]!r}.")
        terms = terms_of(formula, scope, arrays, self.settings.choice.method)
        fitted = self._fitted(formula, scope, scale, arrays, dims, terms)
        used = {name for each in fitted.values() for name in each.dims}
        coords = {name: each for name, each in data.coords.items() if set(each.dims) <= used}
        attrs |= {"formula": formula.text, "method": self.settings.choice.method.name}
        if units := _slope_units(formula, arrays):
            attrs["slope_units"] = fitted["params"].attrs["slope_units"] = units
        return xr.Dataset(fitted, coords, attrs).assign_coords(term=list(terms))

    def _response_names(self) -> tuple[Hashable, ...]:
        parsed = parse(self.formula, ["any"])
        return parsed.expressions[parsed.response].variables

    def _fitted(
        self,
        formula: Formula,
        scope: Scope,
        scale: ScaleFormula | None,
        arrays: dict[Hashable, xr.DataArray],
        dims: list[Hashable],
        terms: tuple[str, ...],
    ) -> dict[str, xr.Variable]:
        # The response leads, so that the cells' dimensions keep its order.
        broadcast = [whole_along(each, dims) for each in xr.broadcast(*arrays.values())]
        inputs, names = [each.variable for each in broadcast], list(arrays)
        numbers, key_of = cell_numbers(broadcast[0], dims)
        if chunks := next((each.chunksizes for each in inputs if each.chunks is not None), None):
            inputs = [each.chunk(dict(chunks)) for each in inputs]
            numbers = numbers.chunk({name: chunks[name] for name in numbers.dims})
        settings, by_row, is_lazy = self.settings, BY_ROW if self.residuals else {}, bool(chunks)
        per_term = _BY_TERM | (_SENS_LIMITS if settings.choice.method.name == "theil_sen" else {})

        def on_block(numbers: NDArray[Any], *blocks: NDArray[Any]) -> tuple[NDArray[Any], ...]:
            frame = pd.DataFrame({n: block.ravel() for n, block in zip(names, blocks, strict=True)})
            weights, groups = (name if name in frame else None for name in ("weights=", "groups="))
            model = make_model(frame, formula, weights, groups, scope, scale=scale)
            keys = pd.RangeIndex(numbers.size)
            rows = list(np.arange(len(frame)).reshape(len(keys), len(frame) // max(len(keys), 1)))
            with serial(is_lazy):
                fits = settings.fit_each(
                    model, rows, keys, "cells", lambda k: key_of(numbers.flat[k])
                )
                if unknown := [name for name in fits.terms if name not in terms]:
                    raise ValueError(
                        f"the term {unknown[0]!r} arises in some cells only. Make it a variable."
                    )
                by_term, by_cell = replace(fits, terms=terms).tidy_columns(0.05), fits.by_slice()
            row_values = fits.row_values() if by_row else {}
            return (
                *(by_term[name].reshape(*numbers.shape, len(terms)) for name in per_term.values()),
                *(by_cell[n].astype(kind).reshape(numbers.shape) for n, kind in _BY_CELL.items()),
                *(row_values[name].reshape(blocks[0].shape) for name in by_row.values()),
            )

        own_dims: dict[str, list[Hashable]] = {name: ["term"] for name in per_term}
        own_dims |= {name: [] for name in _BY_CELL} | dict.fromkeys(by_row, dims)
        layouts = [
            np.empty((0,) * (numbers.ndim + len(own)), _BY_CELL.get(name, float))
            for name, own in own_dims.items()
        ]
        results = xr.apply_ufunc(
            on_block,
            numbers,
            *inputs,
            input_core_dims=[[], *[dims] * len(inputs)],
            output_core_dims=list(own_dims.values()),
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {"term": len(terms)}, "meta": tuple(layouts)},
            keep_attrs=False,
        )
        found = dict(zip(own_dims, results, strict=True))
        return found | {name: found[name].transpose(*broadcast[0].dims) for name in by_row}


def _slope_units(formula: Formula, arrays: dict[Hashable, xr.DataArray]) -> str:
    """Write "time: K per day" for each term that is a date."""

    def is_date(name: Hashable) -> bool:
        if name not in arrays or (array := arrays[name]).dtype.kind not in "mMO":
            return False
        return array.dtype.kind != "O" or is_dates(pd.Series(first_chunk(array).to_numpy().ravel()))

    response = formula.expressions[formula.response]
    known = arrays.get(response.variables[0]) if response.is_plain else None
    unit = response.code if known is None else known.attrs.get("units", response.code)
    return "; ".join(f"{term}: {unit} per day" for term in terms_in_days(formula, is_date))


def _inputs(
    data: xr.Dataset, variables: list[Hashable], extras: dict[str, Any]
) -> dict[Hashable, xr.DataArray]:
    """Collect the formula's variables, and the weights and clusters if there are any."""
    known = (*data.variables, *data.dims)
    arrays = {name: data[name] for name in variables if name in known}
    for argument, given in extras.items():
        if isinstance(given, xr.DataArray):
            arrays[argument] = given
        elif isinstance(given, Hashable) and given in known:
            arrays[argument] = data[given]
        elif given is not None:
            raise ValueError(f"{argument} must be a DataArray, or the name of a variable.")
    aligned = xr.align(*arrays.values(), join="exact")
    return dict(zip(arrays, aligned, strict=True))
