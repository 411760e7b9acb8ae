"""The minimax estimator of location for a Kolmogorov neighbourhood of the normal.

References
----------
Huber (1964). Robust estimation of a location parameter. Ann. Math. Statist. 35, 73-101. Section 9.
"""

import numpy as np

from robust_accessor import theory
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    known_or_mad,
    middle,
    standardised,
    total,
    weighted_error,
)

_BISECTIONS = 48


def huber_kolmogorov(
    samples: Matrix,
    weights: Matrix | None = None,
    *,
    contamination: float = 0.01,
    scale: float | None = None,
) -> Estimate:
    """Solve the M-equation whose psi is ``c tan(c u / 2)`` up to a, then u up to b, and then b.

    ``contamination`` is the Kolmogorov distance. The scale is the MAD unless it is known.
    """
    a, b, c = theory.kolmogorov_constants(contamination)
    count = samples.shape[1]
    median = middle(samples, weights)
    spread = known_or_mad(samples, weights, scale)
    is_regular = (spread > 0) & np.isfinite(spread) & np.isfinite(median)
    standard = standardised(samples, median, spread, np.inf)

    def psi(shift: Vector) -> tuple[Matrix, Matrix]:
        clipped = np.clip(standard - shift[:, None], -b, b)
        return np.where(np.abs(clipped) < a, c * np.tan(c / 2 * clipped), clipped), clipped

    # The root is within b scales of the median, since half of the scores are clipped there.
    shift = np.zeros(len(samples))
    for halving in range(1, _BISECTIONS):
        psi_sum = total(psi(shift)[0], weights)
        shift += np.sign(psi_sum) * (np.abs(psi_sum) > 1e-14 * count) * b / 2**halving
    scores, clipped = psi(shift)
    slopes = np.where(np.abs(clipped) < a, (c**2 + scores**2) / 2, np.abs(clipped) < b)
    squares = np.square(scores).sum(axis=1) * count / np.float64(count - 1)
    centre = np.where(is_regular, median + shift * spread, median)
    error = spread * np.sqrt(squares) / slopes.sum(axis=1)
    if weights is not None:
        error = spread * weighted_error(scores, slopes, weights)
    return Estimate(centre, spread, error, centre - b * spread, centre + b * spread)
