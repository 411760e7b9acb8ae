"""The median, the MAD and the interquartile range.

References
----------
Hampel (1974). The influence curve and its role in robust estimation. J. Amer. Statist. Assoc. 69,
    383-393.
"""

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    middle,
    normalised_mad,
    quantile,
)
from robust_accessor.estimators.univariate.sliding import Slide, Summary


def median(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the middle value, which has the least bias of any equivariant estimator."""
    return Estimate(center=middle(samples, weights))


def mad(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the median absolute deviation from the median, consistent at the normal."""
    return Estimate(scale=normalised_mad(samples, weights))


def iqr(samples: Matrix) -> Estimate:
    """Return the interquartile range, consistent at the normal."""
    return Estimate(scale=(quantile(samples, 0.75) - quantile(samples, 0.25)) / (2 * NORMAL_MAD))


def sliding_median(slide: Slide) -> tuple[Summary, Estimate]:
    found = slide.summarise()
    return found, Estimate(center=found.quantiles["50%"])


def sliding_mad(slide: Slide) -> tuple[Summary, Estimate]:
    found = slide.summarise()
    return found, Estimate(scale=found.mad)


def sliding_iqr(slide: Slide) -> tuple[Summary, Estimate]:
    found = slide.summarise()
    spread = found.quantiles["75%"] - found.quantiles["25%"]
    return found, Estimate(scale=spread / (2 * NORMAL_MAD))
