"""The result of ``curve_fit``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from robust_accessor import _checks
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.regression.curves import CURVE_MM, jacobian
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.univariate.estimate import zscores
from robust_accessor.inputs.formula.curve import CurveFormula
from robust_accessor.results import canvas
from robust_accessor.results.by_group import ResultsByGroup
from robust_accessor.results.inference import critical_value, row_lengths
from robust_accessor.results.regression import plots
from robust_accessor.results.regression.far_points import draw_rows
from robust_accessor.results.regression.fitted_model import ModelRecord
from robust_accessor.results.regression.model_results import ModelNames, ModelResults
from robust_accessor.results.regression.prediction import NewData, as_new_frame
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary
    from statsmodels.regression.linear_model import PredictionResults
    from statsmodels.stats.contrast import WaldTestResults


@dataclass(frozen=True, eq=False)
class CurveRecord(ModelRecord[Any]):
    """A ``CurveFit``. Its ``model`` and ``coding`` are of the response on the scale's terms."""

    measures = ("scale", "converged")
    by_row = ("resid", "weights", "scales")

    formula: CurveFormula

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.fit.params, list(self.formula.parameters), copy=True)

    @property
    def root(self) -> Matrix:
        return self.fit.cov_root

    @property
    def dof(self) -> float:
        return self.df_resid

    @property
    def standardised(self) -> Vector:
        return zscores(self.fit.resid, 0.0, self.fit.scales)

    @property
    def residual_label(self) -> str:
        return f"residual of {self.response} (scales)"

    def cutoff_at(self, alpha: float) -> float:
        return float(critical_value(alpha, self.df_resid))

    def mean_and_error(self, x: Matrix) -> tuple[Vector, Vector]:
        """Return the curve at rows of its columns, and its errors by the delta method."""
        curve = self.formula.on(x)
        slopes = jacobian(curve, self.fit.params, self.fit.steps)
        return curve(self.fit.params), row_lengths(slopes @ self.root)


class CurveResults(ModelResults[CurveRecord]):
    """A fitted curve, made by ``curve_fit``. Its members are those of a regression.

    Examples
    --------
    >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
    >>> df.loc[5, "y"] = 9
    >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", start={"a": 5, "b": 1})
    >>> df.index[fit.outliers()].tolist()
    [5]
    """

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.formula.text

    @property
    def model(self) -> ModelNames:
        """The names of the response and the parameters, as ``endog_names`` and ``exog_names``."""
        return ModelNames(self.formula, self._record.response, list(self.params.index))

    @property
    def scale_formula(self) -> str:
        """The terms in which the logarithm of the scale is linear."""
        return self._record.coding.formula.text.partition("~")[2].strip()

    @property
    def scale(self) -> float:
        """The errors' standard deviation, in the median row."""
        return self._record.fit.scale

    @property
    def scales(self) -> pd.Series:
        """The errors' standard deviation in each row used."""
        return self._on_used_rows(self._record.fit.scales)

    def predict(self, exog: NewData | None = None) -> pd.Series:
        """Evaluate the curve.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            New rows. By default, the rows used.

        Returns
        -------
        Series

        Examples
        --------
        >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
        >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", {"a": 5, "b": 1}, subsets=1)
        >>> fit.predict({"t": [0, 4]}).round(1).tolist()
        [8.0, 2.9]
        """
        if exog is None:
            return self.fittedvalues
        formula = self._record.formula
        frame = as_new_frame(exog, formula.columns)
        return pd.Series(formula.on(formula.read(frame))(self._record.fit.params), frame.index)

    def get_prediction(self, exog: NewData | None = None) -> "PredictionResults":
        """Predict with intervals for the curve, by the delta method, and for a new observation.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            New rows, with the columns of the curve and of its scale. By default, the rows used.

        Returns
        -------
        statsmodels PredictionResults

        Examples
        --------
        >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
        >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", {"a": 5, "b": 1}, subsets=1)
        >>> low, high = fit.get_prediction({"t": [0]}).conf_int()[0]
        >>> bool(low < 8 < high)
        True
        """
        from robust_accessor.results.regression.printing import LinearPrediction

        record = self._record
        exog = record.data.frame[record.is_used] if exog is None else exog
        frame = as_new_frame(exog, (*record.formula.columns, *record.coding.columns))
        means, errors = record.mean_and_error(record.formula.read(frame))
        logs = record.coding.predict(frame, record.fit.scale_params)
        noise = np.exp(2 * logs) * (self.scale > 0)
        return LinearPrediction(means, errors**2, noise, record.dof, "t", row_labels=frame.index)

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True
    ) -> "WaldTestResults":
        """Test that each parameter is 0.

        Parameters
        ----------
        skip_single, scalar : bool
            As for a regression. Here every term is a single parameter.

        Returns
        -------
        statsmodels WaldTestResults

        Examples
        --------
        >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
        >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", {"a": 5, "b": 1}, subsets=1)
        >>> fit.wald_test_terms().table.index.tolist()
        ['a', 'b']
        """
        spans = {name: (j, j + 1) for j, name in enumerate(self.params.index)}
        return self._hypotheses().wald_test_terms(spans, skip_single)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarise the fit, with a note on each of its problems.

        Parameters
        ----------
        alpha : float
            The intervals have the level ``1 - alpha``.

        Returns
        -------
        statsmodels Summary

        Examples
        --------
        >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
        >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", {"a": 5, "b": 1}, subsets=1)
        >>> "Rows flagged" in str(fit.summary())
        True
        """
        from robust_accessor.results.summary import summarise

        record = self._record
        problems = map(str, record.fit.problems(record.formula.parameters, record.response))
        notes = [f"The curve is {self.formula}.", *(p[0].upper() + p[1:] for p in problems)]
        return summarise(CURVE_MM.title, self._facts(), [record.table(alpha, "coef")], notes)

    def plot(
        self,
        kind: Literal["outliers", "residuals", "qq", "fit"] = "fit",
        *,
        ax: Any = None,
        labels: int = 5,
    ) -> Any:
        """Draw the curve, or a diagnostic.

        Parameters
        ----------
        kind : {"fit", "residuals", "outliers", "qq"}
            ``"fit"`` draws the data with the curve and its 95% band; for a curve in several
            columns, against the fitted values. ``"residuals"`` and ``"outliers"`` both draw the
            residuals against the fitted values, and ``"qq"`` against normal quantiles.
        ax : matplotlib Axes, optional
        labels : int
            How many of the most outlying rows to name.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> df = pd.DataFrame({"t": np.arange(12.0)}).eval("y = 8 * exp(-t / 4) + sin(7 * t) / 50")
        >>> fit = df.robust.curve_fit("y ~ a * np.exp(-t / b)", {"a": 5, "b": 1}, subsets=1)
        >>> fit.plot().get_xlabel()
        't'
        """
        _checks.one_of("kind", kind, ("fit", "residuals", "outliers", "qq"))
        if kind == "fit":
            ax = _plot_curve(self._record, canvas.one_panel(ax), labels)
        else:
            ax = plots.plot(self._record, "qq" if kind == "qq" else "residuals", ax, labels)
        canvas.title(ax, self.formula)
        return ax

    def __repr__(self) -> str:
        return f"<CurveResults: {self.formula!r}, {self.nobs} rows>"

    def _repr_html_(self) -> str:
        return html_view(self.formula, self._facts(), self._record.quick_table("coef"))

    def _facts(self) -> dict[str, Any]:
        counts = {f"Rows {name}": count for name, count in self._record.row_counts.items()}
        scale = {"Scale": self.scale, "Scale formula": self.scale_formula}
        return {"No. Observations": self.nobs, **counts, **scale, "Converged": self.converged}


class GroupedCurveResults(ResultsByGroup):
    """A Series of each group's ``CurveResults`` by its key, None where there is no fit.

    Examples
    --------
    >>> df = pd.DataFrame({"t": np.arange(24.0) % 12, "g": np.repeat([1, 2], 12)})
    >>> df["y"] = 8 * df.g * np.exp(-df.t / 4) + np.sin(7 * df.t) / 50
    >>> fits = df.groupby("g").robust.curve_fit("y ~ a * np.exp(-t / b)", start={"a": 5, "b": 1})
    >>> fits.params["a"].round().tolist()
    [8.0, 16.0]
    """


def _plot_curve(record: CurveRecord, ax: Any, labels: int) -> Any:
    frame, sizes = record.data.frame[record.is_used], np.abs(record.standardised)
    y, is_flagged = record.fitted + record.fit.resid, sizes > OUTLIER_SCALES
    if len(record.formula.columns) == 1:
        x, name = record.formula.read(frame)[:, 0], record.formula.columns[0]
        # Steps follow the data, so that a dilution series is smooth on a logarithmic axis too.
        levels = np.unique(x)
        grid = np.interp(np.linspace(0, len(levels) - 1, 300), np.arange(len(levels)), levels)
        means, errors = record.mean_and_error(grid[:, None])
        reach = critical_value(0.05, record.dof) * errors
        ax.fill_between(grid, means - reach, means + reach, color=canvas.ROBUST, alpha=0.2, lw=0)
        ax.plot(grid, means, color=canvas.ROBUST)
    else:
        x, name = record.fitted, f"fitted {record.response}"
        ax.plot(*[[x.min(), x.max()]] * 2, color=canvas.GUIDE, lw=1)
    at_x, at_y = draw_rows(ax, x, y, is_flagged, canvas.ROBUST, y[~is_flagged])
    canvas.name_rows(ax, at_x, at_y, frame.index, np.where(is_flagged, sizes, 0), labels)
    canvas.label_axes(ax, name, record.response)
    return ax
