"""The mean and the standard deviation, and the trimmed and Winsorized means.

References
----------
Tukey and McLaughlin (1963). Less vulnerable confidence and significance procedures for location
    based on a single sample: trimming/Winsorization 1. Sankhya A 25, 331-352.
"""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    effective_count,
    total,
    weighted_error,
)


def mean(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the arithmetic mean."""
    centre, deviation = _mean(samples, weights), _deviation(samples, weights)
    unbounded = np.full(len(samples), np.inf)
    error = deviation / np.sqrt(samples.shape[1])
    if weights is not None:
        error = weighted_error(samples - centre[:, None], np.ones(samples.shape), weights)
    return Estimate(centre, deviation, error, -unbounded, unbounded)


def std(samples: Matrix, weights: Matrix | None = None, *, ddof: int = 1) -> Estimate:
    """Return the standard deviation, with ``n - ddof`` in the denominator."""
    return Estimate(scale=_deviation(samples, weights, ddof))


def trimmed(samples: Matrix, *, proportion: float = 0.1) -> Estimate:
    """Return the mean without a proportion at each end, with its Winsorized standard error."""
    middle = _middle(samples, proportion)
    clipped = np.clip(samples, middle[:, :1], middle[:, -1:])
    error = _deviation(clipped) * np.sqrt(samples.shape[1]) / middle.shape[1]
    return Estimate(_mean(middle), None, error, middle[:, 0], middle[:, -1])


def winsorized(samples: Matrix, *, proportion: float = 0.1) -> Estimate:
    """Return the mean with a proportion at each end moved in to the next value."""
    middle = _middle(samples, proportion)
    clipped = np.clip(samples, middle[:, :1], middle[:, -1:])
    return Estimate(_mean(clipped), lower=middle[:, 0], upper=middle[:, -1])


def trimmed_count(count: int, proportion: float) -> int:
    """Return how many values are trimmed at each end."""
    return min(int(proportion * count + 1e-9), (count - 1) // 2)  # 0.29 * 100 is below 29.


def _middle(samples: Matrix, proportion: float) -> Matrix:
    cut = trimmed_count(samples.shape[1], proportion)
    return samples[:, cut : samples.shape[1] - cut]


def _mean(samples: Matrix, weights: Matrix | None = None) -> Vector:
    average = total(samples, weights) / samples.shape[1]
    return np.where(samples[:, 0] == samples[:, -1], samples[:, 0], average)


def _deviation(samples: Matrix, weights: Matrix | None = None, ddof: int = 1) -> Vector:
    count = samples.shape[1]
    centred = samples - _mean(samples, weights)[:, None]
    # Dividing by the largest deviation first keeps the squares finite.
    unit = np.maximum(-centred[:, 0], centred[:, -1])
    unit[unit == 0] = 1.0
    squares = total(np.square(centred / unit[:, None]), weights)
    deviation = unit * np.sqrt(
        squares / (count - ddof * (count / effective_count(samples, weights)))
    )
    return np.where(np.isinf(samples[:, [0, -1]]).any(axis=1), np.inf, deviation)
