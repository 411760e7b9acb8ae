"""All that we take from xarray beyond its public API. The tests compare with its own results."""

from functools import partial
from typing import Any

import xarray as xr
from xarray.core.groupby import GroupBy

from robust_accessor._internals import private

try:
    from xarray.computation.rolling import Coarsen, Rolling
    from xarray.computation.weighted import Weighted
except ImportError:  # Their place before xarray 2025.3.
    from xarray.core.rolling import Coarsen, Rolling  # type: ignore[no-redef, import-not-found]
    from xarray.core.weighted import Weighted  # type: ignore[no-redef, import-not-found]

__all__ = ["Coarsen", "GroupBy", "Rolling", "Weighted", "group_codes", "grouped_data"]
_read = partial(private, "xarray")


def grouped_data(grouped: Any) -> Any:
    return _read(grouped, "_original_obj")


def group_codes(grouped: Any) -> xr.Variable:
    """Return the number of each element's group, which is -1 for none."""
    return _read(grouped, "encoded").codes.variable
