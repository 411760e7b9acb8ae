"""The members that the results of ``regress`` and ``glm`` share."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._errors import warn
from robust_accessor._types import Vector
from robust_accessor.estimators.common.screening import on_all_rows
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.results.base import Inference
from robust_accessor.results.regression import plots, report
from robust_accessor.results.regression.record import ModelRecord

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
        return self._record.coding.formula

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
        """The weight from 0 to 1 that the fit gives each row used, apart from ``weights=``."""
        return self._on_used_rows(self._record.fit.weights)

    def outliers(self, cutoff: float = OUTLIER_SCALES, *, alpha: float | None = None) -> pd.Series:
        """Flag, on every row of the frame, the standardised residuals beyond ``cutoff``.

        Give ``alpha`` in its place to flag about that share of clean rows, as a frame's
        ``outliers`` does.
        """
        check_cutoff(cutoff, alpha)
        record = self._record
        limit = cutoff if alpha is None else record.cutoff_at(alpha)
        flags = on_all_rows(np.abs(record.standardised) > limit, record.is_used)
        return pd.Series(flags, record.data.frame.index, name="outlier")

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

    def plot(self, kind: PlotKind = "outliers", *, ax: Any = None, labels: int = 5) -> Any:
        """Draw a diagnostic, and return the axes.

        Parameters
        ----------
        kind : {"outliers", "residuals", "qq", "fit"}
            Residuals against robust leverage, against fitted values, or against normal
            quantiles. ``"fit"`` draws the data with the fitted curve, one for each level of a few
            factors, or else a panel of partial residuals for each of up to 12 predictors.
        ax : matplotlib Axes, optional
        labels : int
            How many of the most outlying rows to name.
        """
        return plots.plot(self._record, kind, ax, labels)

    def remove_data(self) -> Self:
        """Return a copy without the rows, to pickle and share. This result keeps its own.

        The copy has the summary, the tests and ``predict`` for new rows.
        """
        return type(self)(self._record.without_rows())

    def _hypotheses(self) -> "Hypotheses":
        from robust_accessor.results.regression.hypotheses import Hypotheses

        if self.cov_type is None:
            raise ValueError(f"no valid test is known for method {self.method!r}.")
        record = self._record
        return Hypotheses(
            self.params, record.root, record.freedom, self.df_resid, record.fit.scale == 0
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
