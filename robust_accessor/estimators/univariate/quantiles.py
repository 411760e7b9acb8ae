"""The median, the MAD and the interquartile range."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import Estimate


def quantile(samples: Matrix, share: float) -> Vector:
    """Interpolate between order statistics as NumPy does, but keep infinities intact."""
    whole, part = divmod(share * (samples.shape[1] - 1), 1)
    low = samples[:, int(whole)]
    if part == 0:
        return low
    high = samples[:, int(whole) + 1]
    return np.where(low == high, low, (1 - part) * low + part * high)


def median(samples: Matrix) -> Estimate:
    """Return the middle value, which has the least bias of any equivariant estimator."""
    return Estimate(center=quantile(samples, 0.5))


def mad(samples: Matrix) -> Estimate:
    """Return the median absolute deviation from the median, consistent at the normal."""
    return Estimate(scale=normalised_mad(samples))


def normalised_mad(samples: Matrix) -> Vector:
    centre, spread = kernels.medians_and_mads(samples)
    return np.where(np.isfinite(centre), spread / NORMAL_MAD, np.inf)


def iqr(samples: Matrix) -> Estimate:
    """Return the interquartile range, consistent at the normal."""
    return Estimate(scale=(quantile(samples, 0.75) - quantile(samples, 0.25)) / (2 * NORMAL_MAD))
