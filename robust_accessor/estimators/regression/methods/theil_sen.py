"""The Theil-Sen line, with Sen's interval and the Mann-Kendall test.

The slope b is the median of the N slopes (y_j - y_i) / (x_j - x_i) with x_i < x_j, and Kendall's S
is the sum of their signs. With t and u the sizes of the groups of tied x and of tied y,

    18 v = n (n - 1) (2 n + 5) - sum t (t - 1) (2 t + 5) - sum u (u - 1) (2 u + 5).

Sen's limits are the slopes of ranks (N - z sqrt(v)) / 2 and (N + z sqrt(v)) / 2 + 1, rounded. The
test refers S / sqrt(var S) to the normal, where var S is v plus two terms for ties in both.

References
----------
Sen (1968). Estimates of the regression coefficient based on Kendall's tau. J. Amer. Statist.
Assoc. 63, 1379-1389.
Mann (1945). Nonparametric tests against trend. Econometrica 13, 245-259.
"""

from typing import Literal

import numpy as np
import scipy

from robust_accessor import kernels
from robust_accessor._constants import LAST_BITS, NORMAL_MAD
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.estimators.regression.design.standard_form import OUTLIER_SCALES
from robust_accessor.estimators.regression.design.standardize import Terms
from robust_accessor.estimators.regression.inference.goodness_of_fit import consistency_factor
from robust_accessor.estimators.regression.linear_fit import LinearFits

# The level of the interval that a fit keeps.
KEPT_ALPHA = 0.05
# A residual is 0 if it is within this many rounding errors of the values that it comes from.
_ROUNDINGS = 4


def theil_sen(terms: Terms, *, intercept: Literal["joint", "separate"] = "joint") -> LinearFits:
    """Fit slices of one length. The intercept is med(y - b x), or if separate med(y) - b med(x)."""
    x, y = (each.reshape(*terms.slices.shape, -1) for each in (_predictor(terms), terms.y))
    slope, low, high, statistic = slope_and_test(x, y, KEPT_ALPHA)
    slopes, middle = np.nan_to_num(slope)[:, None], _medians(x)
    trend = slopes * (x - middle[:, None])
    level = _medians(y - trend if intercept == "joint" else y)
    resid = y - trend - level[:, None]
    resid[np.abs(resid) <= _ROUNDINGS * LAST_BITS * (np.abs(y) + np.abs(slopes * x))] = 0.0
    scale = _medians(np.abs(resid)) / NORMAL_MAD
    # The level at the median x has the error of a median, and is taken as independent of b.
    root = np.zeros((len(y), 2, 2))
    root[:, 1, 1] = np.nan_to_num((high - low) / (-2 * scipy.special.ndtri(KEPT_ALPHA / 2)))
    root[:, 0, 0] = scale * np.sqrt(np.pi / 2 / y.shape[1])
    root[:, 0, 1] = -middle * root[:, 1, 1]
    params = np.column_stack([level - slopes[:, 0] * middle, slope])
    fields = {
        "params": params,
        "scale": scale,
        "resid": resid.ravel(),
        "weights": np.ones(y.size),
        "start": params,
        "converged": True,
        "tuning": None,
        "rsquared": _rsquared(trend, resid, scale),
        "start_gap": np.nan,
        "has_constant": True,
        "is_tied": (scale == 0) & (slope == 0),
        "is_binary": ((y == 0) | (y == 1)).all(axis=1) & (np.ptp(y, axis=1) > 0),
        "cov_root": root,
        "cov_type": "rank",
        "df_inference": np.inf,
        "rank_test": np.column_stack([statistic, low, high]),
    }
    return LinearFits(fields, terms.slices)


def slope_and_test(x: Matrix, y: Matrix, alpha: float) -> tuple[Vector, Vector, Vector, Vector]:
    """Return each slice's slope, Sen's two limits, and the Mann-Kendall z."""
    points, count = np.stack([x, y], axis=1), x.shape[1]
    if not (x[:, 1:] > x[:, :-1]).all():
        points = np.take_along_axis(points, np.lexsort((y, x))[:, None], axis=2)
    is_tied = points[..., 1:] == points[..., :-1]
    t2, t3 = _tie_sums(is_tied[:, 0])
    u2, u3 = _tie_sums(np.diff(np.sort(y)) == 0)
    n2, n3 = count * (count - 1.0), count * (count - 1.0) * (count - 2.0)
    # t (t - 1) (2 t + 5) = 2 t (t - 1) (t - 2) + 9 t (t - 1).
    variance = (2 * (n3 - t3 - u3) + 9 * (n2 - t2 - u2)) / 18
    pairs = ((n2 - t2) / 2).astype(np.intp)
    reach = -scipy.special.ndtri(alpha / 2) * np.sqrt(np.maximum(variance, 0))
    limits = np.round((pairs - reach) / 2) - 1, np.round((pairs + reach) / 2)
    ranks = np.column_stack([limits[0], (pairs - 1) // 2, pairs // 2, limits[1]])
    ranks = np.sort(np.minimum(ranks.clip(0), pairs[:, None] - 1).astype(np.intp))
    low, lower, upper, high = kernels.pairwise_slopes.slopes_of_ranks(points, pairs, ranks).T
    level_pairs = (u2 - _tie_sums(is_tied.all(axis=1))[0]) / 2
    s = pairs - level_pairs - 2 * kernels.pairwise_slopes.falling_pairs(points)
    variance += t3 * u3 / (9 * n3) + t2 * u2 / (2 * n2)
    statistic = s / np.sqrt(np.where(s == 0, 1, variance))
    return lower / 2 + upper / 2, low, high, np.where(pairs > 0, statistic, np.nan)


def _medians(values: Matrix) -> Vector:
    ordered, count = np.sort(values), values.shape[1]
    return 0.5 * ordered[:, (count - 1) >> 1] + 0.5 * ordered[:, count >> 1]


def _predictor(terms: Terms) -> Matrix:
    if terms.weights is not None:
        raise ValueError("method 'theil_sen' takes no weights. Leave them out, or use 'quantile'.")
    if terms.x.shape[-1] != 2 or (terms.x[..., 0] != 1).any():
        raise ValueError(
            "method 'theil_sen' fits an intercept and one predictor, as in 'y ~ t'. For other "
            "formulas use 'quantile' or the default method."
        )
    return terms.x[..., 1]


def _tie_sums(equals_previous: Mask) -> tuple[Indices, Vector]:
    """Return sum t (t - 1) and sum t (t - 1) (t - 2) over each row's runs of t equal values."""
    if not equals_previous.any():
        return np.zeros(len(equals_previous), np.intp), np.zeros(len(equals_previous))
    places = np.arange(1, equals_previous.shape[1] + 1)
    earlier = places - np.maximum.accumulate(np.where(equals_previous, 0, places), axis=1)
    return 2 * earlier.sum(axis=1), 3 * (earlier * (earlier - 1.0)).sum(axis=1)


def _rsquared(trend: Matrix, resid: Matrix, scale: Vector) -> Vector:
    """Return ``goodness_of_fit.rsquared``, which leaves out the flagged rows."""
    is_kept, unit = np.abs(resid) <= OUTLIER_SCALES * scale[:, None], np.where(scale, scale, 1.0)
    trend, resid = (np.where(is_kept, each, 0.0) / unit[:, None] for each in (trend, resid))
    explained = np.square(trend).sum(axis=1) - np.square(trend.sum(axis=1)) / is_kept.sum(axis=1)
    return explained / (explained + consistency_factor(None) * np.square(resid).sum(axis=1))
