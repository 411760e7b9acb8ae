"""Pearson correlations of wrapped columns, each pair on the rows that have both cells.

A robustly standardised cell z is wrapped to psi(z) = z for |z| <= b, and to
q1 tanh(q2 (c - |z|)) sign(z) for b < |z| <= c. Cells beyond c are left out, where the paper sets
them to 0. The correlations are then corrected to be consistent at the normal.

References
----------
Raymaekers and Rousseeuw (2021). Fast robust correlation for high-dimensional data. Technometrics
63, 184-198.
"""

from functools import cache

import numpy as np
import scipy

from robust_accessor._types import Mask, Matrix, Vector
from robust_accessor.estimators.multivariate.cellwise.fitting import ScatterEstimate
from robust_accessor.estimators.multivariate.cellwise.margins import (
    WILD,
    Margins,
    inlier_moments,
    moments_where,
)

# The paper's constants for b = 1.5 and c = WILD = 4.
_B, _Q1, _Q2 = 1.5, 1.540793, 0.8622731
_HERMITE_TERMS, _GRID = 200, 4001
# A pair's sum of squares about its mean is rounding, below this share of that about 0.
_ROUNDING = 1e-11


def pairwise(data: Margins) -> ScatterEstimate:
    """Correlate each pair of columns on the rows in which neither cell is missing or wild.

    A coarse column is not wrapped, so two 0/1 columns get Pearson's correlation. Where those rows
    leave a pair without variation, all of its rows are used, by their ranks.
    """
    centre, scale = _centres_and_scales(data)
    z = (data.z - centre) / scale
    is_used = np.abs(np.where(data.is_coarse, data.z, z)) <= WILD
    pairs = _pearson(np.where(data.is_coarse, z, _wrap(z)), is_used)
    both_wrapped = np.ix_(~data.is_coarse, ~data.is_coarse)
    pairs[both_wrapped] = np.interp(pairs[both_wrapped], *_normal_correlations())
    if len(lacking := np.flatnonzero(np.isnan(pairs).any(axis=0))):
        part, block = data.z[:, lacking], np.ix_(lacking, lacking)
        is_present = ~np.isnan(part)
        ranks = scipy.stats.rankdata(np.where(is_present, part, np.inf), "dense", axis=0)
        by_ranks = _pearson(ranks.astype(float), is_present)
        pairs[block] = np.where(np.isnan(pairs[block]), by_ranks, pairs[block])
    np.fill_diagonal(pairs, 1.0)
    return ScatterEstimate(centre, scale, pairs)


def _centres_and_scales(data: Margins) -> tuple[Vector, Vector]:
    centre, scale = np.empty((2, len(data.unit)))
    fine, coarse = data.z[:, ~data.is_coarse], data.z[:, data.is_coarse]
    centre[~data.is_coarse], scale[~data.is_coarse] = inlier_moments(fine)
    centre[data.is_coarse], scale[data.is_coarse] = moments_where(coarse, np.abs(coarse) <= WILD)
    return centre, np.where(scale > 0, scale, 1.0)


def _wrap(z: Matrix) -> Matrix:
    wrapped, is_outer = z.copy(), np.abs(z) > _B
    outer = z[is_outer]
    room = np.maximum(WILD - np.abs(outer), 0)
    wrapped[is_outer] = np.copysign(_Q1 * np.tanh(_Q2 * room), outer)
    return wrapped


def _pearson(values: Matrix, is_used: Mask) -> Matrix:
    """Correlate each pair on the rows that both use, by four matrix products."""
    used, values = is_used.astype(float), np.where(is_used, values, 0.0)
    counts, sums, squares = used.T @ used, values.T @ used, np.square(values).T @ used
    variances = counts * squares - np.square(sums)
    spreads = np.sqrt(np.where(variances > _ROUNDING * counts * squares, variances, np.nan))
    return np.clip((counts * (values.T @ values) - sums * sums.T) / (spreads * spreads.T), -1, 1)


@cache
def _normal_correlations() -> tuple[Vector, Vector]:
    """Tabulate the correlation of wrapped normal columns, up to 0.03 nearer 0, beside their own.

    By Mehler's formula it is a power series, in the squares of the Hermite coefficients.
    """
    z = np.linspace(-WILD, WILD, _GRID)
    weighted = _wrap(z) * np.exp(-np.square(z) / 2)
    previous, hermite, series = np.zeros(_GRID), np.ones(_GRID), np.empty(_HERMITE_TERMS)
    for k in range(_HERMITE_TERMS):
        series[k] = np.square(weighted @ hermite)
        previous, hermite = hermite, (z * hermite - np.sqrt(k) * previous) / np.sqrt(k + 1)
    own = np.linspace(-1, 1, _GRID)
    return np.polynomial.polynomial.polyval(own, series / series.sum()), own
