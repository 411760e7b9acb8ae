"""The median, the MAD and the interquartile range.

References
----------
Hampel (1974). The influence curve and its role in robust estimation. J. Amer. Statist. Assoc. 69,
    383-393.
Maritz and Jarrett (1978). A note on estimating the variance of the sample median. J. Amer. Statist.
    Assoc. 73, 194-196.
"""

import numpy as np
import scipy

from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    middle,
    normalised_mad,
    quantile,
)
from robust_accessor.estimators.univariate.sliding import Slide, Summary

# Values that are less likely than this to be a resample's median do not count, however far off.
_NEGLIGIBLE = 1e-8


def median(samples: Matrix, weights: Matrix | None = None) -> Estimate:
    """Return the middle value, which has the least bias of any equivariant estimator."""
    return Estimate(center=middle(samples, weights))


def median_error(values: Vector, weights: Vector) -> float:
    """Return the bootstrap's standard error of the median in closed form, for a long sample.

    A resample's median is at most x with the chance ``I(F(x); m, m)``, where ``2 m - 1`` is the
    number of values. With weights that is Kish's effective count.
    """
    order, shares = values.argsort(), weights / weights.max()
    half = (shares.sum() ** 2 / (shares @ shares) + 1) / 2
    reached = shares[order].cumsum()
    reached /= reached[-1]
    below, is_near = (reached > 0.5) * 1.0, np.square(reached - 0.5) < 6 / half  # 7 deviations.
    below[is_near] = scipy.special.betainc(half, half, reached[is_near])
    chances = np.diff(below, prepend=0.0)
    is_possible = chances > _NEGLIGIBLE
    chances, values = chances[is_possible] / chances[is_possible].sum(), values[order[is_possible]]
    with np.errstate(invalid="ignore"):
        deviations = values - values[chances.argmax()]
        return float(np.hypot.reduce(np.sqrt(chances) * (deviations - chances @ deviations)))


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
