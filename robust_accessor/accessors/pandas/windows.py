"""The accessor of pandas' rolling and expanding windows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.typing import Expanding, Rolling

from robust_accessor import verbs
from robust_accessor.accessors.pandas.labelling import Labelled
from robust_accessor.accessors.registry import explained_by, register_on, unavailable
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.univariate.table import ColumnMethod, ScaleMethod
from robust_accessor.inputs.columns import numeric_columns, with_values
from robust_accessor.inputs.pandas_internals import window_data
from robust_accessor.inputs.windows import read_windows
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.verbs import windows
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress_windows import regress_windows

_JOINT = "a joint fit is a search, too slow to repeat for every row. Use resample or groupby."
_ONE_FIT = "it describes a single fit. Call it on the rows of one window."


@register_on(Rolling, Expanding)
class WindowAccessor:
    """Robust statistics of each window, labelled as pandas labels its ``mean``."""

    def __init__(self, window: Any) -> None:
        self._window = window

    @explained_by(verbs.location)
    def location(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each window's location, by a column-wise method."""
        return _Rolled(self._window, missing).by_column(windows.location(method, options))

    @explained_by(verbs.scale)
    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each window's scale."""
        return _Rolled(self._window, missing).by_column(windows.scale(method, options))

    @explained_by(windows.describe)
    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return a row for each window, and a column for each column and statistic."""
        return _Rolled(self._window, missing).by_statistic(windows.describe(method, options))

    @explained_by(windows.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod = "huber",
        resolution: float | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return a flag for each value. It is False where the window is too short."""
        verb = windows.outliers(alpha, method, resolution, options)
        return _Rolled(self._window, missing).by_column(verb)

    @explained_by(windows.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return a score for each value. It is NaN where the window is too short."""
        return _Rolled(self._window, missing).by_column(windows.zscore(method, resolution, options))

    @explained_by(windows.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return the clipped values. One whose window is too short stays as it is."""
        verb = windows.winsorize(method, resolution, options)
        return _Rolled(self._window, missing).by_column(verb)

    @explained_by(verbs.regress)
    def regress(
        self,
        formula: str,
        method: RegressionMethod = "projection",
        *,
        weights: Any = None,
        cov_type: CovType | None = None,
        groups: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> RollingRegressionResults:
        """Return the fit in each window that has ``min_periods`` complete rows."""
        frame = _as_frame(window_data(self._window))
        windowing = read_windows(self._window, pd.Series(np.arange(len(frame)), frame.index))
        return regress_windows(
            frame, windowing, formula, method, weights, cov_type, groups, missing, **options
        )

    scatter, corr, distances = unavailable(_JOINT), unavailable(_JOINT), unavailable(_JOINT)
    fit_location, fit_scatter = unavailable(_ONE_FIT), unavailable(_ONE_FIT)
    compare = unavailable("it would be a table for every row. Call regress with each method.")


class _Rolled:
    """The numeric columns that a window runs over, and the labels of their results."""

    def __init__(self, window: Any, missing: Missing) -> None:
        data = window_data(window)
        frame, self._is_series = _as_frame(data), data.ndim == 1
        has_axis = not (self._is_series or window.on is None or isinstance(window.on, pd.Index))
        is_axis = np.array([has_axis and name == window.on for name in frame], bool)
        numbers = numeric_columns(frame.loc[:, ~is_axis] if has_axis else frame)
        check_missing(numbers.values, numbers.labels, missing)

        columns = np.flatnonzero(~is_axis)[numbers.positions]
        rows = np.broadcast_to(np.arange(len(frame), dtype=float)[:, None], numbers.values.shape)
        kept = np.union1d(columns, np.flatnonzero(is_axis))
        numbered = with_values(frame, columns, rows).iloc[:, kept]
        found = read_windows(
            window, numbered.iloc[:, 0].rename(data.name) if self._is_series else numbered
        )
        self._template = found.template
        self._windows = windows.Windows(
            numbers.values if found.bounds is None else numbers.values[found.order],
            numbers.labels,
            found.starts,
            found.stops,
            found.min_periods,
            found.positions,
            found.bounds,
        )

    def by_column(self, verb: windows.WindowVerb) -> Labelled:
        values, template = verb(self._windows), self._template
        if template.ndim == 1:
            return pd.Series(values[:, 0], template.index, name=template.name, copy=False)
        return with_values(template, np.flatnonzero(self._is_result), values)

    def by_statistic(self, verb: windows.WindowVerb) -> pd.DataFrame:
        values, template = verb(self._windows), self._template
        index, names = template.index, list(windows.STATISTICS)
        tables = [pd.DataFrame(each, index, names) for each in values.swapaxes(0, 1)]
        found = (
            tables[0] if self._is_series else pd.concat(tables, axis=1, keys=self._windows.labels)
        )
        if template.ndim == 2:  # The keys of groups, and the column that the window runs along.
            depth = found.columns.nlevels
            for j, (name, column) in enumerate(template.loc[:, ~self._is_result].items()):
                parts = name if isinstance(name, tuple) else (name,)
                label = name if self._is_series else parts + ("",) * (depth - len(parts))
                found.insert(j, label, column.array, allow_duplicates=True)
        return found

    @property
    def _is_result(self) -> NDArray[np.bool_]:
        columns = self._template.columns
        if self._is_series:
            return np.arange(len(columns)) == len(columns) - 1
        return columns.isin(self._windows.labels)


def _as_frame(data: Labelled) -> pd.DataFrame:
    return data.to_frame() if data.ndim == 1 else data
