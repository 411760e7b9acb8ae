"""Which columns hold numbers, and their values as float64."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from robust_accessor._checks import listing, picked
from robust_accessor._errors import UnfitDataError, warn
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.inputs.text import numbers_as_text, require_sound_layout

Kind = Literal["number", "date", "text", "factor", "complex"]

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_FOR_TIMES = " location, scale and describe take times, on a frame with numeric_only=False."
_DATES = frozenset({"date", "datetime", "datetime64", "period", "timedelta", "timedelta64"})


class _Unnamed:
    """Stands for a missing name in messages."""

    def __repr__(self) -> str:
        return "the data"


def name_of(data: Any) -> Any:
    """Return what messages call a Series or DataArray."""
    return _Unnamed() if data.name is None else data.name


def kind_of(column: pd.Series) -> Kind:
    """Classify a column by its dtype or, if that is object, by its values."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or types.is_bool_dtype(dtype):
        return "factor"
    if dtype.kind == "c":
        return "complex"
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return "date"
    if types.is_numeric_dtype(dtype):
        return "number"
    if not types.is_object_dtype(dtype):
        return "text" if types.is_string_dtype(dtype) else "factor"
    inferred = types.infer_dtype(column, skipna=True)
    if inferred in _DATES or inferred == "boolean":
        return "date" if inferred in _DATES else "factor"
    is_number = inferred != "string" and all(
        isinstance(value, Real | Decimal) for value in column.dropna()
    )
    return "number" if is_number else "text"


def as_floats(column: pd.Series) -> Vector:
    """Return numbers as float64 with NaN for what is missing. This may be a view: never write."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return np.asarray(column.to_numpy(), dtype=float)
    if types.is_object_dtype(column.dtype):
        return np.where(column.isna(), np.nan, column.to_numpy()).astype(float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def as_days(column: pd.Series) -> Vector:
    """Return dates as days since 1970-01-01 UTC, and durations as days."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "m" or types.infer_dtype(column, skipna=True) == "timedelta":
        return as_floats(pd.to_timedelta(column) / pd.Timedelta(days=1))
    if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
        column = column.astype(object)
    naive = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    return (naive - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def snapshot(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame that later edits of this one do not reach."""
    return frame.copy(deep=not _COPY_ON_WRITE)


@dataclass(frozen=True)
class Numbers:
    """A frame's numeric columns. ``values`` may be a view of the user's data."""

    values: Matrix
    labels: pd.Index
    positions: Indices


def with_missing_cause(
    error: UnfitDataError, missing: Indices, names: Sequence[Any], is_complete: Mask
) -> UnfitDataError:
    """Name the columns whose missing values cost the most rows."""
    if not missing.any():
        return error
    worst = picked(names, missing >= 0.9 * missing.max())
    empty = ", which is empty" if missing.max() == len(is_complete) else ""
    return UnfitDataError(
        f"{error} Missing values cost {np.sum(~is_complete)} of {len(is_complete)} rows, most of "
        f"them in {listing(worst)}{empty}."
    )


def numeric_columns(frame: pd.DataFrame) -> Numbers:
    """Pick the numeric columns as ``describe`` does, and warn of any that only look numeric."""
    require_sound_layout(frame)
    if frame.shape[1] and all(dtype == np.float64 for dtype in frame.dtypes):
        return Numbers(frame.to_numpy(), frame.columns.copy(), np.arange(frame.shape[1]))
    columns = [column for _, column in frame.items()]
    kinds = [kind_of(column) for column in columns]
    troubles = [
        numbers_as_text(column) if kind == "text" else f"column {column.name!r} is complex"
        for column, kind in zip(columns, kinds, strict=True)
        if kind in ("text", "complex")
    ]
    trouble = "; ".join([each for each in troubles if each][:8])
    positions = np.flatnonzero([kind == "number" for kind in kinds])
    if len(positions) == 0:
        dtypes = listing(dict.fromkeys(map(str, frame.dtypes))) or "none"
        cause = trouble or f"the dtypes are {dtypes}"
        cure = _FOR_TIMES * ("date" in kinds)
        raise ValueError(f"there are no numeric columns: {cause}.{cure}")
    if trouble:
        count = sum(map(bool, troubles))
        warn(UserWarning(f"{count} column{'s are' if count > 1 else ' is'} left out: {trouble}."))
    values = np.empty((len(frame), len(positions)), order="F")
    for j, position in enumerate(positions):
        values[:, j] = as_floats(columns[position])
    return Numbers(values, frame.columns[positions], positions)


def matching_columns(frame: pd.DataFrame, labels: pd.Index) -> Matrix:
    """Return the columns of new data that a fit was made on."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"new data must be a DataFrame; got {type(frame).__name__}.")
    if absent := [label for label in labels if label not in frame.columns]:
        raise ValueError(f"the new data has no column {listing(absent)}, which the fit used.")
    chosen = frame.loc[:, frame.columns.isin(labels)]
    if not chosen.columns.equals(labels):
        if chosen.columns.has_duplicates or labels.has_duplicates:
            raise ValueError("columns with the same name must come in the order of the fit.")
        chosen = chosen[labels]
    for label, column in chosen.items():
        if kind_of(column) != "number":
            trouble = numbers_as_text(column) or f"column {label!r} is {column.dtype}"
            raise ValueError(f"the new data must be numeric, but {trouble}.")
    return numeric_columns(chosen).values


def with_columns(frame: pd.DataFrame, positions: Indices, columns: Iterable[Any]) -> pd.DataFrame:
    """Return a copy of the frame with the columns at these positions replaced."""
    changed = snapshot(frame)
    for position, column in zip(positions, columns, strict=True):
        changed.isetitem(int(position), column)
    return changed
