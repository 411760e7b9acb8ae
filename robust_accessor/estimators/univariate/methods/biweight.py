"""Tukey's biweight location, and the biweight midvariance as a scale."""

import math
from functools import lru_cache

import numpy as np

from robust_accessor import _normal, kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    known_or_mad,
    middle,
    normalised_mad,
    standardised,
    total,
)

# The location moves less than a corner from the median, so scores beyond this have no weight.
_FAR_CORNERS = 4.0


def biweight(
    samples: Matrix, weights: Matrix | None = None, *, k: float = 4.685, scale: float | None = None
) -> Estimate:
    """Return the mean with weights that fall smoothly to 0 at ``k`` scales from that same mean.

    It is iterated from the median. The scale is the MAD unless it is known. The default ``k``
    is 95% efficient at the normal.
    """
    count, median = samples.shape[1], middle(samples, weights)
    spread = known_or_mad(samples, weights, scale)
    width = k * spread
    scores = standardised(samples, median, width, _FAR_CORNERS)
    shift = kernels.biweight.biweight_shifts(
        scores, np.ones((1, count)) if weights is None else weights
    )
    centre = np.where(shift == 0, median, median + shift * width)
    return Estimate(centre, spread, lower=centre - width, upper=centre + width)


def biweight_scale(
    samples: Matrix, weights: Matrix | None = None, *, k: float = 9 * NORMAL_MAD
) -> Estimate:
    """Return the root of the biweight midvariance, made consistent at the normal.

    Values beyond ``k`` MADs from the median have no weight. The default is the usual 9 raw MADs.
    """
    spread = normalised_mad(samples, weights)
    squares, slopes = _sums(standardised(samples, middle(samples, weights), k * spread, 1), weights)
    ratio = k * np.sqrt(samples.shape[1] * squares) / np.abs(slopes) / _at_normal(k)
    return Estimate(scale=np.where(np.isinf(spread), spread, spread * ratio))


def _sums(scores: Matrix, weights: Matrix | None) -> tuple[Vector, Vector]:
    """Return the sums of psi squared and of psi', for scores in units of the corner."""
    squares = np.minimum(np.square(scores), 1.0)
    rest = 1 - squares
    psi_squared, slopes = squares * np.square(np.square(rest)), rest * (1 - 5 * squares)
    return total(psi_squared, weights), total(slopes, weights)


@lru_cache
def _at_normal(k: float) -> float:
    z, weights = np.polynomial.legendre.leggauss(80)
    reach = min(k, 10.0)  # The normal has nothing further out.
    weights = weights * reach * np.array([_normal.density(each) for each in reach * z])
    squares, slopes = _sums(z[None] * reach / k, weights[None])
    return k * math.sqrt(squares[0]) / slopes[0]
