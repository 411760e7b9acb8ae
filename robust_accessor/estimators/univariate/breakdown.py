"""Tells when outliers have carried Huber's Proposal 2 away, and its scale dwarfs the MAD."""

import numpy as np
import scipy

from robust_accessor._errors import DegenerateDataWarning
from robust_accessor._types import Mask, Vector

# ``python -m tests.tuning.univariate`` derives these constants.
# Skew and heavy tails stay below this many MADs: Cauchy data have 1.3, and 2.4 with k=3.
_LEAST_RATIO = 8.0
# Over half of a few clean values can lie close together by chance. The chance that one more joins
# them is at most this constant over the ratio of scale to MAD.
_CLOSENESS = 1 / 3
# The chances of a false alarm that are accepted.
_PER_SAMPLE, _PER_CALL = 1e-4, 2e-3
# On up to four values Proposal 2 is the mean, and no ratio that occurs in practice is as rare as
# those chances ask. One value is then an outlier from this ratio, which 3% of normal triplicates
# reach. It lies between the 95% and 99% points of Dixon's Q test.
FEW_VALUES, _RATIO_OF_FEW = 4, 25.0


def chance_if_clean(scale: Vector, mad: Vector, count: Vector) -> Vector:
    """Bound the chance that normal values give a scale this many times their MAD.

    With ``h = n // 2 + 1`` the bound is ``h comb(n, h) (_CLOSENESS mad / scale)^(h - 1)``.
    A MAD of 0 shows ties, and nothing about the scale.
    """
    chance = np.ones(len(scale))
    is_suspect = (scale > _LEAST_RATIO * mad) & (mad > 0) & np.isfinite(scale)
    if is_suspect.any():
        size = np.round(count[is_suspect])
        half, log_gamma = size // 2 + 1, scipy.special.gammaln
        ways = log_gamma(size + 1) - log_gamma(size - half + 1) - log_gamma(half)
        closeness = np.log(_CLOSENESS * mad[is_suspect]) - np.log(scale[is_suspect])
        chance[is_suspect] = np.exp(ways + (half - 1) * closeness)
    return chance


def has_outlier_among_few(scale: Vector, mad: Vector, count: Vector) -> Mask:
    """Mark the samples of a few values that one far value has carried away.

    A few values are often close by chance, so the samples' median MAD bounds each one's from below.
    """
    is_known = (count > 1) & np.isfinite(scale)
    if not is_known.any():
        return is_known
    least = np.maximum(mad, np.median(mad[is_known]))
    return is_known & (count <= FEW_VALUES) & (least > 0) & (scale / _RATIO_OF_FEW > least)


def is_broken_down(chance: Vector) -> Mask:
    """Judge the samples of one call together, so that many clean ones raise no alarm."""
    return chance < min(_PER_SAMPLE, _PER_CALL / max(chance.size, 1))


def broken_down(where: str) -> Warning:
    return DegenerateDataWarning(
        f"Huber's Proposal 2 has broken down in {where}: there are more far values than it can "
        f"withstand, and they have made its scale over {_LEAST_RATIO:g} times the MAD. Use "
        'method="biweight", which withstands up to half.'
    )
