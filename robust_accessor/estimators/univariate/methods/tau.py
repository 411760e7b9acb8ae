"""The tau scale of Yohai and Zamar, in the form that robustbase's ``scaleTau2`` computes."""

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

# In raw MADs: where the centre's weights reach 0, and where deviations are clipped.
_CENTRE_CORNER, _SCALE_CORNER = 4.5 * NORMAL_MAD, 3.0 * NORMAL_MAD


def tau(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the root mean square of clipped deviations from a one-step biweight mean."""
    median, spread = middle(samples, weights), normalised_mad(samples, weights)
    scores = standardised(samples, median, spread, _CENTRE_CORNER + _SCALE_CORNER)
    pull = np.square(np.maximum(1 - np.square(scores / _CENTRE_CORNER), 0))
    shift = total(pull * scores, weights) / total(pull, weights)
    squares = total(np.minimum(np.square(scores - shift[:, None]), _SCALE_CORNER**2), weights)
    ratio = np.sqrt(squares / samples.shape[1] / _normal.mean_square(_SCALE_CORNER))
    centre = np.where(shift == 0, median, median + shift * spread)
    return Estimate(centre, np.where(np.isinf(spread), spread, spread * ratio))
