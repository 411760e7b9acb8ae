"""The accessor of a whole dask Series."""

from functools import partial
from typing import Any, Literal

import pandas as pd
from dask.dataframe import extensions

from robust_accessor import verbs
from robust_accessor.accessors.dask.audit import LazyAuditResults, audit_whole
from robust_accessor.accessors.dask.labelling import named, on_series
from robust_accessor.accessors.dask.windows import WHOLE_SERIES
from robust_accessor.accessors.docstrings import DASK_FRAME, explained_by, with_examples
from robust_accessor.accessors.pandas.series import SeriesAccessor
from robust_accessor.accessors.registry import unavailable
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.verbs import partitioned
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.partitioned.limits import NEEDS_MEMORY


@extensions.register_series_accessor("robust")
@with_examples(DASK_FRAME, "ddf.y")
class DaskSeriesAccessor:
    """Robust statistics of one variable that is never gathered, as for a dask frame."""

    def __init__(self, series: Any) -> None:
        self._series = series

    @explained_by(verbs.location)
    def location(
        self,
        method: LocationMethod = "huber",
        *,
        weights: None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> float:
        """Return the location of the values."""
        call = verbs.location(method, options)
        return on_series(self._series, partitioned.location, call, missing, weights)

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        weights: None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> float:
        """Return the scale of the values."""
        call = verbs.scale(method, options)
        return on_series(self._series, partitioned.scale, call, missing, weights)

    @explained_by(verbs.describe)
    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Describe the values."""
        call = verbs.describe(method, options)
        return on_series(self._series, partitioned.describe, call, missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod | Literal["projection", "audit"] = "huber",
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return a flag for each value, lazily."""
        call = verbs.outliers(alpha, method, options)
        if method == "audit":
            flags = audit_whole(self._series, alpha, missing).flags
            return named(flags, self._series.name)
        return on_series(self._series, partial(partitioned.outliers, alpha=alpha), call, missing)

    @explained_by(verbs.zscore)
    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Any:
        """Centre and scale the values, lazily."""
        call = verbs.zscore(method, options)
        return on_series(self._series, partitioned.zscore, call, missing)

    @explained_by(verbs.winsorize)
    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Any:
        """Clip the values, lazily."""
        call = verbs.winsorize(method, options)
        return on_series(self._series, partitioned.winsorize, call, missing)

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> LazyAuditResults:
        """Fit the audit to a sample now. What has a value for each row is then lazy."""
        return audit_whole(self._series, alpha)

    faults = unavailable(WHOLE_SERIES)
    fit_location = curve_fit = unavailable(f"it {NEEDS_MEMORY}")
    scatter = corr = distances = fit_scatter = pca = SeriesAccessor.scatter
    regress = glm = compare = SeriesAccessor.regress
