"""The accessor of pandas' rolling and expanding windows."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Expanding, Rolling

from robust_accessor import verbs
from robust_accessor._errors import warn
from robust_accessor._types import Indices, Vector
from robust_accessor.accessors.registry import explained_by, register_on
from robust_accessor.estimators.columns.fit import degenerate_scale, estimate_stretches
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.methods import Choice
from robust_accessor.estimators.univariate.table import (
    COLUMN_LOCATION,
    SCALE,
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.columns import numeric_columns
from robust_accessor.inputs.pandas_internals import apply_to_windows, window_data

# pandas would turn infinities into NaN, so they travel as the largest float.
_STAND_IN = np.finfo(float).max


@register_on(Rolling, Expanding)
class WindowAccessor:
    """Robust statistics of each window, by the column-wise methods."""

    def __init__(self, window: Any) -> None:
        self._window = window

    @explained_by(verbs.location)
    def location(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series | pd.DataFrame:
        """Return each window's location."""
        return self._roll(COLUMN_LOCATION.choose(method, options), "center", missing)

    @explained_by(verbs.scale)
    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series | pd.DataFrame:
        """Return each window's scale."""
        return self._roll(SCALE.choose(method, options), "scale", missing)

    def _roll(self, choice: Choice, field: str, missing: Missing) -> pd.Series | pd.DataFrame:
        if self._window.method != "single":
            raise ValueError("robust windows work column by column; leave out method='table'.")
        degenerate = 0

        def estimate(values: Vector, starts: Indices, stops: Indices, fewest: int) -> Vector:
            nonlocal degenerate
            values = np.where(np.abs(values) == _STAND_IN, np.copysign(np.inf, values), values)
            found = estimate_stretches(values, starts, stops, choice, [field])
            degenerate += int(np.sum(found.is_degenerate & (found.count >= fewest)))
            return np.where(found.count >= fewest, found[field], np.nan)

        rolled = apply_to_windows(self._window, self._floats(missing), estimate)
        if degenerate:
            warn(degenerate_scale(f"{degenerate} windows"))
        return rolled

    def _floats(self, missing: Missing) -> Any:
        """Return the numeric columns, and the column that the window runs along."""
        data, on = window_data(self._window), self._window.on
        frame = data.to_frame() if data.ndim == 1 else data
        is_axis = np.array(
            [data.ndim == 2 and not isinstance(on, pd.Index) and name == on for name in frame]
        )
        numbers = numeric_columns(frame.loc[:, ~is_axis])
        check_missing(numbers.values, numbers.labels, missing)
        floats = frame.copy(deep=False)
        positions = np.flatnonzero(~is_axis)[numbers.positions]
        for position, column in zip(positions, numbers.values.T, strict=True):
            floats.isetitem(int(position), np.clip(column, -_STAND_IN, _STAND_IN))
        floats = floats.iloc[:, np.union1d(positions, np.flatnonzero(is_axis))]
        return floats.iloc[:, 0].rename(data.name) if data.ndim == 1 else floats
