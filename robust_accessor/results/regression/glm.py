"""The result of ``glm``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor.results.inference import row_lengths
from robust_accessor.results.regression import glm_report
from robust_accessor.results.regression.glm_record import GLMRecord, exponentiated
from robust_accessor.results.regression.marginal_effects import MarginalEffects, marginal_effects
from robust_accessor.results.regression.model_results import ModelResults
from robust_accessor.results.regression.prediction import NewData, as_new_frame

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.regression.linear_model import PredictionResults
    from statsmodels.stats.contrast import ContrastResults


class GLMResults(ModelResults[GLMRecord]):
    """A fitted generalised linear model, made by ``glm``. Its members are named as in statsmodels.

    ``fittedvalues``, ``resid`` and ``predict`` are on the scale of the response, and for the
    binomial family on that of a probability.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> df = pd.DataFrame({"x": np.linspace(0, 2, 40)})
    >>> df["y"] = np.exp(3 + df.x).round()
    >>> df.loc[38:, "y"] = 0
    >>> fit = df.robust.glm("y ~ x", "poisson")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 3.0, 'x': 1.0}
    >>> df.index[fit.outliers()].tolist()
    [38, 39]
    """

    @property
    def family(self) -> str:
        """The family's name."""
        return self._record.fit.family

    @property
    def link(self) -> str:
        """The link's name."""
        return self._record.fit.link

    @property
    def scale(self) -> float:
        """The gamma family's dispersion, or a typical row's variance over its family's.

        For the binomial and Poisson families it is 1 unless ``"weighted"`` finds overdispersion,
        or the response is amounts.
        """
        return self._record.fit.scale

    @property
    def deviance(self) -> float:
        """The family's deviance over all rows used. Outliers count in full, so it is not robust."""
        return self._record.fit.deviance

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared ``resid_pearson``, outliers included."""
        return self._record.fit.pearson_chi2

    @property
    def resid_response(self) -> pd.Series:
        """The responses less their means. With ``trials`` these are counts, unlike ``resid``."""
        return self.resid * self._record.trials

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the family's standard deviation, without any dispersion."""
        return self._on_used_rows(self._record.fit.pearson)

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed roots of the rows' terms in ``deviance``.

        ``outliers`` and ``augment`` use those that allow for the dispersion.
        """
        return self._on_used_rows(self._record.fit.plain_deviances)

    @property
    def resid_working(self) -> pd.Series:
        """The residuals on the scale of the linear predictor."""
        return self._on_used_rows(self._record.working_residuals)

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return a row per coefficient, with its estimate, test and interval.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.
        exponentiate : bool
            Give the estimates and limits as odds, risk, rate or hazard ratios. As in R's broom,
            ``std_error`` and the tests stay on the scale of the coefficients.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> fit.tidy(exponentiate=True).estimate.round(2).tolist()
        [5.0, 2.0]
        """
        _checks.flag("exponentiate", exponentiate)
        table = super().tidy(alpha)
        return exponentiated(table, self.link) if exponentiate else table

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Mapping[str | int, float] | None = None,
        dummy: bool = False,
        count: bool = False,
    ) -> MarginalEffects:
        """Find each column's effect on the mean, with errors from the fit's own covariance.

        Rejected rows have no part in the averages, and sampling weights do. As in statsmodels, each
        column of the design moves alone, so a square or an interaction has an effect of its own.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero"}
            Average the rows' effects, or take the effect at one typical row.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The derivative, or an elasticity: ``e`` takes the logarithm of the mean or the column.
        atexog : dict, optional
            Values to give some columns first, by name or position.
        dummy, count : bool
            For 0/1 columns take the change from 0 to 1, and for other counts that of one more.

        Returns
        -------
        MarginalEffects
            With ``margeff``, ``margeff_se``, ``summary_frame()`` and ``tidy()``.

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> fit.get_margeff(dummy=True).margeff.round(2).tolist()
        [5.0]
        """
        self._record.require_no_effects("get_margeff")
        return marginal_effects(self._record, at, method, atexog, dummy, count)

    def predict(
        self,
        exog: NewData | None = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        which: str = "mean",
    ) -> pd.Series:
        """Predict for new rows, or for the rows used. A row with a missing value gets NaN.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The new rows.
        offset, exposure : column name, number or array, optional
            By default the columns that the fit took them from.
        which : {"mean", "linear"}
            The mean, or the linear predictor.

        Returns
        -------
        Series

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> fit.predict({"x": [0, 1]}).round(2).tolist()
        [5.0, 10.0]
        """
        _checks.one_of("which", which, ("mean", "linear"))
        record = self._record
        if exog is None and offset is None and exposure is None:
            return self._on_used_rows(record.fitted if which == "mean" else record.fit.predictor)
        frame = self._new_frame(exog)
        offsets = record.new_offset(frame, offset=offset, exposure=exposure)
        linear = record.linear_predictor(frame) + offsets
        values = record.fit.link_function.mean_at(linear) if which == "mean" else linear
        return pd.Series(values, frame.index)

    def get_prediction(
        self, exog: NewData | None = None, *, offset: Any = None, exposure: Any = None
    ) -> "PredictionResults":
        """Predict the mean with confidence intervals.

        Parameters
        ----------
        exog, offset, exposure : optional
            As for ``predict``.

        Returns
        -------
        statsmodels PredictionResults
            Its ``summary_frame()`` lists the intervals.

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> fit.get_prediction({"x": 1}).conf_int().round(1).tolist()
        [[7.0, 14.3]]
        """
        from robust_accessor.results.regression.printing import LinearPrediction, MeanPrediction

        record, link = self._record, self._record.fit.link_function
        record.require_no_effects("get_prediction")
        linear = self.predict(exog, offset=offset, exposure=exposure, which="linear")
        x = record.design().x if exog is None else record.coding.new_rows(self._new_frame(exog))
        with np.errstate(all="ignore"):
            values, variances = linear.to_numpy(), np.square(row_lengths(x @ record.root))
            dist = "t" if np.isfinite(record.dof) else "norm"
            linpred = LinearPrediction(values, variances, np.nan, record.dof, dist, linear.index)
            return MeanPrediction(linpred, link)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> "ContrastResults":
        """Test linear constraints jointly.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The constraints, as in statsmodels.
        use_f : bool, optional
            F or chi-square. By default it is F where the summary has t.
        scalar : bool
            Accepted for code written for statsmodels. The statistic is always a scalar.

        Returns
        -------
        statsmodels ContrastResults

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> round(float(fit.wald_test("x = 0").pvalue), 3)
        0.028
        """
        use_f = bool(np.isfinite(self._record.dof)) if use_f is None else use_f
        return super().wald_test(r_matrix, use_f=use_f)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Describe the fit, with a table of its coefficients.

        Parameters
        ----------
        alpha : float
            The intervals cover ``1 - alpha``.

        Returns
        -------
        statsmodels Summary

        Examples
        --------
        >>> df = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [4, 5, 6, 9, 10, 11]})
        >>> fit = df.robust.glm("y ~ x", "poisson", "ml")
        >>> "poisson" in str(fit.summary())
        True
        """
        return glm_report.summary(self._record, alpha)

    def __repr__(self) -> str:
        return f"<GLMResults: {self.formula!r}, {self.family}, {self.method}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return glm_report.html(self._record)

    def _new_frame(self, exog: NewData | None) -> pd.DataFrame:
        record = self._record
        if exog is None:
            return record.data.frame[record.is_used]
        return as_new_frame(exog, record.coding.columns)
