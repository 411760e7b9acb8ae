"""The values and attributes of an array, on the way to a verb and back."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from robust_accessor._types import Matrix
from robust_accessor.inputs.times import TimeScale
from robust_accessor.verbs.slices import Unit

# Attributes that speak of the values' unit, and so are false of a z-score or a flag.
_OF_THE_UNIT = ("units", "standard_name", "valid_min", "valid_max", "valid_range", "actual_range")


def result_dtype(data: xr.DataArray, unit: Unit, otherwise: type) -> np.dtype[Any]:
    """Refuse values that are not real numbers or times, and say what a verb makes of them."""
    if data.dtype.kind not in "fiubOmM":
        raise ValueError(f"{data.name or 'the array'!r} must hold real numbers; got {data.dtype}.")
    if data.dtype.kind not in "mM" or unit == "none":
        return np.dtype(otherwise)
    return data.dtype if unit == "value" else TimeScale.of(np.empty(0, data.dtype))[0].step


def as_numbers(block: NDArray[Any]) -> tuple[Matrix, Callable[[Matrix, Unit], NDArray[Any]]]:
    """Return floats, and what gives a result the type of the values again."""
    if block.dtype.kind in "mM":
        scale, floats = TimeScale.of(block)
        return floats, scale.restore
    if block.size and hasattr(first := block.flat[0], "calendar"):
        floats, restore = as_numbers((block - first).astype("m8[us]"))

        def as_dates(found: Matrix, unit: Unit) -> NDArray[Any]:
            spans = restore(found, unit)
            return np.asarray(first + spans.astype(object)) if unit == "value" else spans

        return floats, as_dates
    return np.asarray(block, dtype=float), lambda found, _: found


def kept_attrs(
    attrs: Mapping[Hashable, Any], keep_attrs: bool | None, unit: Unit = "value"
) -> dict[Hashable, Any]:
    """Keep attributes as xarray's reductions do, whose default depends on its version."""
    if not xr.Variable("x", [0.0], {"kept": True}).sum(keep_attrs=keep_attrs).attrs:
        return {}
    return {name: v for name, v in attrs.items() if unit != "none" or name not in _OF_THE_UNIT}
