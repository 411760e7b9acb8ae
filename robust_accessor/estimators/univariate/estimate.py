"""What a column-wise estimator returns, and the order statistics that several start from.

Each takes a matrix whose rows are sorted samples of one size, without NaN, and works on all of
them at once. That is how columns, groups, windows and cells avoid a Python loop. One that has a
second argument, ``weights``, gets there a matrix of positive weights that average 1 in each row.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import LAST_BITS, NORMAL_MAD
from robust_accessor._types import Indices, Matrix, Vector

QUANTILES = {"min": 0.0, "25%": 0.25, "50%": 0.5, "75%": 0.75, "max": 1.0}


class Estimate(NamedTuple):
    """A value per sample. A method leaves out what is not part of its definition.

    ``error`` is the centre's standard error, and ``lower`` and ``upper`` are where values are
    clipped. ``chance`` is the p-value of breakdown, which compares ``scale`` with ``mad``.
    """

    center: Vector | None = None
    scale: Vector | None = None
    error: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    chance: Vector | None = None
    mad: Vector | None = None


def merge_near_ties(samples: Matrix) -> Vector:
    """Equate, in place, what differs by rounding error. Returns the ``tie`` of ``zscores``."""
    marks, widths = np.empty(len(samples), bool), np.zeros(len(samples))
    kernels.ties.mark_near_ties(samples, marks)
    if marks.any():  # Most data never need this kernel compiled.
        kernels.ties.merge_near_ties(samples, np.flatnonzero(marks), widths)
    return widths


def quantile(samples: Matrix, share: float) -> Vector:
    """Interpolate between order statistics as NumPy does, but keep infinities intact."""
    whole, part = divmod(share * (samples.shape[1] - 1), 1)
    low = samples[:, int(whole)]
    if part == 0:
        return low
    high = samples[:, int(whole) + 1]
    return np.where(low == high, low, (1 - part) * low + part * high)


def weighted_places(weights: Matrix, share: float) -> tuple[Indices, Indices]:
    """Return where the weight reaches a share of its total, and where it passes that."""
    running = np.cumsum(weights, axis=1)
    aim = share * running[:, -1:]
    # Weights that split evenly must still do so in other units, after their sums have rounded.
    slack = LAST_BITS * weights.shape[1] * aim
    return np.sum(running < aim - slack, axis=1), np.sum(running <= aim + slack, axis=1)


def middle(samples: Matrix, weights: Matrix | None = None) -> Vector:
    """Return the median."""
    if weights is None:
        return quantile(samples, 0.5)
    low, high = (samples[np.arange(len(samples)), at] for at in weighted_places(weights, 0.5))
    return np.where(low == high, low, 0.5 * low + 0.5 * high)


def normalised_mad(samples: Matrix, weights: Matrix | None = None) -> Vector:
    if weights is None:
        return kernels.ordered.mads(samples) / NORMAL_MAD
    centre = middle(samples, weights)
    spread = middle(*sort_together(np.abs(samples - centre[:, None]), weights))
    return np.where(np.isfinite(centre), spread / NORMAL_MAD, np.inf)


def known_or_mad(samples: Matrix, weights: Matrix | None, scale: float | None) -> Vector:
    if scale is None:
        return normalised_mad(samples, weights)
    return np.full(len(samples), float(scale))


def sort_together(samples: Matrix, weights: Matrix) -> tuple[Matrix, Matrix]:
    order = np.argsort(samples, axis=1)
    return np.take_along_axis(samples, order, 1), np.take_along_axis(weights, order, 1)


def total(terms: Matrix, weights: Matrix | None) -> Vector:
    return (terms if weights is None else terms * weights).sum(axis=1)


def effective_count(samples: Matrix, weights: Matrix | None) -> Vector:
    """Return how many values of equal weight have a mean as precise: Kish's formula."""
    count = samples.shape[1]
    if weights is None:
        return np.full(len(samples), float(count))
    return count**2 / np.square(weights).sum(axis=1)


def weighted_error(psi: Matrix, slopes: Matrix, weights: Matrix) -> Vector:
    """Return an M-estimate's standard error under sampling weights, in the units of psi.

    It is ``sqrt(sum((w psi)^2) n / (n - 1)) / sum(w psi')``, where n is Kish's effective count.
    """
    count, terms = effective_count(psi, weights), weights * psi
    unit = np.maximum(np.abs(terms).max(axis=1), np.finfo(float).tiny)  # Keeps squares in range.
    length = unit * np.linalg.norm(terms / unit[:, None], axis=1)
    return length * np.sqrt(count / (count - 1)) / total(slopes, weights)


def standardised(samples: Matrix, centre: Vector, unit: Vector, limit: float) -> Matrix:
    """Return scores clipped at ``limit``. They are all 0 where the unit is 0 or infinite."""
    is_regular = (unit > 0) & np.isfinite(unit) & np.isfinite(centre)
    scores = (samples - centre[:, None]) / unit[:, None]
    scores[~is_regular] = 0.0
    return np.clip(scores, -limit, limit, out=scores)


def zscores(values: Vector, centre: Any, scale: Any, tie: Any = 0.0) -> Vector:
    """Standardise. If the scale is 0, a value that is tied with the centre scores 0.

    It is tied if they differ in the last bits, or by at most ``tie``.
    """
    with np.errstate(all="ignore"):
        deviations = values - centre
        is_tied = values == centre
        if np.any(scale == 0):
            is_near = np.abs(deviations) <= np.maximum(tie, 2 * LAST_BITS * np.abs(centre))
            is_tied = is_tied | (is_near & (scale == 0))
        return np.where(is_tied, 0.0, deviations / scale)
