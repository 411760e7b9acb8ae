"""The accessors of pandas' groupby and resample objects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import FORMULAS, FRAME, explained_by, with_examples
from robust_accessor.accessors.pandas.faults import faults_of
from robust_accessor.accessors.pandas.labelling import Labelled, flags_of_audit, on_groups, on_pairs
from robust_accessor.accessors.pandas.reading import split_weights
from robust_accessor.accessors.registry import register_on
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.faults.jumps import FAULT_ALPHA
from robust_accessor.estimators.glm.covariance import GLMCovType
from robust_accessor.estimators.glm.methods import GLMMethod
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.clock import PeriodLike
from robust_accessor.inputs.grouping import Grouping, is_series, read_groups
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.location import GroupedLocationResults
from robust_accessor.results.regression.curve import GroupedCurveResults
from robust_accessor.results.regression.grouped import GroupedGLMResults, GroupedRegressionResults
from robust_accessor.verbs.each_slice import results_by_group
from robust_accessor.verbs.outliers import DEFAULT_ALPHA


@register_on(DataFrameGroupBy, SeriesGroupBy, Resampler)
@with_examples(FRAME, 'df.groupby("g")', **FORMULAS)
class GroupByAccessor:
    """Robust statistics of each group or period. Each equals the call on those rows alone.

    A group that is too small gets NaN, with one warning for the whole call. Row-wise verbs come
    back on the original index, like ``transform``.
    """

    def __init__(self, grouped: Any) -> None:
        self._grouped = grouped

    @explained_by(verbs.location)
    def location(
        self,
        method: LocationMethod | None = None,
        *,
        numeric_only: bool = True,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each group's location."""
        return on_groups(
            self._groups,
            verbs.location(method, options, is_joint=self._is_joint),
            missing,
            numeric_only,
            weights,
        )

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        numeric_only: bool = True,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each group's scale."""
        return on_groups(self._groups, verbs.scale(method, options), missing, numeric_only, weights)

    @explained_by(verbs.scatter)
    def scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's scatter matrix, stacked like ``cov``."""
        return on_groups(self._groups, verbs.scatter(method, options), missing)

    @explained_by(verbs.corr)
    def corr(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each group's correlations, stacked like ``corr``."""
        return on_groups(self._groups, verbs.corr(method, options), missing)

    @explained_by(verbs.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return a row per group, with each column's count, location, scale and quartiles."""
        return on_groups(self._groups, verbs.describe(method, options), missing, numeric_only)

    @explained_by(verbs.distances)
    def distances(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return each row's robust distance within its group."""
        return on_groups(self._groups, verbs.distances(method, options), missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ScatterMethod | ColumnMethod | Literal["audit"] | None = None,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return a flag for each row that says whether it is outlying within its group."""
        call = verbs.outliers(alpha, method, options, is_joint=self._is_joint)
        if method == "audit":
            values = self._groups.values
            flags = flags_of_audit(values, self.audit, alpha, missing)
            return flags if self._is_joint else flags.rename(values.columns[0])
        return on_groups(self._groups, call, missing, numeric_only)

    @explained_by(verbs.faults)
    def faults(
        self,
        period: PeriodLike | None = None,
        alpha: float = FAULT_ALPHA,
        *,
        missing: Missing = "drop",
    ) -> Labelled:
        """Return the kinds of fault within each group, on the original index. NaN is no fault."""
        groups = self._groups
        data = groups.values.iloc[:, 0] if groups.is_series else groups.values
        return faults_of(data, verbs.faults(period, alpha), missing, groups)

    @explained_by(verbs.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return the z-scores within each group, on the original index."""
        return on_groups(self._groups, verbs.zscore(method, options), missing, numeric_only)

    @explained_by(verbs.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return the values clipped within each group, on the original index."""
        return on_groups(self._groups, verbs.winsorize(method, options), missing, numeric_only)

    @explained_by(verbs.contrast)
    def contrast(
        self,
        method: ColumnMethod = "huber",
        reference: Any = None,
        ratio: bool = False,
        alpha: float = 0.05,
        *,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return a row for each comparison of a group with a reference."""
        call = verbs.contrast(method, options)
        return on_pairs(
            self._groups, call, missing, weights, reference=reference, ratio=ratio, alpha=alpha
        )

    @explained_by(verbs.fit_location)
    def fit_location(
        self, method: LocationMethod | None = None, *, weights: Any = None, **arguments: Any
    ) -> GroupedLocationResults:
        """Return a Series of each group's ``LocationResults``, with ``tidy()`` for one table."""
        method, groups = method or ("mpm" if self._is_joint else "huber"), self._groups
        call = verbs.location(method, {})
        values, weights = split_weights(groups.values, groups.unselected, call, weights)
        groups = replace(groups, values=values)
        fits = results_by_group(groups, verbs.fit_location, weights, method=method, **arguments)
        return GroupedLocationResults(fits)

    @explained_by(verbs.fit_scatter)
    def fit_scatter(self, method: ScatterMethod = "projection", **arguments: Any) -> pd.Series:
        """Return each group's ``ScatterResults`` by its key, None where there is no fit."""
        return results_by_group(self._groups, verbs.fit_scatter, method=method, **arguments)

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
            self._groups,
            formula,
            method,
            weights=weights,
            cov_type=cov_type,
            groups=groups,
            missing=missing,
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
        return verbs.compare_groups(self._groups, formula, methods, **arguments)

    @explained_by(verbs.glm)
    def glm(
        self,
        formula: str,
        family: Any,
        method: GLMMethod = "weighted",
        offset: Any = None,
        exposure: Any = None,
        trials: Any = None,
        *,
        weights: Any = None,
        link: str | None = None,
        cov_type: GLMCovType | None = None,
        groups: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> GroupedGLMResults:
        """Return the fit of a formula in each group as ``GroupedGLMResults``."""
        return verbs.glm_groups(
            self._groups,
            formula,
            family,
            method,
            offset=offset,
            exposure=exposure,
            trials=trials,
            weights=weights,
            link=link,
            cov_type=cov_type,
            groups=groups,
            missing=missing,
            **options,
        )

    @explained_by(verbs.curve_fit)
    def curve_fit(
        self,
        formula: str,
        start: Mapping[str, float],
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        *,
        scale_formula: str = "1",
        missing: Missing = "drop",
        **options: Any,
    ) -> GroupedCurveResults:
        """Return a Series of each group's ``CurveResults``, with ``params`` and ``tidy()``."""
        return verbs.curve_fit_groups(
            self._groups,
            formula,
            start=start,
            bounds=bounds,
            scale_formula=scale_formula,
            missing=missing,
            **options,
        )

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> AuditResults:
        """Return the audits of all groups, each by its own model, on the original index."""
        return verbs.audit_groups(self._groups, alpha)

    @explained_by(verbs.pca)
    def pca(self, n_components: int | None = None, **arguments: Any) -> pd.Series:
        """Return each group's ``PCAResults`` by its key, None where there is no fit."""
        return results_by_group(self._groups, verbs.pca, n_components=n_components, **arguments)

    @property
    def _groups(self) -> Grouping:
        return read_groups(self._grouped)

    @property
    def _is_joint(self) -> bool:
        return not is_series(self._grouped)
