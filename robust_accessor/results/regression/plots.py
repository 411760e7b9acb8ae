"""The diagnostics of a regression."""

from typing import Any

import numpy as np
import scipy

from robust_accessor import _checks
from robust_accessor._types import Vector
from robust_accessor.estimators.common.normal import chi2_quantile
from robust_accessor.estimators.multivariate.affine.fitting import fit_joint
from robust_accessor.estimators.multivariate.scatter import SCATTER
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE
from robust_accessor.results.regression import binned_plots
from robust_accessor.results.regression.far_points import draw_rows
from robust_accessor.results.regression.fit_plot import jittered, label_along, plot_fit
from robust_accessor.results.regression.fitted_model import ModelRecord
from robust_accessor.results.regression.glm_record import GLMRecord
from robust_accessor.results.regression.predictors import predictors_of

_NORMAL_DECILES = np.array([-1.28, 1.28])


def plot(record: ModelRecord[Any], kind: str, ax: Any, labels: int) -> Any:
    _checks.one_of("kind", kind, ["outliers", "residuals", "qq", "fit"])
    canvas.pyplot()
    scores, index = record.standardised, record.data.frame.index[record.is_used]
    is_flagged = np.abs(scores) > OUTLIER_SCALES

    def show(ax: Any, x: Vector, y: Vector, colours: Any = canvas.ROBUST) -> Vector:
        bulk = y[~is_flagged] if kind == "fit" else _NORMAL_DECILES
        at_x, at_y = draw_rows(ax, x, y, is_flagged, colours, bulk)
        canvas.name_rows(ax, at_x, at_y, index, np.where(is_flagged, np.abs(scores), 0), labels)
        return at_y

    if kind == "fit":
        record.require_no_effects("plot('fit')")
        return plot_fit(record, ax, show)
    binary = record if isinstance(record, GLMRecord) and record.is_binary else None
    if binary and kind == "residuals":
        return binned_plots.plot_residuals(binary, ax)
    heights = binned_plots.quantile_residuals(binary) if binary and kind == "qq" else scores
    if kind != "qq":
        ax, x = (_outlier_map if kind == "outliers" else _residuals)(record, ax)
    elif binary:
        ax, x = _quantiles(heights, canvas.one_panel(ax))
        canvas.label_axes(ax, "normal quantile", f"quantile residual of {record.response}")
    else:
        ax, x = _quantiles(heights, _residual_panel(record, ax, "normal quantile"))
    show(ax, x, heights)
    canvas.title(ax, record.text)
    if "beyond the axes" in ax.get_legend_handles_labels()[1]:
        ax.legend(framealpha=0.7, fontsize="small", loc="best")
    return ax


def _outlier_map(record: ModelRecord[Any], ax: Any) -> tuple[Any, Vector]:
    """Set the residuals against robust distances: Rousseeuw and van Zomeren (1990)."""
    design = record.design(apart=True)
    x = design.x[:, ~design.is_factor & ~np.isnan(design.of_x(record.fit.params))]
    predictors = list(predictors_of(record).values())
    if x.shape[1] and not (predictors and all(each.is_factor for each in predictors)):
        SCATTER.require_columns(SCATTER["projection"], x.shape[1])
        if len((fit := fit_joint(x, SCATTER.choose("projection", {}))).free):
            ax = _residual_panel(record, ax, "robust distance of the predictors")
            cutoff = np.sqrt(chi2_quantile(0.975, len(fit.free)))
            ax.axvline(cutoff, color=GUIDE, linestyle="--", lw=1)
            return ax, fit.distances(x)
    # Without a continuous predictor there is no leverage to show.
    if len(predictors) != 1:
        return _residuals(record, ax)
    ax = _residual_panel(record, ax, "")
    label_along(ax, predictors[0], record.residual_label)
    return ax, jittered(predictors[0])


def _residuals(record: ModelRecord[Any], ax: Any) -> tuple[Any, Vector]:
    ax = _residual_panel(record, ax, f"fitted {record.response}")
    return ax, record.fitted


def _quantiles(scores: Vector, ax: Any) -> tuple[Any, Vector]:
    quantiles = np.empty(len(scores))
    quantiles[np.argsort(scores)] = scipy.special.ndtri(
        (np.arange(len(scores)) + 0.5) / len(scores)
    )
    ax.axline((0, 0), slope=1, color=GUIDE, lw=1)
    return ax, quantiles


def _residual_panel(record: ModelRecord[Any], ax: Any, xlabel: str) -> Any:
    ax = canvas.one_panel(ax)
    for cutoff in (-OUTLIER_SCALES, OUTLIER_SCALES):
        ax.axhline(cutoff, color=GUIDE, linestyle="--", lw=1)
    canvas.label_axes(ax, xlabel, record.residual_label)
    return ax
