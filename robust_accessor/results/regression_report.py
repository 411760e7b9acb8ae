"""What a regression says of itself: its summary, its HTML view and its tidy tables."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor import _normal
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.inputs.columns import snapshot
from robust_accessor.results.base import error_notes, wald_statistic
from robust_accessor.results.views import html_view

if TYPE_CHECKING:
    from robust_accessor.results.regression import RegressionResults

ROW_VALUES = ("fitted", "resid", "std_resid", "weight", "outlier")


def glance(results: "RegressionResults") -> dict[str, Any]:
    names = ("method", "nobs", "df_model", "df_resid", "scale", "rsquared", "converged", "cov_type")
    counts = {"n_dropped": results._dropped, "n_outliers": results._flagged}
    return {name: getattr(results, name) for name in names} | counts


def augmented(frame: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    frame = snapshot(frame)
    for name, values in columns.items():
        while name in frame.columns:
            name += "_"
        frame[name] = values
    return frame


def overall_test(results: "RegressionResults") -> tuple[float, float]:
    """Test all terms but the intercept. As in statsmodels' robust fits, a hidden one gives NaN."""
    params = results.params
    is_slope = params.notna().to_numpy() & (params.index != "Intercept")
    if not is_slope.any() or is_slope.sum() != results.df_model:
        return np.nan, np.nan
    statistic, rank = wald_statistic(params.to_numpy()[is_slope], results._root[is_slope])
    return statistic / rank, float(scipy.special.fdtrc(rank, results._freedom, statistic / rank))


def summary(results: "RegressionResults", alpha: float) -> Any:
    from robust_accessor.results.summary import summarise

    facts = {
        "Dep. Variable": results._response,
        "Method": results.method,
        "Covariance Type": results.cov_type or "none",
        "Scale": results.scale,
        "R-squared": results.rsquared,
        "Converged": results.converged,
        "No. Observations": results.nobs,
        "Rows dropped": results._dropped,
        "Outliers flagged": results._flagged,
        "Df Residuals": int(results.df_resid),
        "Df Model": int(results.df_model),
        "No. Clusters": results._clusters,
    }
    title = f"Regression Results: {REGRESSION[results.method].title}"
    shown = {name: value for name, value in facts.items() if value is not None}
    return summarise(title, shown, [results._table(alpha, "coef")], _notes(results))


def html(results: "RegressionResults") -> str:
    facts = {
        "Method": results.method,
        "Rows": results.nobs,
        "Dropped": results._dropped,
        "Outliers": results._flagged,
        "Scale": results.scale,
        "R\N{SUPERSCRIPT TWO}": results.rsquared,
        "Errors": results.cov_type or "none",
    }
    facts |= {} if results.converged else {"Converged": False}
    return html_view(results.formula, facts, results._quick_table(results.cov_type, "coef"))


def _notes(results: "RegressionResults") -> list[str]:
    fit = results._fit
    notes = ["Outliers are the rows whose residual is beyond 2.5 scales."]
    if results.method == "projection" and fit.scale > 0:
        notes.append(
            f"The fit lies {fit.start_gap:.2f} scales from its minimax-bias start, the CMP "
            "(the median difference of their fitted values)."
        )
        if fit.corner != _normal.bisquare_corner(results._options["efficiency"]):
            notes.append(
                f"The bisquare corner was narrowed to {fit.corner:.2f}, because a cluster of "
                "outliers pulled the efficient fit away. The standard errors allow for that."
            )
    problems = fit.problems(results._coding.names, results._response)
    told = [f"{str(problem)[0].upper()}{str(problem)[1:]}" for problem in problems]
    return notes + error_notes(results.cov_type) + told
