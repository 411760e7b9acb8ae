"""The accessor of DataFrame."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import explained_by
from robust_accessor.accessors.pandas.faults import faults_of
from robust_accessor.accessors.pandas.labelling import (
    JOINT_LOCATION,
    JOINT_SCATTER,
    Axis,
    flags_of_audit,
    method_along,
    on_frame,
)
from robust_accessor.accessors.pandas.reading import split_weights
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.faults.jumps import FAULT_ALPHA
from robust_accessor.estimators.glm.covariance import GLMCovType
from robust_accessor.estimators.glm.methods import GLMMethod
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.clock import PeriodLike
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.location import LocationResults
from robust_accessor.results.pca.results import PCAResults
from robust_accessor.results.regression.curve import CurveResults
from robust_accessor.results.regression.glm import GLMResults
from robust_accessor.results.regression.linear import RegressionResults
from robust_accessor.results.scatter.results import ScatterResults
from robust_accessor.verbs.outliers import DEFAULT_ALPHA


@pd.api.extensions.register_dataframe_accessor("robust")
class FrameAccessor:
    """Robust statistics of a DataFrame's numeric columns."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    @explained_by(verbs.location)
    def location(
        self,
        method: LocationMethod = JOINT_LOCATION,
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return the location of the numeric columns."""
        return on_frame(
            self._frame,
            verbs.location(method_along(axis, method), options),
            missing,
            axis,
            numeric_only,
            weights,
        )

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return each numeric column's scale."""
        return on_frame(
            self._frame, verbs.scale(method, options), missing, axis, numeric_only, weights
        )

    @explained_by(verbs.scatter)
    def scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return the scatter matrix of the numeric columns."""
        return on_frame(self._frame, verbs.scatter(method, options), missing)

    @explained_by(verbs.corr)
    def corr(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return the correlations of the numeric columns."""
        return on_frame(self._frame, verbs.corr(method, options), missing)

    @explained_by(verbs.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return a row for each statistic and a column for each numeric column."""
        return on_frame(self._frame, verbs.describe(method, options), missing, axis, numeric_only)

    @explained_by(verbs.distances)
    def distances(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return each row's robust distance."""
        return on_frame(self._frame, verbs.distances(method, options), missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ScatterMethod | ColumnMethod | Literal["audit"] = JOINT_SCATTER,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return a flag for each row; with ``axis=1``, a frame with a flag for each value."""
        call = verbs.outliers(alpha, method_along(axis, method), options)
        if method == "audit" and axis in (0, "index"):
            return flags_of_audit(self._frame, self.audit, alpha, missing)
        return on_frame(self._frame, call, missing, axis, numeric_only)

    @explained_by(verbs.faults)
    def faults(
        self,
        period: PeriodLike | None = None,
        alpha: float = FAULT_ALPHA,
        *,
        missing: Missing = "drop",
    ) -> pd.DataFrame:
        """Return each column's kinds of fault, and NaN where it is sound or not numeric."""
        return faults_of(self._frame, verbs.faults(period, alpha), missing)

    @explained_by(verbs.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the z-scores of each numeric column. Other columns pass through."""
        return on_frame(self._frame, verbs.zscore(method, options), missing, axis, numeric_only)

    @explained_by(verbs.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the clipped numeric columns. Other columns pass through."""
        return on_frame(self._frame, verbs.winsorize(method, options), missing, axis, numeric_only)

    @explained_by(verbs.fit_location)
    def fit_location(
        self,
        method: LocationMethod = "mpm",
        *,
        weights: Any = None,
        cov_type: CovType | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> LocationResults:
        """Return the location of the numeric columns as ``LocationResults``."""
        frame, weights = split_weights(
            self._frame, self._frame, verbs.location(method, {}), weights
        )
        return verbs.fit_location(frame, method, cov_type, missing, weights=weights, **options)

    @explained_by(verbs.fit_scatter)
    def fit_scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> ScatterResults:
        """Return the scatter of the numeric columns as ``ScatterResults``."""
        return verbs.fit_scatter(self._frame, method, missing, **options)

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
    ) -> RegressionResults:
        """Return the fit of a formula as ``RegressionResults``."""
        return verbs.regress(
            self._frame,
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
        *,
        weights: Any = None,
        errors: bool = False,
        counts: bool = False,
        exponentiate: bool = False,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return a row for each term, and a column for each method.

        Parameters
        ----------
        weights : column name or array, optional
            Inverse variances as for ``regress``, or with ``family=`` sampling weights.
        """
        return verbs.compare(
            self._frame,
            formula,
            methods,
            weights=weights,
            errors=errors,
            counts=counts,
            exponentiate=exponentiate,
            missing=missing,
            **options,
        )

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
    ) -> GLMResults:
        """Return the fit of a formula as ``GLMResults``."""
        return verbs.glm(
            self._frame,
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
    ) -> CurveResults:
        """Return the fitted curve, with its tests, predictions, flags and plots."""
        return verbs.curve_fit(
            self._frame,
            formula,
            start=start,
            bounds=bounds,
            scale_formula=scale_formula,
            missing=missing,
            **options,
        )

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> AuditResults:
        """Return ``AuditResults`` for the whole table."""
        return verbs.audit(self._frame, alpha)

    @explained_by(verbs.pca)
    def pca(
        self, n_components: int | None = None, *, missing: Missing = "drop", **options: Any
    ) -> PCAResults:
        """Return the components of the numeric columns as ``PCAResults``."""
        return verbs.pca(self._frame, n_components, missing, **options)
