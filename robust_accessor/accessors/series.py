"""The accessor of Series."""

from typing import Any

import pandas as pd

from robust_accessor.accessors.frames import FrameAccessor
from robust_accessor.accessors.slicing import DEFAULT_ALPHA
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.scatter.table import ScatterMethod
from robust_accessor.estimators.univariate.table import ColumnMethod, ScaleMethod
from robust_accessor.results.base import CovType
from robust_accessor.results.location import LocationResults


@pd.api.extensions.register_series_accessor("robust")
class SeriesAccessor:
    """Robust statistics of one variable. The methods and options are those of a DataFrame."""

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    def location(
        self, method: LocationMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> float:
        """Return a robust counterpart of ``mean``, by default Huber's Proposal 2.

        Examples
        --------
        >>> round(pd.Series([10.1, 10.4, 9.8, 10.2, 17.0]).robust.location(), 2)
        10.42
        """
        return float(self._frame.location(method, missing=missing, **options).iloc[0])

    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> float:
        """Return a robust counterpart of ``std``, consistent for it at the normal."""
        return float(self._frame.scale(method, missing=missing, **options).iloc[0])

    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return the count, location, scale, quartiles and number of outliers."""
        return self._named(self._frame.describe(method, missing=missing, **options))

    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod | ScatterMethod = "huber",
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Flag the values whose ``zscore`` is in the normal's outer ``alpha``."""
        flags = self._frame.outliers(alpha, method=method, missing=missing, **options)
        return flags.rename(self._series.name)

    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Subtract the location, and divide by the method's scale or else the MAD."""
        return self._named(self._frame.zscore(method, missing=missing, **options))

    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Clip the values where the method does."""
        return self._named(self._frame.winsorize(method, missing=missing, **options))

    def fit_location(
        self,
        method: LocationMethod = "huber",
        *,
        cov_type: CovType | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> LocationResults:
        """Return the location with its standard error, interval and test."""
        return self._frame.fit_location(method, cov_type=cov_type, missing=missing, **options)

    @property
    def _frame(self) -> FrameAccessor:
        return FrameAccessor(self._series.to_frame())

    def _named(self, frame: pd.DataFrame) -> pd.Series:
        return frame.iloc[:, 0].rename(self._series.name)
