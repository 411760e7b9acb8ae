"""The accessor of DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._errors import warn
from robust_accessor.accessors.regressing import RegressionSettings, share_options
from robust_accessor.accessors.slicing import DEFAULT_ALPHA, DESCRIBED, Slices, choose_detector
from robust_accessor.estimators.columns.fit import estimate_rows, problems_of
from robust_accessor.estimators.common.screening import Missing, check_missing
from robust_accessor.estimators.families import LOCATION, LocationMethod
from robust_accessor.estimators.regression.table import RegressionMethod
from robust_accessor.estimators.scatter.table import SCATTER, ScatterMethod
from robust_accessor.estimators.univariate.table import (
    COLUMN_LOCATION,
    SCALE,
    ColumnMethod,
    ScaleMethod,
)
from robust_accessor.inputs.columns import numeric_columns, with_values
from robust_accessor.inputs.formula.design import make_model
from robust_accessor.results.base import CovType, choose_with_errors
from robust_accessor.results.location import LocationResults
from robust_accessor.results.regression import RegressionResults
from robust_accessor.results.scatter import ScatterResults


@pd.api.extensions.register_dataframe_accessor("robust")
class FrameAccessor:
    """Robust statistics of a DataFrame's numeric columns.

    Every verb takes ``missing="drop"`` or ``"raise"``, and the method's own options as keywords.
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def location(
        self, method: LocationMethod = "mpm", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return a robust counterpart of ``mean``.

        Parameters
        ----------
        method : str
            A joint method, which takes the columns together and drops incomplete rows: ``"mpm"``
            (the modified projection median), ``"mp"``, ``"hr"``, ``"hr_weighted"``,
            ``"stahel_donoho"``, ``"spatial_median"``, ``"cauchy"``, ``"mve"`` or ``"mcd"``. Or a
            column-wise one: ``"huber"``, ``"huber_kolmogorov"``, ``"hodges_lehmann"``,
            ``"winsorized"``, ``"trimmed"``, ``"skipped"``, ``"median"`` or ``"mean"``.
        missing : {"drop", "raise"}
        **options
            Those of the method, such as ``seed`` or ``k``.

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4, 500], "b": [7, 9, 8, 6, -90]})
        >>> df.robust.location("median").to_dict()
        {'a': 3.0, 'b': 7.0}
        """
        choice = LOCATION.choose(method, options)
        slices = self._slices(missing)
        return pd.Series(slices.location(choice)[0], slices.labels)

    def scale(
        self, method: ScaleMethod = "mad", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return a robust counterpart of ``std``, consistent for it at the normal.

        Parameters
        ----------
        method : {"mad", "huber", "qn", "iqr", "std"}

        Examples
        --------
        >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.scale().round(2).to_dict()
        {'a': 1.48}
        """
        choice = SCALE.choose(method, options)
        slices = self._slices(missing)
        return pd.Series(slices.scale(choice)[0], slices.labels)

    def scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return a robust counterpart of ``cov``, consistent for it at the normal.

        Parameters
        ----------
        method : str
            ``"projection"``, ``"tyler"``, ``"hr_weighted"``, ``"stahel_donoho"``, ``"cauchy"``,
            ``"mve"``, ``"mcd"`` or ``"classical"``.
        **options
            Those of the method. ``reweight=True`` refits to the rows inside the 97.5% ellipsoid.

        Examples
        --------
        >>> df = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["a", "b"])
        >>> df.iloc[:20] = 1000
        >>> df.robust.scatter().round().abs()
             a    b
        a  1.0  0.0
        b  0.0  1.0
        """
        choice = SCATTER.choose(method, options)
        slices = self._slices(missing)
        return pd.DataFrame(slices.scatter(choice)[0], slices.labels, slices.labels)

    def corr(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return the correlations of ``scatter``."""
        choice = SCATTER.choose(method, options)
        slices = self._slices(missing)
        return pd.DataFrame(slices.corr(choice)[0], slices.labels, slices.labels)

    def describe(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Return each column's count, location, scale, quartiles and number of outliers.

        The scale is the location method's own, or else the MAD.

        Examples
        --------
        >>> pd.DataFrame({"a": [1, 2, 3, 4, 500]}).robust.describe("median").round(1).T
           count  location  scale  min  25%  50%  75%    max  outliers
        a    5.0       3.0    1.5  1.0  2.0  3.0  4.0  500.0       1.0
        """
        choice = COLUMN_LOCATION.choose(method, options)
        slices = self._slices(missing)
        return pd.DataFrame(slices.describe(choice)[0].T, list(DESCRIBED), slices.labels)

    def distances(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> pd.Series:
        """Return each row's robust Mahalanobis distance, NaN if it has a missing value."""
        choice = SCATTER.choose(method, options)
        return pd.Series(
            self._slices(missing).distances(choice), self._frame.index, name="distance"
        )

    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        method: ScatterMethod | ColumnMethod = "projection",
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.Series:
        """Flag outlying rows.

        Parameters
        ----------
        alpha : float
            The share of clean normal rows that is flagged.
        method : str
            A method of ``scatter``; or a column-wise method of ``location``, to flag the rows
            that have an extreme ``zscore`` in any column.

        Examples
        --------
        >>> df = pd.DataFrame({"a": np.linspace(0, 9, 40)})
        >>> df["b"] = df.a + np.random.default_rng(0).uniform(-1, 1, 40)
        >>> df.loc[5, "b"] = 7  # Ordinary in its column, but not beside its "a".
        >>> df.index[df.robust.outliers()].tolist()
        [5]
        """
        choice = choose_detector(method, options)
        flags = self._slices(missing).outliers(choice, alpha)
        return pd.Series(flags, self._frame.index, name="outlier")

    def zscore(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Centre and scale each numeric column robustly. Other columns pass through."""
        choice, numbers = COLUMN_LOCATION.choose(method, options), numeric_columns(self._frame)
        scores = Slices.whole(numbers.values, numbers.labels, missing).zscore(choice)
        return with_values(self._frame, numbers.positions, scores)

    def winsorize(
        self, method: ColumnMethod = "huber", *, missing: Missing = "drop", **options: Any
    ) -> pd.DataFrame:
        """Clip each numeric column where the method does. Other columns pass through.

        That is ``k`` scales from Huber's location, or the ``proportion`` at each end for
        ``"winsorized"``. A method without bounds of its own clips at 1.5 MADs.

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4, 500]})
        >>> df.robust.winsorize("winsorized", proportion=0.2)["a"].tolist()
        [2.0, 2.0, 3.0, 4.0, 4.0]
        """
        choice, numbers = COLUMN_LOCATION.choose(method, options), numeric_columns(self._frame)
        clipped = Slices.whole(numbers.values, numbers.labels, missing).winsorize(choice)
        return with_values(self._frame, numbers.positions, clipped)

    def fit_location(
        self,
        method: LocationMethod = "mpm",
        *,
        cov_type: CovType | None = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> LocationResults:
        """Return the location with its standard errors, intervals and test.

        Parameters
        ----------
        cov_type : {"asymptotic", "HC", "bootstrap"}, optional
            By default the method's formula if it has one, and else the bootstrap. ``"HC"`` is
            the sandwich of ``"hr"``, which does not assume elliptical data.
        """
        is_joint = method not in COLUMN_LOCATION
        formulas = ("asymptotic", "HC") if is_joint else ("asymptotic",)
        choice, kind = choose_with_errors(LOCATION, method, options, cov_type, formulas)
        slices = self._slices(missing)
        fit: Any
        if is_joint:
            fit, is_used = slices.fit_whole(LOCATION, choice)
        else:
            check_missing(slices.x, slices.labels, missing)
            has_formula = choice.method.inference == "formula"
            wanted = ["center", "error", "lower", "upper"] if has_formula else ["center"]
            fit, is_used = (
                estimate_rows(slices.x.T, choice, wanted),
                ~np.all(np.isnan(slices.x), axis=1),
            )
            warn(*problems_of(fit, slices.labels))
        dropped = int(np.sum(~is_used))
        x = slices.x[is_used]
        return LocationResults(method, choice.options, kind, slices.labels, x, dropped, fit)

    def fit_scatter(
        self, method: ScatterMethod = "projection", *, missing: Missing = "drop", **options: Any
    ) -> ScatterResults:
        """Return the scatter with its centre, to score new rows, plot, or take components."""
        choice = SCATTER.choose(method, options)
        slices = self._slices(missing)
        fit, is_used = slices.fit_whole(SCATTER, choice)
        index = self._frame.index.copy()
        return ScatterResults(
            method, choice.options, slices.labels, index, slices.x[is_used], is_used, fit
        )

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
        """Fit a robust linear model.

        Parameters
        ----------
        formula : str
            As for statsmodels, with factors, interactions and transforms. It is Python code, and
            must not come from an untrusted source.
        method : str
            ``"projection"``, ``"cmp"``, ``"mp"``, ``"gm"``, ``"lms"``, ``"lts"``, ``"s"``,
            ``"mm"``, ``"huber"`` or ``"ols"``.
        weights : column name or array, optional
            Inverse variances, as in weighted least squares. A row of weight 0 is dropped.
        cov_type : {"asymptotic", "HC", "cluster", "bootstrap"}, optional
            By default the method's formula if it has one, and else the bootstrap.
        groups : column name or array, optional
            The clusters, for ``cov_type="cluster"``.
        missing : {"drop", "raise"}
        **options
            Those of the method, such as ``seed`` or ``efficiency``.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.loc[17:, "y"] = 0
        >>> df.robust.regress("y ~ x").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 2.0}
        """
        request = RegressionSettings.of(method, options, cov_type, groups, missing)
        return request.fit_whole(make_model(self._frame, formula, weights, groups))

    def compare(
        self,
        formula: str,
        methods: Sequence[RegressionMethod] = ("ols", "projection"),
        *,
        weights: Any = None,
        missing: Missing = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Return the coefficients of several methods side by side.

        Each option goes to those of the methods that have it.
        """
        model = make_model(self._frame, formula, weights, None)
        return pd.DataFrame(
            {
                method: RegressionSettings.of(method, own, None, None, missing)
                .fit_whole(model)
                .params
                for method, own in share_options(methods, options).items()
            }
        )

    def _slices(self, missing: Missing) -> Slices:
        numbers = numeric_columns(self._frame)
        return Slices.whole(numbers.values, numbers.labels, missing)
