"""The result of ``regress``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.results.base import Inference
from robust_accessor.results.regression import plots, prediction, report
from robust_accessor.results.regression.record import RegressionRecord

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.regression.linear_model import PredictionResults
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from robust_accessor.results.regression.hypotheses import Hypotheses

NewData: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]
PlotKind = Literal["outliers", "residuals", "qq", "fit"]


class RegressionResults(Inference[RegressionRecord]):
    """A fitted regression, made by ``regress``. Its members are named as in statsmodels.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robust_accessor
    >>> df = pd.DataFrame({"x": np.arange(20.0)}).eval("y = 1 + 2 * x + sin(x) / 10")
    >>> df.loc[17:, "y"] = 0
    >>> fit = df.robust.regress("y ~ x")
    >>> fit.params.round(1).to_dict()
    {'Intercept': 1.0, 'x': 2.0}
    >>> df.index[fit.outliers()].tolist()
    [17, 18, 19]
    """

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.coding.formula

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.nobs

    @property
    def start(self) -> pd.Series:
        """The initial estimate: the CMP for the default, and ``params`` if there is none."""
        return pd.Series(self._record.fit.start, list(self._record.coding.names), copy=True)

    @property
    def scale(self) -> float:
        """The errors' standard deviation, as in ``RLM``. statsmodels' OLS gives its square."""
        return self._record.fit.scale

    @property
    def converged(self) -> bool:
        """Whether the final iteration converged."""
        return self._record.fit.converged

    @property
    def df_resid(self) -> float:
        """The rows used, less the coefficients estimated."""
        return self._record.df_resid

    @property
    def df_model(self) -> float:
        """The coefficients estimated, apart from a constant."""
        return self._record.df_model

    @property
    def rsquared(self) -> float:
        """The share of variance explained among the rows that the fit gives weight to."""
        return self._record.fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared``, adjusted for the number of terms."""
        return 1 - (1 - self.rsquared) * (self.nobs - self._record.fit.has_constant) / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic that all terms but the intercept are zero."""
        return report.overall_test(self._record)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``."""
        return report.overall_test(self._record)[1]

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
        """The weight from 0 to 1 that the fit gives each row used, apart from ``weights=``."""
        return self._on_used_rows(self._record.fit.weights)

    def outliers(self, cutoff: float = OUTLIER_SCALES) -> pd.Series:
        """Flag, on every row of the frame, the residuals beyond ``cutoff`` scales."""
        _checks.in_range("cutoff", cutoff, 0)
        flags = on_all_rows(np.abs(self._record.standardised) > cutoff, self._record.is_used)
        return pd.Series(flags, self._record.data.frame.index, name="outlier")

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict for new rows, or for the rows used. A row with a missing value gets NaN."""
        return self.fittedvalues if exog is None else prediction.predict(self._record, exog)

    def get_prediction(
        self, exog: NewData | None = None, *, weights: ArrayLike | str | None = None
    ) -> "PredictionResults":
        """Predict with intervals: ``summary_frame()`` has those for the mean and an observation.

        ``weights`` are those of the new observations, as in weighted least squares.
        """
        return prediction.with_intervals(self._record, exog, weights)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Test each of some linear constraints, such as ``"x1 = x2, x3 = 1"``."""
        return self._hypotheses().t_test(r_matrix)

    def f_test(self, r_matrix: Any) -> "ContrastResults":
        """Test linear constraints jointly, with the F distribution."""
        return self._hypotheses().wald_test(r_matrix, use_f=True)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool = True, scalar: bool = True
    ) -> "ContrastResults":
        """Test linear constraints jointly, with the F or the chi-square distribution.

        The statistic is always a scalar. ``scalar`` is accepted for code written for statsmodels.
        """
        return self._hypotheses().wald_test(r_matrix, use_f)

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True
    ) -> "WaldTestResults":
        """Test each term, with all the columns of a factor or spline together."""
        return self._hypotheses().wald_test_terms(self._record.coding.term_spans, skip_single)

    def glance(self) -> pd.DataFrame:
        """Return one row that describes the whole fit."""
        return pd.DataFrame([report.glance(self._record)])

    def augment(self) -> pd.DataFrame:
        """Return the frame with ``fitted``, ``resid``, ``std_resid``, ``weight`` and ``outlier``.

        A name that the frame has already gets an underscore at its end.
        """
        return report.augmented(self._record.data.frame, self._record.row_values())

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return a statsmodels ``Summary``, with ``1 - alpha`` intervals."""
        return report.summary(self._record, alpha)

    def plot(self, kind: PlotKind = "outliers", *, ax: Any = None, labels: int = 5) -> Any:
        """Draw a diagnostic, and return the axes.

        Parameters
        ----------
        kind : {"outliers", "residuals", "qq", "fit"}
            Residuals against robust leverage, against fitted values, or against normal
            quantiles; or, for one predictor, the data with this line and that of least squares.
        ax : matplotlib Axes, optional
        labels : int
            How many of the most outlying rows to name.
        """
        return plots.plot(self._record, kind, ax, labels)

    def __repr__(self) -> str:
        return f"<RegressionResults: {self.formula!r}, {self.method}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return report.html(self._record)

    def _hypotheses(self) -> "Hypotheses":
        from robust_accessor.results.regression.hypotheses import Hypotheses

        if self.cov_type is None:
            raise ValueError(f"no valid test is known for method {self.method!r}.")
        return Hypotheses(self.params, self._record.root, self._record.freedom)

    def _on_used_rows(self, values: Vector) -> pd.Series:
        return pd.Series(values, self._record.data.frame.index[self._record.is_used], copy=True)
