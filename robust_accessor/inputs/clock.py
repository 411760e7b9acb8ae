"""The times of a series' readings, and the length of a period, in seconds."""

import datetime
from collections.abc import Callable
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.faults.period import Period

PeriodLike: TypeAlias = int | str | datetime.timedelta | np.timedelta64 | pd.DateOffset
_SECOND = pd.Timedelta(seconds=1)
# A calendar's offsets vary in length. This many of them give the mean, even of months.
_OFFSETS_AVERAGED = 48
_DATES = ("date", "datetime")


def seconds_of(index: pd.Index) -> Vector | None:
    """Return the seconds since the first label, if the labels or just one level are times."""
    if isinstance(index, pd.MultiIndex):
        levels = [seconds_of(index.get_level_values(j)) for j in range(index.nlevels)]
        clocks = [level for level in levels if level is not None]
        return clocks[0] if len(clocks) == 1 else None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object and index.inferred_type in _DATES:
        index = pd.to_datetime(index, utc=True)
    is_model_calendar = hasattr(index, "calendar")  # xarray's CFTimeIndex
    if len(index) == 0 or not (index.dtype.kind in "mM" or is_model_calendar):
        return None
    if index.hasnans:
        raise ValueError("some readings have no time. Drop those rows, or give them one.")
    return np.asarray((index - index[0]) / _SECOND, dtype=float)


def require_time_order(seconds: Vector, whose: Callable[[], str] = str) -> None:
    """Refuse times that go back. Equal times are allowed."""
    if (is_back := seconds[1:] < seconds[:-1]).any():
        raise ValueError(
            f"the times{whose()} are not sorted: reading {is_back.argmax() + 1} is earlier than "
            "the one before it. Sort them, with sort_index() or sortby(). If they are of several "
            "sensors, group by the sensor."
        )


def read_period(period: PeriodLike) -> Period:
    """Read a number of rows, a duration, or an offset such as ``"7D"`` or ``"YS"``."""
    if isinstance(period, Integral) and not isinstance(period, np.timedelta64):
        _checks.whole_number("period", period, 2)
        return Period(int(period), is_in_rows=True)
    try:
        offset = to_offset(pd.Timedelta(period) if isinstance(period, np.timedelta64) else period)
        start = pd.Timestamp("2000") + offset
        seconds = (start + _OFFSETS_AVERAGED * offset - start) / _SECOND / _OFFSETS_AVERAGED
    except (TypeError, ValueError):
        seconds = 0
    if not seconds > 0:
        raise ValueError(
            f"period must be a number of rows, or a positive offset such as '7D'; got {period!r}."
        )
    return Period(seconds, is_in_rows=False)
