"""The diagnostics of a regression."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.linear.fit import fit_design
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.table import REGRESSION
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results.base import critical_value, row_lengths
from robust_accessor.results.plots import canvas
from robust_accessor.results.plots.canvas import CLASSICAL, GUIDE, ROBUST, drawable, plain

if TYPE_CHECKING:
    from robust_accessor.results.regression import RegressionResults

_CURVE_POINTS = 200


def plot(results: "RegressionResults", kind: str, ax: Any, labels: int) -> Any:
    pictures = {"outliers": _outlier_map, "residuals": _residuals, "qq": _quantiles, "fit": _fit}
    _checks.one_of("kind", kind, pictures)
    canvas.pyplot()
    scores = results._standardised
    ax, x, y = pictures[kind](results, ax, drawable(scores))
    is_flagged = np.abs(scores) > OUTLIER_SCALES
    canvas.draw_points(ax, x, y, is_flagged)
    ax.set_title(plain(results.formula))
    if kind == "fit":
        ax.legend(framealpha=0.7)
    index = results._data.frame.index[results._is_used]
    canvas.name_rows(ax, x, y, index, np.where(is_flagged, np.abs(scores), 0), labels)
    return ax


def _outlier_map(
    results: "RegressionResults", ax: Any, scores: Vector
) -> tuple[Any, Vector, Vector]:
    design = results._design()
    x = design.x[:, ~design.is_factor & ~np.isnan(results._fit.params)]
    fit = None
    if x.shape[1]:
        SCATTER.require_columns(SCATTER["projection"], x.shape[1])
        fit = fit_joint(x, SCATTER.choose("projection", {}))
    if fit is None or len(fit.free) == 0:
        raise ValueError(
            "the outlier map needs a continuous predictor to measure leverage by. "
            "Use plot('residuals')."
        )
    ax = _residual_panel(results, ax, "robust distance of the predictors")
    ax.axvline(np.sqrt(chi2_quantile(0.975, len(fit.free))), color=GUIDE, linestyle="--", lw=1)
    return ax, drawable(fit.distances(x)), scores


def _residuals(results: "RegressionResults", ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    ax = _residual_panel(results, ax, f"fitted {plain(results._response)}")
    return ax, drawable(results._fitted), scores


def _quantiles(results: "RegressionResults", ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    quantiles = np.empty(len(scores))
    quantiles[np.argsort(scores)] = scipy.special.ndtri(
        (np.arange(len(scores)) + 0.5) / len(scores)
    )
    ax = _residual_panel(results, ax, "normal quantile")
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    return ax, quantiles, scores


def _residual_panel(results: "RegressionResults", ax: Any, xlabel: str) -> Any:
    ax = canvas.one_panel(ax)
    for cutoff in (-OUTLIER_SCALES, OUTLIER_SCALES):
        ax.axhline(cutoff, color=GUIDE, linestyle="--", lw=1)
    ax.set(xlabel=xlabel, ylabel=f"residual of {plain(results._response)} (scales)")
    return ax


def _fit(results: "RegressionResults", ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    formula, frame = parse(results.formula), results._data.frame[results._is_used]
    names = {name for code in formula.predictors for name in formula.expressions[code].variables}
    columns = [name for name in results._coding.columns if name in names]
    if len(columns) != 1 or results._coding.levels:
        raise ValueError(
            f"plot('fit') needs one numeric predictor; got {_checks.listing(columns)}."
        )
    column = frame[columns[0]]
    is_date = kind_of(column) == "date"
    x = as_days(column) if is_date else as_floats(column)
    grid = np.linspace(x.min(), x.max(), _CURVE_POINTS)
    at = pd.to_datetime(grid, unit="D") if is_date else grid
    rows, design = results._coding.new_rows(pd.DataFrame({columns[0]: at})), results._design()
    least = fit_design(design.x, design.y, REGRESSION.choose("ols", {}), weights=design.weights)
    line = rows @ np.nan_to_num(results._fit.params)
    ax = canvas.one_panel(ax)
    if results.cov_type:
        reach = critical_value(0.05, results._freedom) * row_lengths(rows @ results._root)
        ax.fill_between(
            grid, line - reach, line + reach, color=ROBUST, alpha=0.2, lw=0, label="95% band"
        )
    ax.plot(grid, line, color="navy", label=results.method)
    ax.plot(grid, rows @ np.nan_to_num(least.params), "--", color=CLASSICAL, label="least squares")
    ax.set(xlabel=plain(columns[0]), ylabel=plain(results._response))
    if is_date:  # matplotlib also counts dates in days since 1970.
        ax.xaxis_date()
    return ax, drawable(x), drawable(design.y)
