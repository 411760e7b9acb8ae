"""The diagnostics of a regression."""

from typing import Any

import numpy as np
import scipy

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.multivariate.affine.fit import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE, drawable
from robust_accessor.results.regression.fit_plot import plot_fit
from robust_accessor.results.regression.fitted_model import ModelRecord


def plot(record: ModelRecord[Any], kind: str, ax: Any, labels: int) -> Any:
    pictures = {"outliers": _outlier_map, "residuals": _residuals, "qq": _quantiles}
    _checks.one_of("kind", kind, [*pictures, "fit"])
    canvas.pyplot()
    scores, index = record.standardised, record.data.frame.index[record.is_used]
    is_flagged = np.abs(scores) > OUTLIER_SCALES

    def show(ax: Any, x: Vector, y: Vector, colours: Any = canvas.ROBUST) -> None:
        canvas.draw_points(ax, x, y, is_flagged, colours=colours)
        canvas.name_rows(ax, x, y, index, np.where(is_flagged, np.abs(scores), 0), labels)

    if kind == "fit":
        return plot_fit(record, ax, show)
    ax, x = pictures[kind](record, ax)
    show(ax, x, drawable(scores))
    canvas.title(ax, record.coding.formula.text)
    return ax


def _outlier_map(record: ModelRecord[Any], ax: Any) -> tuple[Any, Vector]:
    design = record.design(apart=True)
    x = design.x[:, ~design.is_factor & ~np.isnan(design.of_x(record.fit.params))]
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
    return ax, drawable(fit.distances(x))


def _residuals(record: ModelRecord[Any], ax: Any) -> tuple[Any, Vector]:
    ax = _residual_panel(record, ax, f"fitted {record.response}")
    return ax, drawable(record.fitted)


def _quantiles(record: ModelRecord[Any], ax: Any) -> tuple[Any, Vector]:
    scores = record.standardised
    quantiles = np.empty(len(scores))
    quantiles[np.argsort(scores)] = scipy.special.ndtri(
        (np.arange(len(scores)) + 0.5) / len(scores)
    )
    ax = _residual_panel(record, ax, "normal quantile")
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    return ax, quantiles


def _residual_panel(record: ModelRecord[Any], ax: Any, xlabel: str) -> Any:
    ax = canvas.one_panel(ax)
    for cutoff in (-OUTLIER_SCALES, OUTLIER_SCALES):
        ax.axhline(cutoff, color=GUIDE, linestyle="--", lw=1)
    canvas.label_axes(ax, xlabel, record.residual_label)
    return ax
