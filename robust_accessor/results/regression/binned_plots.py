"""Pictures of a logistic fit. One binary residual says little, so rows are averaged in bins.

References
----------
Gelman and Hill (2007). Data Analysis Using Regression and Multilevel/Hierarchical Models, 5.6.

Dunn and Smyth (1996). Randomized quantile residuals. Journal of Computational and Graphical
Statistics 5, 236-244.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from robust_accessor._types import Indices, Vector
from robust_accessor.results import canvas
from robust_accessor.results.canvas import GUIDE, ROBUST
from robust_accessor.results.regression.glm_record import GLMRecord

_MOST_BINS = 30
_OBSERVED: dict[str, Any] = {"ls": "", "marker": "o", "ms": 5, "mec": "white", "zorder": 2.6}


class Bins(NamedTuple):
    """Each bin's place, its shares of successes, and two standard errors of the observed one."""

    x: Vector
    observed: Vector
    fitted: Vector
    margin: Vector


def binned(record: GLMRecord, x: Vector, among: Any = slice(None), *, exact: bool = False) -> Bins:
    """Average some rows in bins of about equal size along ``x``, or at each ``exact`` value."""
    x, weights, p = x[among], record.sampling_weights[among], record.fitted[among]
    weights, trials = weights / weights.max() * record.trials[among], record.trials[among]
    codes = np.unique(x, return_inverse=True)[1] if exact else _quantile_codes(x)
    shares = weights / np.bincount(codes, weights)[codes]
    variances = p * (1 - p) * (1 + record.fit.dispersion * (trials - 1)) / trials
    x, residuals, p = (np.bincount(codes, shares * v) for v in (x, record.fit.resid[among], p))
    return Bins(x, p + residuals, p, 2 * np.sqrt(np.bincount(codes, shares**2 * variances)))


def draw_observed(ax: Any, bins: Bins, colour: str, label: str | None) -> None:
    ax.plot(bins.x, bins.observed, color=colour, label=label, **_OBSERVED)


def draw_shares(ax: Any, bins: Bins, is_factor: bool) -> None:
    """Draw the observed share of successes in each bin beside the mean fitted probability."""
    low, high = np.clip([bins.fitted - bins.margin, bins.fitted + bins.margin], 0, 1)
    band = {"color": ROBUST, "alpha": 0.2, "lw": 0, "label": "2 standard errors"}
    if is_factor:
        ax.bar(bins.x, high - low, 0.7, low, **band)
        ax.hlines(bins.fitted, bins.x - 0.35, bins.x + 0.35, "navy", label="mean fit")
    else:
        ax.fill_between(bins.x, low, high, **band)
        ax.plot(bins.x, bins.fitted, color="navy", label="mean fit")
    draw_observed(ax, bins, "black", "observed share")


def plot_residuals(record: GLMRecord, ax: Any) -> Any:
    """Draw the mean residual of each bin of fitted probabilities, and where 95% should lie."""
    ax, bins = canvas.one_panel(ax), binned(record, record.fitted)
    ax.axhline(0, color=GUIDE, lw=1)
    ax.fill_between(
        bins.x, -bins.margin, bins.margin, color=ROBUST, alpha=0.2, lw=0, label="2 standard errors"
    )
    draw_observed(ax, bins._replace(observed=bins.observed - bins.fitted), "black", "bin of rows")
    ax.legend(framealpha=0.7, fontsize="small", loc="best")
    canvas.label_axes(ax, "fitted probability", f"mean residual of {record.response}")
    canvas.title(ax, record.coding.formula.text)
    return ax


def quantile_residuals(record: GLMRecord) -> Vector:
    """Return residuals that are normal under the model: a draw within the outcome's own tail."""
    deviances = record.fit.deviances
    log_tails = -(deviances**2) / 2 + np.log(np.random.default_rng(0).random(len(deviances)))
    return -np.copysign(1, deviances) * scipy.special.ndtri_exp(log_tails)


def _quantile_codes(x: Vector) -> Indices:
    """Number bins of about 2 sqrt(n) rows each. Equal values share a bin."""
    count = int(np.clip(np.sqrt(len(x)) / 2, 2, _MOST_BINS))
    if len(values := np.unique(x)) <= count:
        return np.searchsorted(values, x)
    edges = np.quantile(x, np.arange(1, count) / count)
    return np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
