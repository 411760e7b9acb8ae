"""The accessor of Series."""

from typing import Any, Literal

import pandas as pd

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import FRAME, explained_by, with_examples
from robust_accessor.accessors.pandas.faults import faults_of
from robust_accessor.accessors.pandas.labelling import flags_of_audit, on_series
from robust_accessor.accessors.pandas.reading import split_weights
from robust_accessor.accessors.registry import unavailable
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.families import LocationMethod
from robust_accessor.estimators.faults.jumps import FAULT_ALPHA
from robust_accessor.estimators.multivariate.scatter import ScatterMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.clock import PeriodLike
from robust_accessor.inputs.columns import name_of
from robust_accessor.results.audit.results import AuditResults
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.location import LocationResults
from robust_accessor.verbs.outliers import DEFAULT_ALPHA


@pd.api.extensions.register_series_accessor("robust")
@with_examples(FRAME, "df.y")
class SeriesAccessor:
    """Robust statistics of one variable. The methods and options are those of a DataFrame.

    Dates and durations give dates and durations.
    """

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    @explained_by(verbs.location)
    def location(
        self,
        method: LocationMethod = "huber",
        *,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return the location of the values."""
        return on_series(self._series, verbs.location(method, options), missing, weights)

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> Any:
        """Return the scale of the values."""
        return on_series(self._series, verbs.scale(method, options), missing, weights)

    @explained_by(verbs.describe)
    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return the statistics, by name."""
        return on_series(self._series, verbs.describe(method, options), missing)

    @explained_by(verbs.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod | ScatterMethod | Literal["audit"] = "huber",
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Return a flag for each value."""
        call = verbs.outliers(alpha, method, options)
        if method == "audit":
            flags = flags_of_audit(
                self._series.to_frame(name_of(self._series)), self.audit, alpha, missing
            )
            return flags.rename(self._series.name)
        return on_series(self._series, call, missing)

    @explained_by(verbs.faults)
    def faults(
        self,
        period: PeriodLike | None = None,
        alpha: float = FAULT_ALPHA,
        *,
        missing: Missing = "drop",
    ) -> pd.Series:
        """Return the kind of each fault as a category, and NaN for the other readings."""
        return faults_of(self._series, verbs.faults(period, alpha), missing)

    @explained_by(verbs.zscore)
    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return the z-score of each value."""
        return on_series(self._series, verbs.zscore(method, options), missing)

    @explained_by(verbs.winsorize)
    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return the clipped values."""
        return on_series(self._series, verbs.winsorize(method, options), missing)

    scatter = corr = distances = fit_scatter = pca = unavailable(
        "it needs several columns. Use a DataFrame, or scale() and zscore()."
    )
    regress = glm = curve_fit = compare = unavailable(
        "a formula names columns. Use to_frame(); a formula may name the index too."
    )

    @explained_by(verbs.fit_location)
    def fit_location(
        self,
        method: LocationMethod = "huber",
        *,
        weights: Any = None,
        cov_type: CovType | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> LocationResults:
        """Return the location of the values as ``LocationResults``."""
        frame = self._series.to_frame()
        _, weights = split_weights(frame, frame, verbs.location(method, {}), weights)
        return verbs.fit_location(
            self._series, method, cov_type, missing, weights=weights, **options
        )

    @explained_by(verbs.audit)
    def audit(self, alpha: float = DEFAULT_ALPHA) -> AuditResults:
        """Return ``AuditResults`` for the values."""
        return verbs.audit(self._series, alpha)
