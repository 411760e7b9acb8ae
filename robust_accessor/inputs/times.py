"""Dates and durations as floats, and estimates as dates and durations again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from robust_accessor._types import Matrix
from robust_accessor.inputs.columns import kind_of

_LONGEST = 2.0**63


@dataclass(frozen=True)
class TimeScale:
    """Floats count ticks of ``step`` from ``origin``, which is 0 for durations.

    A date's origin lies among the data, since a float cannot hold nanoseconds since 1970.
    """

    origin: Any
    step: np.dtype[Any]
    zone: Any = None

    @classmethod
    def of(cls, values: pd.Series | NDArray[Any]) -> tuple["TimeScale", Matrix]:
        """Return the scale of some dates or durations, and their floats with NaN for NaT."""
        if isinstance(values, pd.Series):
            times, zone = _as_numpy(values)
            scale, floats = cls.of(times)
            return replace(scale, zone=zone), floats
        step = np.dtype(f"m8[{np.datetime_data(values.dtype)[0]}]")
        is_known = ~np.isnat(values)
        ticks = values.view(np.int64)
        is_dated = values.dtype.kind == "M" and is_known.any()
        middle = np.quantile(ticks[is_known], 0.5, method="lower") if is_dated else 0
        origin = np.int64(middle).view(values.dtype)
        # Nanoseconds that lie centuries apart overflow as integers, and need no last digit.
        rough = ticks.astype(float) - float(middle)
        floats = np.where(np.abs(rough) < _LONGEST / 2, ticks - middle, rough)
        return cls(origin, step), np.where(is_known, floats, np.nan)

    def restore(self, floats: Matrix, unit: str) -> Any:
        """Return a ``"value"`` in its own type, a ``"spread"`` as a duration, and else floats."""
        if unit == "none":
            return floats
        start = self.origin.view(np.int64) if unit == "value" else 0
        is_known = np.abs(floats + start) < _LONGEST
        known = np.rint(np.where(is_known, floats, 0))
        halves = (known // 2).astype(np.int64)
        ticks = start + halves + halves + (known % 2).astype(np.int64)
        times = np.where(is_known, ticks, np.iinfo(np.int64).min)
        if unit == "spread":
            return times.view(self.step)
        values = times.view(self.origin.dtype)
        if self.zone is None:
            return values
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(self.zone).array.copy()


def times_as_numbers(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, TimeScale]]:
    """Return a frame with floats for its dates and durations, and their scales by position."""
    scales, numbers = {}, frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if kind_of(column) == "date":
            scales[position], floats = TimeScale.of(column)
            numbers.isetitem(position, floats)
    return numbers, scales


def _as_numpy(column: pd.Series) -> tuple[NDArray[Any], Any]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) or column.dtype == object:
        column = column.astype(object)
        is_duration = types.infer_dtype(column, skipna=True).startswith("timedelta")
        column = (pd.to_timedelta if is_duration else pd.to_datetime)(column)
    zone = getattr(column.dtype, "tz", None)
    return (column if zone is None else column.dt.tz_convert(None)).to_numpy(), zone


def refuse_known_sizes(options: Mapping[str, Any]) -> None:
    """Refuse a number for times, since its meaning would depend on the unit of their dtype."""
    for name in ("scale", "center", "resolution"):
        if isinstance(options.get(name), Real):
            raise ValueError(
                f"{name}= has no unit, and these are dates or durations. Make numbers of them "
                "first, as with .dt.total_seconds()."
            )
