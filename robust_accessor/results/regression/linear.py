"""The result of ``regress``."""

from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from robust_accessor.results.regression import prediction, report
from robust_accessor.results.regression.fitted_model import RegressionRecord
from robust_accessor.results.regression.model_results import ModelResults
from robust_accessor.results.regression.prediction import NewData

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.regression.linear_model import PredictionResults


class RegressionResults(ModelResults[RegressionRecord]):
    """A fitted regression, made by ``regress``. Its members are named as in statsmodels.

    Examples
    --------
    >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
    >>> df.loc[17:, "y"] = 0
    >>> fit = df.robust.regress("y ~ x")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 1.0, 'x': 2.0}
    >>> df.index[fit.outliers()].tolist()
    [17, 18, 19]
    """

    @property
    def start(self) -> pd.Series:
        """The initial estimate: that of ``"cmp"`` for the default, and ``params`` if none."""
        return pd.Series(self._record.fit.start, list(self._record.coding.names), copy=True)

    @property
    def rivals(self) -> pd.DataFrame:
        """Clearly different fits that much of the data supports, a row each; often there is none.

        The coefficients are followed by the fit's ``scale``, and the share of rows ``rejected``.
        """
        return report.rivals(self._record)

    @property
    def scale(self) -> float:
        """The errors' standard deviation, as in ``RLM``. statsmodels' OLS gives its square.

        If the scale depends on terms, this is the median row's.
        """
        return self._record.fit.scale

    @property
    def scales(self) -> pd.Series:
        """The scale of each row used, with ``weights=`` in it. ``outliers`` divides by these."""
        return self._on_used_rows(self._record.scales)

    @property
    def scale_formula(self) -> str:
        """The terms that the log of the scale is linear in, or ``"1"`` for one scale."""
        return self._record.scale_formula

    @property
    def rsquared(self) -> float:
        """The share of variance explained, with the robustness weights."""
        return self._record.fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared``, adjusted for the number of terms."""
        has_constant = self._record.fit.has_constant or self._record.effects is not None
        return 1 - (1 - self.rsquared) * (self.nobs - has_constant) / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic that all terms but the intercept are zero."""
        return report.overall_test(self._record)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``."""
        return report.overall_test(self._record)[1]

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict the response.

        Parameters
        ----------
        exog : DataFrame, Series or dict, optional
            New rows. By default, the rows used.

        Returns
        -------
        Series
            NaN for a row with a missing value.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").predict({"x": [30, 40]}).round().tolist()
        [61.0, 81.0]
        """
        return self.fittedvalues if exog is None else prediction.predict(self._record, exog)

    def get_prediction(
        self, exog: NewData | None = None, *, weights: ArrayLike | str | None = None
    ) -> "PredictionResults":
        """Predict with confidence intervals for the mean, and prediction intervals.

        Parameters
        ----------
        exog : DataFrame, Series or dict, optional
            New rows. By default, the rows used.
        weights : column name, number or array, optional
            The inverse variances of the new observations, as in weighted least squares.

        Returns
        -------
        statsmodels PredictionResults
            Its ``summary_frame()`` lists both kinds of interval.

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> df.robust.regress("y ~ x").get_prediction({"x": 30}).conf_int().round().tolist()
        [[61.0, 61.0]]
        """
        self._record.require_no_effects("get_prediction")
        return prediction.with_intervals(self._record, exog, weights)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarise the fit, with notes on whatever it chose or found.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        statsmodels Summary

        Examples
        --------
        >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
        >>> "Intercept" in df.robust.regress("y ~ x").summary().as_text()
        True
        """
        return report.summary(self._record, alpha)

    def __repr__(self) -> str:
        return f"<RegressionResults: {self.formula!r}, {self.method}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return report.html(self._record)
