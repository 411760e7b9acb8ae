"""The tau scale, in the form that robustbase's ``scaleTau2`` computes.

References
----------
Yohai and Zamar (1988). High breakdown-point estimates of regression by means of the minimization of
    an efficient scale. J. Amer. Statist. Assoc. 83, 406-413.
Maronna and Zamar (2002). Robust estimates of location and dispersion for high-dimensional datasets.
    Technometrics 44, 307-317.
"""

import numpy as np

from robust_accessor import _normal
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    middle,
    normalised_mad,
    standardised,
    total,
)

# Maronna and Zamar's c1, where the centre's weights reach 0, and c2, where deviations are clipped.
_C1, _C2 = 4.5 * NORMAL_MAD, 3.0 * NORMAL_MAD


def tau(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the root mean square of clipped deviations from a one-step biweight mean."""
    median, spread = middle(samples, weights), normalised_mad(samples, weights)
    scores = standardised(samples, median, spread, _C1 + _C2)
    bisquare = np.square(np.maximum(1 - np.square(scores / _C1), 0))
    shift = total(bisquare * scores, weights) / total(bisquare, weights)
    squares = total(np.minimum(np.square(scores - shift[:, None]), _C2**2), weights)
    ratio = np.sqrt(squares / samples.shape[1] / _normal.mean_square(_C2))
    centre = np.where(shift == 0, median, median + shift * spread)
    return Estimate(centre, np.where(np.isinf(spread), spread, spread * ratio))
