"""The members that the results of ``regress`` and ``glm`` share."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor._types import Vector
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.results.base import Inference
from robust_accessor.results.regression import plots, report
from robust_accessor.results.regression.fitted_model import ModelRecord

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from robust_accessor.results.regression.hypotheses import Hypotheses

AnyModel = TypeVar("AnyModel", bound=ModelRecord[Any])
PlotKind = Literal["outliers", "residuals", "qq", "fit"]


class ModelNames(NamedTuple):
    """What statsmodels' ``summary_col`` reads from a fit's ``model``."""

    formula: str
    endog_names: str
    exog_names: list[str]


class ModelResults(Inference[AnyModel]):
    """The members of a fitted formula."""

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.text

    @property
    def model(self) -> ModelNames:
        """The names of the response and the terms, as ``endog_names`` and ``exog_names``."""
        return ModelNames(self.formula, self._record.response, list(self._record.coding.names))

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.nobs

    @property
    def converged(self) -> bool:
        """Whether the final iteration converged."""
        return bool(self._record.fit.converged)

    @property
    def df_resid(self) -> float:
        """The rows used, less the coefficients estimated."""
        return self._record.df_resid

    @property
    def df_model(self) -> float:
        """The coefficients estimated, apart from a constant."""
        return self._record.df_model

    @property
    def resid(self) -> pd.Series:
        """The residuals of the rows used."""
        return self._on_used_rows(self._record.fit.resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values of the rows used."""
        return self._on_used_rows(self._record.fitted)

    @property
    def weights(self) -> pd.Series:
        """The robustness weight, from 0 to 1, of each row used. ``weights=`` is not in it."""
        return self._on_used_rows(self._record.fit.weights)

    def outliers(self, cutoff: float = OUTLIER_SCALES, *, alpha: float | None = None) -> pd.Series:
        """Flag the rows whose standardised residual is large.

        Parameters
        ----------
        cutoff : float
            The size beyond which a residual is flagged, in scales.
        alpha : float, optional
            In place of ``cutoff``, the share of clean rows to flag.

        Returns
        -------
        Series of bool
            On every row of the frame. A row that was not used is False.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.loc[18:, "y"] = 0
        >>> df.index[df.robust.regress("y ~ x").outliers(alpha=0.01)].tolist()
        [18, 19]
        """
        check_cutoff(cutoff, alpha)
        record = self._record
        limit = cutoff if alpha is None else record.cutoff_at(alpha)
        flags = on_all_rows(np.abs(record.standardised) > limit, record.is_used)
        return pd.Series(flags, record.data.frame.index, name="outlier")

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear constraints one by one.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The constraints, as in statsmodels: ``"x1 = x2, x3 = 1"``, or ``(R, q)`` for R b = q.

        Returns
        -------
        statsmodels ContrastResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> bool(df.robust.regress("y ~ x").t_test("x = 2").pvalue > 0.05)
        True
        """
        return self._hypotheses().t_test(r_matrix)

    def f_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear constraints jointly: ``wald_test`` with the F distribution.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The constraints, as for ``t_test``.

        Returns
        -------
        statsmodels ContrastResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> int(df.robust.regress("y ~ x").f_test("Intercept = 1, x = 2").df_num)
        2
        """
        return self._hypotheses().wald_test(r_matrix, use_f=True)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool = True, scalar: bool = True
    ) -> "ContrastResults":
        """Test R b = q jointly, by Wald's statistic ``(R b - q)' (R V R')^-1 (R b - q)``.

        If ``R V R'`` is singular, as with too few clusters, the test is NaN, with a warning.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The constraints, as for ``t_test``.
        use_f : bool
            Use the F distribution, or else the chi-square.
        scalar : bool
            Ignored: the statistic is always a scalar. Code written for statsmodels passes it.

        Returns
        -------
        statsmodels ContrastResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> bool(df.robust.regress("y ~ x").wald_test("x = 0", use_f=False).pvalue < 0.001)
        True
        """
        return self._hypotheses().wald_test(r_matrix, use_f)

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True
    ) -> "WaldTestResults":
        """Test each term by ``wald_test``, with all the columns of a factor or spline together.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms of one column.
        scalar : bool
            Ignored, as in ``wald_test``.

        Returns
        -------
        statsmodels WaldTestResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ bs(x, df=4)").wald_test_terms().table.df_constraint.tolist()
        [1, 4]
        """
        return self._hypotheses().wald_test_terms(self._record.coding.term_spans, skip_single)

    def fixed_effects(self) -> dict[str, pd.Series]:
        """Return the effects of the factors after the bar, as in ``y ~ x | firm + year``.

        Returns
        -------
        dict of Series
            Each factor's effects by level, without the levels that were dropped. The first factor
            holds the intercept, and the first level of each other one is 0.

        Examples
        --------
        >>> df = pd.DataFrame({"g": [1, 5] * 10, "x": range(20)}).eval("y = g + x + sin(x) / 9")
        >>> df.robust.regress("y ~ x | g").fixed_effects()["g"].round().to_dict()
        {1: 1.0, 5: 5.0}
        """
        if self._record.effects is None:
            raise ValueError("this fit has no fixed effects. Write them as in y ~ x | firm + year.")
        return {name: own.dropna() for name, own in self._record.effects.effects.items()}

    def glance(self) -> pd.DataFrame:
        """Describe the whole fit.

        Returns
        -------
        DataFrame
            One row, with the method, the measures of fit and three counts of rows: ``n_missing``
            were not used, ``n_rejected`` have a robustness weight of 0, and ``n_flagged`` are those
            of ``outliers()``. ``n_dropped`` and ``n_outliers`` repeat the first and the last.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").glance()[["nobs", "df_resid"]].to_dict("records")
        [{'nobs': 20, 'df_resid': 18.0}]
        """
        return pd.DataFrame([report.glance(self._record)])

    def augment(self) -> pd.DataFrame:
        """Add each row's values from the fit to a copy of the frame.

        Returns
        -------
        DataFrame
            A new column whose name the frame has already gets an underscore at its end.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").augment().columns.tolist()
        ['x', 'y', 'fitted', 'resid', 'std_resid', 'weight', 'outlier']
        """
        return report.augmented(self._record.data.frame, self._record.row_values())

    def plot(self, kind: PlotKind = "outliers", *, ax: Any = None, labels: int = 5) -> Any:
        """Draw a diagnostic.

        Parameters
        ----------
        kind : {"outliers", "residuals", "qq", "fit"}
            Residuals against robust leverage (by level, for ``y ~ g``), fitted values or normal
            quantiles. ``"fit"`` draws the data with the fitted curve, one for each level of a few
            factors, or else a panel of partial residuals for each of up to 12 predictors. For a
            binary response, ``"residuals"`` and ``"fit"`` average the rows in bins, and ``"qq"``
            has randomised quantile residuals.
        ax : matplotlib Axes, optional
            Where to draw. Partial residuals need one for each predictor.
        labels : int
            How many of the most outlying rows to name.

        Returns
        -------
        Axes, or an array of them for several panels

        References
        ----------
        Rousseeuw, P. J. and van Zomeren, B. C. (1990). Unmasking multivariate outliers and
        leverage points. Journal of the American Statistical Association 85, 633-639.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").plot("fit").get_xlabel()
        'x'
        """
        return plots.plot(self._record, kind, ax, labels)

    def remove_data(self) -> Self:
        """Drop the rows, to pickle and share the fit. This result keeps its own.

        Returns
        -------
        A copy of the result, with the summary, the tests and ``predict`` for new rows.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").remove_data().predict({"x": 30}).round().tolist()
        [61.0]
        """
        return type(self)(self._record.without_rows())

    def _hypotheses(self) -> "Hypotheses":
        from robust_accessor.results.regression.hypotheses import Hypotheses

        if self.cov_type is None:
            raise ValueError(f"no valid test is known for method {self.method!r}.")
        record = self._record
        return Hypotheses(
            self.params, record.root, record.dof, self.df_resid, record.fit.scale == 0
        )

    def _on_used_rows(self, values: Vector) -> pd.Series:
        index = self._record.data.frame.index
        return pd.Series(values, index[self._record.is_used], copy=True)


def check_cutoff(cutoff: float, alpha: float | None) -> None:
    """Check the arguments of ``outliers``, where a rate is easily passed for the cut-off."""
    _checks.in_range("cutoff", cutoff, 0)
    if alpha is not None:
        _checks.in_range("alpha", alpha, 0, 1)
        if cutoff != OUTLIER_SCALES:
            raise ValueError("give cutoff or alpha, not both: each settles the other.")
    elif cutoff < 1:
        message = (
            f"cutoff={cutoff:g} is a number of scales, so it flags a third or more of clean rows. "
            f"For a share of false alarms, write outliers(alpha={cutoff:g})."
        )
        warn(UserWarning(message))
