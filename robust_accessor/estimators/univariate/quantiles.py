"""The median, the MAD and the interquartile range."""

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix
from robust_accessor.estimators.columns.estimate import Estimate, normalised_mad, quantile


def median(samples: Matrix) -> Estimate:
    """Return the middle value, which has the least bias of any equivariant estimator."""
    return Estimate(center=quantile(samples, 0.5))


def mad(samples: Matrix) -> Estimate:
    """Return the median absolute deviation from the median, consistent at the normal."""
    return Estimate(scale=normalised_mad(samples))


def iqr(samples: Matrix) -> Estimate:
    """Return the interquartile range, consistent at the normal."""
    return Estimate(scale=(quantile(samples, 0.75) - quantile(samples, 0.25)) / (2 * NORMAL_MAD))
