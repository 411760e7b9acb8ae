"""The diagnostics of a regression."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.clouds.fit import fit_joint
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.linear.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.scatter.table import SCATTER
from robust_accessor.inputs.columns import as_days, as_floats, kind_of
from robust_accessor.inputs.formula.parsing import parse
from robust_accessor.results import canvas
from robust_accessor.results.canvas import CLASSICAL, GUIDE, ROBUST, drawable, plain
from robust_accessor.results.regression.record import ModelRecord

_CURVE_POINTS = 200


def plot(record: ModelRecord[Any], kind: str, ax: Any, labels: int) -> Any:
    pictures = {"outliers": _outlier_map, "residuals": _residuals, "qq": _quantiles, "fit": _fit}
    _checks.one_of("kind", kind, pictures)
    canvas.pyplot()
    scores = record.standardised
    ax, x, y = pictures[kind](record, ax, drawable(scores))
    is_flagged = np.abs(scores) > OUTLIER_SCALES
    canvas.draw_points(ax, x, y, is_flagged)
    ax.set_title(plain(record.coding.formula))
    if kind == "fit":
        ax.legend(framealpha=0.7)
    index = record.data.frame.index[record.is_used]
    canvas.name_rows(ax, x, y, index, np.where(is_flagged, np.abs(scores), 0), labels)
    return ax


def _outlier_map(record: ModelRecord[Any], ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    design = record.design()
    x = design.x[:, ~design.is_factor & ~np.isnan(record.fit.params)]
    fit = None
    if x.shape[1]:
        SCATTER.require_columns(SCATTER["projection"], x.shape[1])
        fit = fit_joint(x, SCATTER.choose("projection", {}))
    if fit is None or len(fit.free) == 0:
        raise ValueError(
            "the outlier map needs a continuous predictor to measure leverage by. "
            "Use plot('residuals')."
        )
    ax = _residual_panel(record, ax, "robust distance of the predictors")
    ax.axvline(np.sqrt(chi2_quantile(0.975, len(fit.free))), color=GUIDE, linestyle="--", lw=1)
    return ax, drawable(fit.distances(x)), scores


def _residuals(record: ModelRecord[Any], ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    ax = _residual_panel(record, ax, f"fitted {plain(record.response)}")
    return ax, drawable(record.fitted), scores


def _quantiles(record: ModelRecord[Any], ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    quantiles = np.empty(len(scores))
    quantiles[np.argsort(scores)] = scipy.special.ndtri(
        (np.arange(len(scores)) + 0.5) / len(scores)
    )
    ax = _residual_panel(record, ax, "normal quantile")
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    return ax, quantiles, scores


def _residual_panel(record: ModelRecord[Any], ax: Any, xlabel: str) -> Any:
    ax = canvas.one_panel(ax)
    for cutoff in (-OUTLIER_SCALES, OUTLIER_SCALES):
        ax.axhline(cutoff, color=GUIDE, linestyle="--", lw=1)
    ax.set(xlabel=xlabel, ylabel=plain(record.residual_label))
    return ax


def _fit(record: ModelRecord[Any], ax: Any, scores: Vector) -> tuple[Any, Vector, Vector]:
    formula, frame = parse(record.coding.formula), record.data.frame[record.is_used]
    names = {name for code in formula.predictors for name in formula.expressions[code].variables}
    columns = [name for name in record.coding.columns if name in names]
    if len(columns) != 1 or record.coding.levels:
        raise ValueError(
            f"plot('fit') needs one numeric predictor; got {_checks.listing(columns)}."
        )
    column = frame[columns[0]]
    is_date = kind_of(column) == "date"
    x = as_days(column) if is_date else as_floats(column)
    grid = np.linspace(x.min(), x.max(), _CURVE_POINTS)
    at = pd.to_datetime(grid, unit="D") if is_date else grid
    rows = record.coding.new_rows(pd.DataFrame({columns[0]: at}))
    line, low, high = record.curve(rows)
    ax = canvas.one_panel(ax)
    if record.cov_type:
        ax.fill_between(grid, low, high, color=ROBUST, alpha=0.2, lw=0, label="95% band")
    ax.plot(grid, line, color="navy", label=record.method)
    ax.plot(grid, record.classical_curve(rows), "--", color=CLASSICAL, label=record.classical_name)
    ax.set(xlabel=plain(columns[0]), ylabel=plain(record.observed_label))
    if is_date:  # matplotlib also counts dates in days since 1970.
        ax.xaxis_date()
    return ax, drawable(x), drawable(record.observed)
