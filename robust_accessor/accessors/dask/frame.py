"""The accessor of a whole dask frame, which no worker needs to hold."""

from functools import partial
from typing import Any, Literal

import pandas as pd
from dask.dataframe import extensions

from robust_accessor import verbs
from robust_accessor.accessors.dask.audit import LazyAuditResults, audit_whole
from robust_accessor.accessors.dask.labelling import on_frame
from robust_accessor.accessors.dask.partitions import DaskPartitions
from robust_accessor.accessors.dask.regression import LazyRegressionResults
from robust_accessor.accessors.dask.windows import WHOLE_SERIES
from robust_accessor.accessors.docstrings import DASK_FRAME, FORMULAS, explained_by, with_examples
from robust_accessor.accessors.pandas.labelling import (
    JOINT_LOCATION,
    JOINT_SCATTER,
    Axis,
    method_along,
)
from robust_accessor.accessors.registry import unavailable
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.results.cov_types import CovType
from robust_accessor.verbs import partitioned
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.partitioned.limits import NEEDS_MEMORY, needs_memory
from robust_accessor.verbs.regress import RegressionSettings


@extensions.register_dataframe_accessor("robust")
@with_examples(DASK_FRAME, "ddf", **FORMULAS)
class DaskFrameAccessor:
    """The default and most column-wise methods, on a frame that is never gathered.

    Each is fitted at once, from a sample and passes over every row. What has a value for each row
    is then lazy. Use ``groupby`` for the other methods.
    """

    def __init__(self, frame: Any) -> None:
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
    ) -> Any:
        """Return the location of the numeric columns."""
        call = verbs.location(method_along(axis, method), options)
        return on_frame(
            self._frame, partitioned.location, call, missing, axis, numeric_only, weights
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
    ) -> Any:
        """Return each numeric column's scale."""
        call = verbs.scale(method, options)
        return on_frame(self._frame, partitioned.scale, call, missing, axis, numeric_only, weights)

    @explained_by(verbs.scatter)
    def scatter(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the projection scatter of the numeric columns."""
        call = verbs.scatter(method, options)
        return on_frame(self._frame, partitioned.scatter, call, missing)

    @explained_by(verbs.corr)
    def corr(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the correlations of the numeric columns."""
        call = verbs.corr(method, options)
        return on_frame(self._frame, partitioned.corr, call, missing)

    @explained_by(verbs.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Describe each numeric column."""
        call = verbs.describe(method, options)
        return on_frame(self._frame, partitioned.describe, call, missing, axis, numeric_only)

    @explained_by(verbs.distances)
    def distances(
        self,
        method: Literal["projection"] = "projection",
        *,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return each row's robust distance, as a lazy Series."""
        call = verbs.distances(method, options)
        return on_frame(self._frame, partitioned.distances, call, missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: Literal["projection", "audit"] | ColumnMethod = JOINT_SCATTER,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return a flag for each row, as a lazy Series."""
        call = verbs.outliers(alpha, method_along(axis, method), options)
        if method == "audit" and axis in (0, "index"):
            return audit_whole(self._frame, alpha, missing).flags.rename("outlier")
        return on_frame(
            self._frame,
            partial(partitioned.outliers, alpha=alpha),
            call,
            missing,
            axis,
            numeric_only,
        )

    @explained_by(verbs.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Centre and scale each numeric column, lazily. Other columns pass through."""
        call = verbs.zscore(method, options)
        return on_frame(self._frame, partitioned.zscore, call, missing, axis, numeric_only)

    @explained_by(verbs.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        axis: Axis = 0,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Clip each numeric column, lazily. Other columns pass through."""
        call = verbs.winsorize(method, options)
        return on_frame(self._frame, partitioned.winsorize, call, missing, axis, numeric_only)

    @explained_by(verbs.regress)
    def regress(
        self,
        formula: str,
        method: Literal["projection"] = "projection",
        *,
        weights: None = None,
        cov_type: CovType | None = None,
        groups: None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> LazyRegressionResults:
        """Fit the default regression. Its residuals, weights and flags are lazy Series."""
        if weights is not None:
            raise needs_memory("weights=")
        settings = RegressionSettings.of(method, options, cov_type, groups, missing)
        parts = DaskPartitions(self._frame)
        return LazyRegressionResults(partitioned.regress(parts, formula, settings), parts)

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> LazyAuditResults:
        """Fit the audit to a sample now. What has a value for each row is then lazy."""
        return audit_whole(self._frame, alpha)

    faults = unavailable(WHOLE_SERIES)
    fit_location = fit_scatter = compare = glm = curve_fit = pca = unavailable(f"it {NEEDS_MEMORY}")
