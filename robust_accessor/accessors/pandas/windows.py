"""The accessor of pandas' rolling and expanding windows."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Expanding, ExponentialMovingWindow, Rolling, Window

from robust_accessor import verbs
from robust_accessor.accessors.docstrings import FORMULAS, FRAME, explained_by, with_examples
from robust_accessor.accessors.pandas.labelling import Labelled
from robust_accessor.accessors.pandas.rolled import on_windows
from robust_accessor.accessors.registry import NoVerbs, register_on, unavailable
from robust_accessor.estimators.common.screening import Missing
from robust_accessor.estimators.regression.methods import RegressionMethod
from robust_accessor.estimators.univariate.methods import ColumnMethod, ScaleMethod
from robust_accessor.inputs.pandas_internals import window_data, with_keys_in_index
from robust_accessor.inputs.windows import read_windows
from robust_accessor.results.cov_types import CovType
from robust_accessor.results.regression.rolling import RollingRegressionResults
from robust_accessor.verbs import windows
from robust_accessor.verbs.outliers import DEFAULT_ALPHA
from robust_accessor.verbs.regress import regress_windows

_JOINT = "a joint fit is a search, too slow to repeat for every row. Use resample or groupby."
_ONE_FIT = "it describes a single fit. Call it on the rows of one window."


@register_on(Rolling, Expanding)
@with_examples(FRAME, "df.rolling(55)", **FORMULAS)
class WindowAccessor:
    """Robust statistics of each window, labelled as pandas labels its ``mean``."""

    def __init__(self, window: Any) -> None:
        self._window = window

    @explained_by(windows.location)
    def location(
        self,
        method: ColumnMethod = "huber",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each window's location, by a column-wise method."""
        call = windows.location(method, options)
        return on_windows(self._window, call, missing, numeric_only)

    @explained_by(windows.scale)
    def scale(
        self,
        method: ScaleMethod = "mad",
        *,
        numeric_only: bool = True,
        missing: Missing = "drop",
        **options: Any,
    ) -> Labelled:
        """Return each window's scale."""
        call = windows.scale(method, options)
        return on_windows(self._window, call, missing, numeric_only)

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
        call = windows.describe(method, options)
        return on_windows(self._window, call, missing, numeric_only)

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
        call = windows.outliers(alpha, method, resolution, options)
        return on_windows(self._window, call, missing, numeric_only)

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
        call = windows.zscore(method, resolution, options)
        return on_windows(self._window, call, missing, numeric_only)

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
        call = windows.winsorize(method, resolution, options)
        return on_windows(self._window, call, missing, numeric_only)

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
        row_numbers = pd.Series(np.arange(len(frame)), frame.index)
        windowing = read_windows(with_keys_in_index(self._window), row_numbers)
        return regress_windows(
            frame,
            windowing,
            formula,
            method,
            weights=weights,
            cov_type=cov_type,
            groups=groups,
            missing=missing,
            **options,
        )

    scatter = corr = distances = unavailable(_JOINT)
    fit_location = fit_scatter = pca = unavailable(_ONE_FIT)
    audit = unavailable("it models a whole table. Use outliers to judge each value in its window.")
    faults = unavailable("it chooses its own windows. Call it on the data itself.")
    glm = curve_fit = unavailable(
        "only linear models are fitted on windows. Use resample or groupby."
    )
    compare = unavailable("it would be a table for every row. Call regress with each method.")


@register_on(Window, ExponentialMovingWindow)
class WeightedWindowAccessor(NoVerbs):
    """No verb runs on ``ewm``, or on windows with a ``win_type``."""

    reason = "robust windows weigh their rows equally. Use rolling without win_type, or expanding."
