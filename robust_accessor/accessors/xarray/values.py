"""The values and attributes of an array, on the way to a verb and back."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._types import Matrix
from robust_accessor.inputs.columns import name_of
from robust_accessor.inputs.times import TimeScale, refuse_known_sizes
from robust_accessor.verbs.slices import Call, Unit
from robust_accessor.verbs.windows import WindowCall

NO_COUNTS_BESIDE_TIMES = (
    "holds times, which cannot share an array with counts; use location and scale"
)
_MODEL_TICKS = np.dtype("m8[us]")  # The resolution of cftime.
# Attributes that speak of the values' unit, and so are false of a z-score or a flag.
_OF_THE_UNIT = ("units", "standard_name", "valid_min", "valid_max", "valid_range", "actual_range")


def first_chunk(data: xr.DataArray) -> xr.DataArray:
    first = zip(data.dims, data.chunks or (), strict=False)
    return data.isel({name: slice(sizes[0]) for name, sizes in first}).compute()


def result_dtype(data: xr.DataArray, call: Call | WindowCall) -> np.dtype[Any]:
    """Refuse values that the call cannot take, and say what it makes of the others."""
    name = name_of(data)
    if data.dtype.kind not in "fiubOmM":
        raise ValueError(f"{name!r} must hold real numbers; got {data.dtype}.")
    if not _holds_times(data):
        return np.dtype(call.dtype)
    if call.statistics:
        raise ValueError(f"{name!r} {NO_COUNTS_BESIDE_TIMES}.")
    refuse_known_sizes(call.options)
    ticks = _MODEL_TICKS if data.dtype == object else data.dtype
    spread = TimeScale.of(np.empty(0, ticks))[0].step
    return {"value": data.dtype, "spread": spread, "none": np.dtype(call.dtype)}[call.unit]


def as_numbers(block: NDArray[Any]) -> tuple[Matrix, Callable[[Matrix, Unit], NDArray[Any]]]:
    """Return floats, and what gives a result the type of the values again."""
    if block.dtype.kind in "mM":
        scale, floats = TimeScale.of(block)
        return floats, scale.restore
    if block.dtype != object or (first := _first_model_date(block)) is None:
        return np.asarray(block, dtype=float), lambda found, _: found
    is_missing = pd.isna(block)
    floats, restore = as_numbers((np.where(is_missing, first, block) - first).astype(_MODEL_TICKS))

    def as_dates(found: Matrix, unit: Unit) -> NDArray[Any]:
        if unit != "value":
            return restore(found, unit)
        dates = first + restore(np.nan_to_num(found), unit).astype(object)
        return np.where(np.isnan(found), np.nan, dates)

    return np.where(is_missing, np.nan, floats), as_dates


def _holds_times(data: xr.DataArray) -> bool:
    """Recognise dates, durations and model calendars. Of lazy objects, one chunk is read."""
    if data.dtype != object:
        return data.dtype.kind in "mM"
    return _first_model_date(first_chunk(data).to_numpy()) is not None


def _first_model_date(objects: NDArray[Any]) -> Any:
    """Return the first value that is not missing if it is a cftime date, and else None."""
    first = next((value for value in objects.flat if not pd.isna(value)), None)
    return first if hasattr(first, "calendar") else None


def kept_attrs(
    attrs: Mapping[Hashable, Any], keep_attrs: bool | None, unit: Unit = "value"
) -> dict[Hashable, Any]:
    """Keep attributes as xarray's reductions do, whose default depends on its version."""
    if not xr.Variable("x", [0.0], {"kept": True}).sum(keep_attrs=keep_attrs).attrs:
        return {}
    return {name: v for name, v in attrs.items() if unit != "none" or name not in _OF_THE_UNIT}
