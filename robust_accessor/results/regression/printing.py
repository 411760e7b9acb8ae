"""statsmodels' classes for tests and predictions, made to print. Imported on first use."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from robust_accessor._types import Matrix
from robust_accessor.estimators.glm.links import Link
from robust_accessor.results.views import html_view


class ConstraintTest(ContrastResults):  # type: ignore[misc]
    """A test of constraints. One constraint has a scalar statistic, and prints as several do."""

    def summary(self, xname: Any = None, alpha: float = 0.05, title: str | None = None) -> Any:
        table = ContrastResults.summary(self._with_vectors(), xname, alpha, title)
        if self.effect is not None:  # statsmodels would print a small effect as -0.0001.
            for row, values in zip(
                table[1:], self.summary_frame(alpha=alpha).to_numpy(), strict=True
            ):
                for j in (0, 1, 4, 5):
                    if 0 < abs(values[j]) < 0.01:
                        row[j + 1].data = f"{values[j]:.3e}"
        return table

    def summary_frame(self, xname: Any = None, alpha: float = 0.05) -> Any:
        return ContrastResults.summary_frame(self._with_vectors(), xname, alpha)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        if self.effect is not None:
            return html_view("Test for Constraints", {}, self.summary_frame())
        row = {self.distribution: float(self.statistic), "p-value": float(self.pvalue)}
        row |= dict(zip(("df", "df denom"), self.dist_args, strict=False))
        return html_view("Wald Test", {}, pd.DataFrame([row], [""]))

    def _with_vectors(self) -> "ConstraintTest":
        shaped = copy.copy(self)
        if self.effect is not None:
            shaped.statistic, shaped.pvalue = np.atleast_1d(self.statistic, self.pvalue)
        return shaped


class TermTests(WaldTestResults):  # type: ignore[misc]
    """A Wald test of each term."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return html_view("Wald Tests of the Terms", {}, self.summary_frame())


class _Prediction(PredictionResults):  # type: ignore[misc]
    def __repr__(self) -> str:
        return f"Predictions with 95% intervals\n{self.summary_frame()}"

    def _repr_html_(self) -> str:
        return html_view("Predictions", {"Intervals": "95%"}, self.summary_frame())


class LinearPrediction(_Prediction):
    """Predictions with intervals for the mean, and for a new observation."""


class MeanPrediction(_Prediction):
    """Predicted means of a GLM. Their intervals are those of ``linpred``, through the link.

    An interval that leaves the link's domain stops at its edge. A row without a mean has none.
    """

    def __init__(self, linpred: LinearPrediction, link: Link) -> None:
        means, slopes = (
            link.mean_at(linpred.predicted_mean),
            link.derivative_at(linpred.predicted_mean),
        )
        variances = np.where(np.isnan(means), np.nan, linpred.var_pred_mean * slopes**2)
        super().__init__(means, variances, np.nan, row_labels=linpred.row_labels)
        self.linpred, self._inverse = linpred, link.limit_at

    def conf_int(self, *, alpha: float = 0.05) -> Matrix:
        ends = np.sort(self._inverse(self.linpred.conf_int(alpha=alpha)))
        return np.where(np.isnan(self.predicted_mean)[:, None], np.nan, ends)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        columns = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha=alpha)])
        names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(columns, self.row_labels, names)
