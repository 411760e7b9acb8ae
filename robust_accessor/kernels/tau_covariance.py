"""The tau estimates of Maronna and Zamar (2002), and the covariances of pairs that they give."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel, summing_kernel
from robust_accessor.kernels.selection import median_and_mad

# The paper's c1 and c2, in raw MADs.
_LOCATION_TUNING, SCALE_TUNING = 4.5, 3.0


@summing_kernel
def _tau(values: Vector, median: float, mad: float) -> tuple[float, float]:
    if mad == 0.0:
        return median, 0.0
    total = weights = squares = 0.0
    per_width = 1.0 / (_LOCATION_TUNING * mad)
    for value in values:
        weight = max(1.0 - ((value - median) * per_width) ** 2, 0.0) ** 2
        total += weight * (value - median)
        weights += weight
    centre, cap = median + total / weights, (SCALE_TUNING * mad) ** 2
    for i in range(len(values)):
        squares += min((values[i] - centre) ** 2, cap)
    return centre, squares / len(values)


@kernel
def centres_and_variances(samples: Matrix) -> tuple[Vector, Vector]:
    """Return each row's location and squared scale, without the factor for consistency."""
    centres, variances = np.empty(len(samples)), np.empty(len(samples))
    scratch = np.empty(samples.shape[1])
    for k in range(len(samples)):
        median, mad = median_and_mad(samples[k], scratch)
        centres[k], variances[k] = _tau(samples[k], median, mad)
    return centres, variances


@kernel
def covariances_with_earlier(samples: Matrix, k: int) -> Vector:
    """Return a quarter of the variance of the sum less that of the difference, for rows j < k."""
    count = samples.shape[1]
    covariances, mixed, scratch = np.zeros(k), np.empty(count), np.empty(count)
    for j in range(k):
        for sign in (1.0, -1.0):
            for i in range(count):
                mixed[i] = samples[k, i] + sign * samples[j, i]
            median, mad = median_and_mad(mixed, scratch)
            covariances[j] += sign * _tau(mixed, median, mad)[1] / 4
    return covariances
