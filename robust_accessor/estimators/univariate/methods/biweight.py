"""Tukey's biweight location, and the biweight midvariance as a scale.

Both use ``psi(u) = u (1 - u^2)^2`` for ``|u| < 1``, and 0 beyond, with ``u = (x - t) / (k s)``.

References
----------
Beaton and Tukey (1974). The fitting of power series, meaning polynomials, illustrated on band-
    spectroscopic data. Technometrics 16, 147-185.
Lax (1985). Robust estimators of scale: finite-sample performance in long-tailed symmetric
    distributions. J. Amer. Statist. Assoc. 80, 736-741.
"""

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

# The location stays within k scales of the median, so a score u beyond this never has weight.
_FAR_SCORE = 4.0


def biweight(
    samples: Matrix, weights: Matrix | None = None, *, k: float = 4.685, scale: float | None = None
) -> Estimate:
    """Solve ``sum(psi(u)) = 0`` for the location t, by IRLS from the median.

    The scale s is the MAD unless it is known. The default ``k`` is 95% efficient at the normal.
    """
    count, median = samples.shape[1], middle(samples, weights)
    spread = known_or_mad(samples, weights, scale)
    width = k * spread
    scores = standardised(samples, median, width, _FAR_SCORE)
    shift = kernels.biweight.biweight_shifts(
        scores, np.ones((1, count)) if weights is None else weights
    )
    centre = np.where(shift == 0, median, median + shift * width)
    return Estimate(centre, spread, lower=centre - width, upper=centre + width)


def biweight_scale(
    samples: Matrix, weights: Matrix | None = None, *, k: float = 9 * NORMAL_MAD
) -> Estimate:
    """Return ``k s sqrt(n sum(psi^2)) / |sum(psi')|``, made consistent at the normal.

    t is the median and s the MAD. The default ``k`` is the usual 9 raw MADs.
    """
    spread = normalised_mad(samples, weights)
    squares, slopes = _sums(standardised(samples, middle(samples, weights), k * spread, 1), weights)
    ratio = k * np.sqrt(samples.shape[1] * squares) / np.abs(slopes) / _at_normal(k)
    return Estimate(scale=np.where(np.isinf(spread), spread, spread * ratio))


def _sums(scores: Matrix, weights: Matrix | None) -> tuple[Vector, Vector]:
    """Return the sums of psi squared and of psi'."""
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
