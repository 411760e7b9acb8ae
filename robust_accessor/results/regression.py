"""The result of ``regress``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robust_accessor import _checks
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.columns.fit import zscores
from robust_accessor.estimators.common.bootstrap import bootstrap_root
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.linear.fit import fit_design
from robust_accessor.estimators.linear.record import LinearFit
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.formula.coding import Coding
from robust_accessor.inputs.formula.design import Design, EvaluatedModel, Model
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results import prediction, regression_report
from robust_accessor.results.base import Inference, Results, recall_choice

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.regression.linear_model import PredictionResults
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from robust_accessor.results.hypotheses import Hypotheses

NewData: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any]
PlotKind = Literal["outliers", "residuals", "qq", "fit"]


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResults(Results, Inference):
    """A fitted regression, made by ``regress``. Its members are named as in statsmodels.

    Attributes
    ----------
    method : str
    cov_type : str or None
        The kind of standard error. The bootstrap runs when one is first asked for.
    nobs : int
        The number of rows used.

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

    cov_type: str | None
    nobs: int
    _coding: Coding
    _fit: LinearFit
    _dropped: int
    _flagged: int
    _clusters: int | None
    # A fit to a dask frame keeps no rows.
    _model: Model | None
    _is_used: Mask
    _fitted: Vector

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._coding.formula

    @property
    def params(self) -> pd.Series:
        """The coefficients. A term that is collinear with earlier ones has NaN."""
        return pd.Series(self._fit.params, list(self._coding.names), copy=True)

    @property
    def start(self) -> pd.Series:
        """The initial estimate: the CMP for the default, and ``params`` if there is none."""
        return pd.Series(self._fit.start, list(self._coding.names), copy=True)

    @property
    def scale(self) -> float:
        """The errors' standard deviation, as in ``RLM``. statsmodels' OLS gives its square."""
        return self._fit.scale

    @property
    def converged(self) -> bool:
        """Whether the final iteration converged."""
        return self._fit.converged

    @property
    def df_resid(self) -> float:
        """The rows used, less the coefficients estimated."""
        return float(self.nobs - self._fit.rank)

    @property
    def df_model(self) -> float:
        """The coefficients estimated, apart from a constant."""
        return float(self._fit.rank - self._fit.has_constant)

    @property
    def rsquared(self) -> float:
        """The share of variance explained among the rows that the fit gives weight to."""
        return self._fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """``rsquared``, adjusted for the number of terms."""
        return 1 - (1 - self.rsquared) * (self.nobs - self._fit.has_constant) / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic that all terms but the intercept are zero."""
        return regression_report.overall_test(self)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``."""
        return regression_report.overall_test(self)[1]

    @property
    def resid(self) -> pd.Series:
        """The residuals of the rows used."""
        return self._on_used_rows(self._fit.resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values of the rows used."""
        return self._on_used_rows(self._fitted)

    @property
    def weights(self) -> pd.Series:
        """The weight from 0 to 1 that the fit gives each row used, apart from ``weights=``."""
        return self._on_used_rows(self._fit.weights)

    def outliers(self, cutoff: float = OUTLIER_SCALES) -> pd.Series:
        """Flag, on every row of the frame, the residuals beyond ``cutoff`` scales."""
        _checks.in_range("cutoff", cutoff, 0)
        flags = on_all_rows(np.abs(self._standardised) > cutoff, self._is_used)
        return pd.Series(flags, self._data.frame.index, name="outlier")

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Predict for new rows, or for the rows used. A row with a missing value gets NaN."""
        return self.fittedvalues if exog is None else prediction.predict(self, exog)

    def get_prediction(
        self, exog: NewData | None = None, *, weights: ArrayLike | str | None = None
    ) -> "PredictionResults":
        """Predict with intervals: ``summary_frame()`` has those for the mean and an observation.

        ``weights`` are those of the new observations, as in weighted least squares.
        """
        return prediction.with_intervals(self, exog, weights)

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
        return self._hypotheses().wald_test_terms(self._coding.term_spans, skip_single)

    def glance(self) -> pd.DataFrame:
        """Return one row that describes the whole fit."""
        return pd.DataFrame([regression_report.glance(self)])

    def augment(self) -> pd.DataFrame:
        """Return the frame with ``fitted``, ``resid``, ``std_resid``, ``weight`` and ``outlier``.

        A name that the frame has already gets an underscore at its end.
        """
        return regression_report.augmented(self._data.frame, self._row_values())

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return a statsmodels ``Summary``, with ``1 - alpha`` intervals."""
        return regression_report.summary(self, alpha)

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
        from robust_accessor.results.plots import regression

        return regression.plot(self, kind, ax, labels)

    def __repr__(self) -> str:
        return f"<RegressionResults: {self.formula!r}, {self.method}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return regression_report.html(self)

    @property
    def _response(self) -> str:
        return parse(self.formula).response

    @property
    def _data(self) -> Model:
        return kept_rows(self._model)

    @property
    def _standardised(self) -> Vector:
        weights = self._data.weights
        return standardised(self._fit, None if weights is None else weights[self._is_used])

    @property
    def _freedom(self) -> float:
        return self.df_resid if self._clusters is None else self._clusters - 1.0

    @cached_property
    def _root(self) -> Matrix:
        if self._fit.cov_root is not None:
            return self._fit.cov_root
        if self.cov_type is None:
            return np.full((len(self._fit.params), 1), np.nan)
        design, choice = self._design(), recall_choice(REGRESSION, self.method, self._options)

        def refit(rows: Indices) -> Vector:
            weights = None if design.weights is None else design.weights[rows]
            x, y = design.x[rows], design.y[rows]
            params = fit_design(x, y, choice, weights=weights, is_factor=design.is_factor).params
            # Without a level, the other coefficients of its factor may change their meaning.
            is_lost = np.isnan(params) & ~np.isnan(self._fit.params) & x.any(axis=0)
            return np.where(design.is_factor & is_lost.any(), np.nan, params)

        root = bootstrap_root(refit, np.column_stack([design.x, design.y]), self._options["seed"])
        return np.where(np.isnan(self._fit.params)[:, None], 0.0, root)

    def _without_rows(self) -> "RegressionResults":
        """Keep the estimates and their covariance, which the bootstrap must then find now."""
        fit = replace(self._fit, resid=np.empty(0), weights=np.empty(0), cov_root=self._root)
        return replace(self, _fit=fit, _model=None, _is_used=np.empty(0, bool), _fitted=np.empty(0))

    def _design(self) -> Design:
        return EvaluatedModel.of(self._data).design(self._is_used, REGRESSION[self.method])

    def _hypotheses(self) -> "Hypotheses":
        from robust_accessor.results.hypotheses import Hypotheses

        if self.cov_type is None:
            raise ValueError(f"no valid test is known for method {self.method!r}.")
        return Hypotheses(self.params, self._root, self._freedom)

    def _on_used_rows(self, values: Vector) -> pd.Series:
        return pd.Series(values, self._data.frame.index[self._is_used], copy=True)

    def _row_values(self) -> dict[str, Any]:
        scores = self._standardised
        used = (
            self._fitted,
            self._fit.resid,
            scores,
            self._fit.weights,
            abs(scores) > OUTLIER_SCALES,
        )
        pairs = zip(regression_report.ROW_VALUES, used, strict=True)
        return {name: on_all_rows(values, self._is_used) for name, values in pairs}


def kept_rows(model: Model | None) -> Model:
    """Return a result's data, which a fit to a dask frame does not have."""
    if model is None:
        raise ValueError(
            "a fit to a dask frame keeps no rows. Use predict on each partition, as in "
            "ddf.map_partitions(fit.predict)."
        )
    return model


def standardised(fit: LinearFit, weights: Vector | None) -> Vector:
    """Return the residuals in scales. Under an exact fit they are 0 or infinite."""
    with np.errstate(over="ignore"):
        weighted = fit.resid if weights is None else fit.resid * np.sqrt(weights)
    return zscores(weighted, np.zeros(1), np.array([fit.scale]))
