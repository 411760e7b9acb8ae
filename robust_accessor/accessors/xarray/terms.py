"""Finds a formula's terms on arrays, without computing the lazy ones."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._types import Vector
from robust_accessor.accessors.xarray.values import first_chunk
from robust_accessor.estimators.common.method_table import Method
from robust_accessor.inputs.formula.design import EvaluatedModel
from robust_accessor.inputs.formula.model import Model
from robust_accessor.inputs.formula.parsing import Expression, Formula
from robust_accessor.inputs.formula.scope import Scope
from robust_accessor.inputs.formula.values import Levels

_ROWS = 100
# Values that stand in for lazy ones: some that suit any function, then some that span any knots.
_STAND_INS = (np.linspace(0.01, 0.99, _ROWS), np.sinh(np.linspace(-40, 40, _ROWS)))


def terms_of(
    formula: Formula, scope: Scope, arrays: dict[Hashable, xr.DataArray], method: Method
) -> tuple[str, ...]:
    """Name the columns of the design, which set the shape of the result."""
    lazy = [name for name, each in arrays.items() if each.chunks is not None]
    computed = [each for each in formula.expressions.values() if not each.is_plain]
    # Real numbers that enter as they are make one term, whatever their values.
    arrays = {
        name: each.head(0) if _is_as_it_is(name, each, computed) else each
        for name, each in arrays.items()
    }
    for stand_in in _STAND_INS if lazy else ():
        with suppress(ValueError):
            evaluated = EvaluatedModel.of(
                Model(formula, scope, _specimen(arrays, stand_in)), method=method
            )
            break
    else:
        # A spline with bounds of its own takes only real values, so those of one chunk are read.
        loaded = {name: first_chunk(each) for name, each in arrays.items()}
        evaluated = EvaluatedModel.of(
            Model(formula, scope, _specimen(loaded, _STAND_INS[0])), method=method
        )
    values = dict(evaluated.values)
    for code, value in evaluated.values.items():
        unknown = [name for name in formula.expressions[code].variables if name in lazy]
        if unknown and isinstance(value, Levels) and not value.is_boolean:
            raise ValueError(
                f"the levels of {code!r} cannot be known while {unknown[0]!r} is lazy. Load that "
                "variable first, with .compute()."
            )
        if isinstance(value, Levels):
            values[code] = value[value.codes >= 0].pruned()
    return evaluated.coding(values, method).names


def _is_as_it_is(name: Hashable, array: xr.DataArray, computed: list[Expression]) -> bool:
    return array.dtype.kind == "f" and all(name not in each.variables for each in computed)


def _specimen(arrays: dict[Hashable, xr.DataArray], stand_in: Vector) -> pd.DataFrame:
    """Make rows that have every level of the loaded variables."""
    columns = {}
    for name, array in arrays.items():
        if array.chunks is None and array.size:
            values = pd.unique(array.to_numpy().ravel())
            columns[name] = values[~pd.isna(values)] if not pd.isna(values).all() else stand_in
        elif array.dtype.kind == "f":
            columns[name] = stand_in
        elif array.dtype.kind in "iu":
            limits = np.iinfo(array.dtype)
            columns[name] = np.ceil(stand_in).clip(limits.min, limits.max // 2).astype(array.dtype)
        else:
            columns[name] = np.array([0, 1]).astype(array.dtype)
    length = max(_ROWS, *map(len, columns.values()))
    return pd.DataFrame({name: np.resize(values, length) for name, values in columns.items()})
