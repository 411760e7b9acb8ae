"""The accessors of pandas' groupby and resample objects."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

from robust_accessor import verbs
from robust_accessor.accessors.pandas.labelling import Labelled, on_groups
from robust_accessor.accessors.registry import explained_by, register_on
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import ScatterMethod
from robust_accessor.estimators.univariate.table import (
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.grouping import is_series, read_groups
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.regression.grouped import GroupedRegressionResults
from robust_accessor.verbs.each_slice import results_by_group
from robust_accessor.verbs.outliers import DEFAULT_ALPHA


@register_on(Resampler)
class SummaryAccessor:
    """Robust summaries of each group or period. Each equals the call on those rows alone.

    A group that is too small gets NaN, with one warning for the whole call.
    """

    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped

    @explained_by(verbs.location)
    def location(
        self, method: LocationMethod | None = None, *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each group's location."""
        return on_groups(
            read_groups(self._grouped),
            verbs.location(method, options, is_joint=not is_series(self._grouped)),
            missing,
        )

    @explained_by(verbs.scale)
    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Return each group's scale."""
        return on_groups(read_groups(self._grouped), verbs.scale(method, options), missing)

    @explained_by(verbs.scatter)
    def scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's scatter matrix, stacked like ``cov``."""
        return on_groups(read_groups(self._grouped), verbs.scatter(method, options), missing)

    @explained_by(verbs.corr)
    def corr(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's correlations, stacked like ``corr``."""
        return on_groups(read_groups(self._grouped), verbs.corr(method, options), missing)

    @explained_by(verbs.describe)
    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return a row per group, with each column's count, location, scale and quartiles."""
        return on_groups(read_groups(self._grouped), verbs.describe(method, options), missing)


@register_on(DataFrameGroupBy, SeriesGroupBy)
class GroupByAccessor(SummaryAccessor):
    """Robust statistics of each group. Each equals the call on that group's rows alone.

    Row-wise verbs come back on the original index, like ``transform``.
    """

    @explained_by(verbs.distances)
    def distances(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return each row's robust distance within its group."""
        return on_groups(read_groups(self._grouped), verbs.distances(method, options), missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ScatterMethod | ColumnMethod | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Flag the rows that are outlying within their group."""
        return on_groups(
            read_groups(self._grouped),
            verbs.outliers(alpha, method, options, is_joint=not is_series(self._grouped)),
            missing,
        )

    @explained_by(verbs.zscore)
    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Centre and scale each numeric column within each group."""
        return on_groups(read_groups(self._grouped), verbs.zscore(method, options), missing)

    @explained_by(verbs.winsorize)
    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> Labelled:
        """Clip each numeric column within each group."""
        return on_groups(read_groups(self._grouped), verbs.winsorize(method, options), missing)

    @explained_by(verbs.fit_location)
    def fit_location(self, method: LocationMethod | None = None, **arguments: Any) -> pd.Series:
        """Return each group's ``LocationResults`` by its key, None where there is no fit."""
        method = method or ("huber" if is_series(self._grouped) else "mpm")
        return results_by_group(
            read_groups(self._grouped), verbs.fit_location, method=method, **arguments
        )

    @explained_by(verbs.fit_scatter)
    def fit_scatter(self, method: ScatterMethod = "projection", **arguments: Any) -> pd.Series:
        """Return each group's ``ScatterResults`` by its key, None where there is no fit."""
        return results_by_group(
            read_groups(self._grouped), verbs.fit_scatter, method=method, **arguments
        )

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
    ) -> GroupedRegressionResults:
        """Return the fit of a formula in each group as ``GroupedRegressionResults``."""
        return verbs.regress_groups(
            read_groups(self._grouped),
            formula,
            method,
            weights,
            cov_type,
            groups,
            missing,
            **options,
        )

    @explained_by(verbs.compare)
    def compare(
        self,
        formula: str,
        methods: Sequence[RegressionMethod] = ("ols", "projection"),
        **arguments: Any,
    ) -> pd.DataFrame:
        """Return a row for each group and term, and a column for each method."""
        return verbs.compare_groups(read_groups(self._grouped), formula, methods, **arguments)
