"""Dates in a formula, among them those of model calendars, which pandas holds as mere objects."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._checks import listing
from robust_accessor._types import Indices, Vector
from robust_accessor.inputs.columns import as_days, kind_of

_NEW_YEAR = {"month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
_FIELDS: dict[str, Callable[[Any], Any]] = {
    **{name: operator.attrgetter(name) for name in ("year", *_NEW_YEAR)},
    **dict.fromkeys(("day_of_year", "dayofyear"), operator.attrgetter("dayofyr")),
    **dict.fromkeys(("day_of_week", "dayofweek", "weekday"), operator.attrgetter("dayofwk")),
    **dict.fromkeys(("days_in_month", "daysinmonth"), operator.attrgetter("daysinmonth")),
    "quarter": lambda date: (date.month + 2) // 3,
    "is_leap_year": lambda date: date.replace(month=12, day=30).dayofyr == 365,
    "is_month_start": lambda date: date.day == 1,
    "is_month_end": lambda date: date.day == date.daysinmonth,
}
_ISO_DATE = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?)?)?)?")


def is_dates(column: pd.Series) -> bool:
    return _model_date(column) is not None or kind_of(column) == "date"


def days_of(column: pd.Series) -> Vector:
    """Count days since 1970, in the column's own calendar."""
    if (first := _model_date(column)) is None:
        return as_days(column)
    dates, positions = _distinct(column)
    epoch = first.replace(year=1970, **_NEW_YEAR)
    days = [(date - epoch).total_seconds() / 86400 for date in dates]
    return np.array([*days, np.nan])[positions]


def with_date_methods(column: pd.Series) -> pd.Series:
    """Give the dates of a model calendar what pandas' own have: ``.dt``, and comparison to text."""
    return column if _model_date(column) is None else _ModelDates(column)


def _model_date(column: pd.Series) -> Any:
    """Return the first date if the column holds cftime's, and else None."""
    if column.dtype != object:
        return None
    first = next((value for value in column.to_numpy() if pd.isna(value) is not True), None)
    return first if type(first).__module__.partition(".")[0] == "cftime" else None


def _distinct(column: pd.Series) -> tuple[Any, Indices]:
    """Return the date objects, which a grid's cells share, and where each row finds its own."""
    values, is_known = column.to_numpy(), column.notna().to_numpy()
    identities = np.fromiter(map(id, values[is_known]), np.uintp)
    _, firsts, inverse = np.unique(identities, return_index=True, return_inverse=True)
    positions = np.full(len(values), -1)
    positions[is_known] = inverse
    return values[is_known][firsts], positions


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[pd.Series, Any], Any]:
    def method(column: pd.Series, other: Any) -> Any:
        if isinstance(other, str) and (first := _model_date(column)) is not None:
            if not (match := _ISO_DATE.fullmatch(other)):
                raise ValueError(f"write the date {other!r} as in '2000-01-31 12:00'")
            parts = zip(("year", *_NEW_YEAR), match.groups(), strict=False)
            other = first.replace(**_NEW_YEAR | {name: int(part) for name, part in parts if part})
        return compare(pd.Series(column), other)

    return method


class _ModelDates(pd.Series):  # type: ignore[misc]
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    @property
    def _constructor(self) -> Any:
        return _ModelDates

    @property
    def dt(self) -> Any:
        if _model_date(self) is None:  # Differences of dates are ordinary durations.
            return pd.Series(self).infer_objects().dt
        return _Fields(self)


class _Fields:
    """The ``.dt`` of model dates."""

    def __init__(self, column: pd.Series) -> None:
        (self._dates, self._positions), self._index = _distinct(column), column.index

    def __getattr__(self, name: str) -> pd.Series:
        if name not in _FIELDS:
            known = listing([*_FIELDS, "strftime", "month_name"], most=len(_FIELDS) + 2)
            raise AttributeError(f"dates of a model calendar have no .dt.{name}, only {known}")
        return self._each(_FIELDS[name])

    def strftime(self, date_format: str) -> pd.Series:
        return self._each(lambda date: date.strftime(date_format))

    def month_name(self) -> pd.Series:
        return self.strftime("%B")

    def _each(self, read: Callable[[Any], Any]) -> pd.Series:
        values = pd.Series([read(date) for date in self._dates])
        return values.reindex(self._positions).set_axis(self._index)
