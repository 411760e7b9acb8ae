"""The accessor of pandas' rolling and expanding windows."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Expanding, Rolling

from robust_accessor import verbs
from robust_accessor.accessors.pandas.labelling import Labelled
from robust_accessor.accessors.pandas.rolled import Rolled
from robust_accessor.accessors.registry import explained_by, register_on, unavailable
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.univariate.table import ColumnMethod, ScaleMethod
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
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each window's location, by a column-wise method."""
        verb = windows.location(method, options)
        return Rolled(self._window, missing, numeric_only).by_column(verb, "value")

    @explained_by(verbs.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each window's scale."""
        verb = windows.scale(method, options)
        return Rolled(self._window, missing, numeric_only).by_column(verb, "spread")

    @explained_by(windows.describe)
    def describe(
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return a row for each window, and a column for each column and statistic."""
        verb = windows.describe(method, options)
        return Rolled(self._window, missing, numeric_only).by_statistic(verb)

    @explained_by(windows.outliers)
    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ColumnMethod = "huber",
        resolution: float | None = None,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return a flag for each value. It is False where the window is too short."""
        verb = windows.outliers(alpha, method, resolution, options)
        return Rolled(self._window, missing, numeric_only).by_column(verb, "none")

    @explained_by(windows.zscore)
    def zscore(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return a score for each value. It is NaN where the window is too short."""
        verb = windows.zscore(method, resolution, options)
        return Rolled(self._window, missing, numeric_only).by_column(verb, "none")

    @explained_by(windows.winsorize)
    def winsorize(
        self,
        method: ColumnMethod = "huber",
        *,
        resolution: float | None = None,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return the clipped values. One whose window is too short stays as it is."""
        verb = windows.winsorize(method, resolution, options)
        return Rolled(self._window, missing, numeric_only).by_column(verb, "value")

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
        frame = pd.DataFrame(window_data(self._window))
        windowing = read_windows(self._window, pd.Series(np.arange(len(frame)), frame.index))
        return regress_windows(
            frame, windowing, formula, method, weights, cov_type, groups, missing, **options
        )

    scatter = corr = distances = unavailable(_JOINT)
    fit_location = fit_scatter = pca = unavailable(_ONE_FIT)
    audit = unavailable("it models a whole table. Use outliers to judge each value in its window.")
    glm = unavailable("only linear models are fitted on windows. Use resample or groupby.")
    compare = unavailable("it would be a table for every row. Call regress with each method.")
