"""Runs ``faults`` along one dimension, on each cell of the others."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._checks import listing
from robust_accessor._types import Vector
from robust_accessor.accessors.xarray.cells import Dims, on_cells, resolve_dims
from robust_accessor.accessors.xarray.values import kept_attrs
from robust_accessor.accessors.xarray.variables import Array, OnVariables
from robust_accessor.estimators.faults.detection import KINDS
from robust_accessor.inputs.clock import require_time_order, seconds_of
from robust_accessor.verbs.slices import SlicedTable

# xarray has no categories. A sound reading has the code -1, and so gets the last label.
_LABELS = np.array([*KINDS, np.nan], dtype=object)


@dataclass(frozen=True)
class FaultsAlong(OnVariables):
    """Labels each reading. A variable that cannot be judged is all NaN, so it masks nothing."""

    def __call__(self, data: Array, dim: Dims) -> Any:
        dims = resolve_dims(data, dim, None)
        if dim is None and len(dims) > 1:
            dims = [name for name in dims if _seconds_along(data, name) is not None] or dims
        if len(dims) != 1:
            raise ValueError(
                f"faults runs along one dimension. Pass one of {listing(dims)} as dim."
            )
        if (seconds := _seconds_along(data, dims[0])) is not None:
            require_time_order(seconds)  # Now, though the data may be lazy.

        def run(table: SlicedTable) -> NDArray[Any]:
            clock = None if seconds is None else np.resize(seconds, len(table.x))
            return _LABELS[self.call.run(replace(table, seconds=clock))]

        def judged(array: xr.DataArray) -> xr.DataArray:
            if dims[0] in array.dims and array.dtype.kind in "fiu":
                found = on_cells(array, replace(self.call, run=run), dims, None, self.missing)
            elif array is data:
                raise ValueError(f"faults needs real numbers; got dtype {array.dtype}.")
            else:
                found = xr.full_like(array, np.nan, dtype=object)
            found.attrs = kept_attrs(array.attrs, self.keep_attrs, "none")
            return found

        if isinstance(data, xr.DataArray):
            return judged(data)
        found = data.assign({name: judged(each) for name, each in data.data_vars.items()})
        found.attrs = kept_attrs(data.attrs, self.keep_attrs)
        return found


def _seconds_along(data: Array, dim: Hashable) -> Vector | None:
    """Read the dimension's own labels if they are times, or else its one coordinate of times."""
    if dim in data.indexes and (own := seconds_of(data.get_index(dim))) is not None:
        return own
    along = (
        each for each in data.coords.values() if each.dims == (dim,) and each.dtype.kind in "mMO"
    )
    clocks = [clock for each in along if (clock := seconds_of(each.to_index())) is not None]
    return clocks[0] if len(clocks) == 1 else None
