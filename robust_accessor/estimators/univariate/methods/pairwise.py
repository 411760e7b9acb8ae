"""Estimators that are quantiles over all pairs of values: Hodges-Lehmann and Qn.

References
----------
Hodges and Lehmann (1963). Estimates of location based on rank tests. Ann. Math. Statist. 34,
    598-611.
Rousseeuw and Croux (1993). Alternatives to the median absolute deviation. J. Amer. Statist. Assoc.
    88, 1273-1283.
"""

import math
from statistics import NormalDist

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import Estimate

_QN_AT_NORMAL = 1 / (math.sqrt(2) * NormalDist().inv_cdf(5 / 8))
# The factors that make Qn unbiased for n = 2 to 12, as in R's robustbase.
_QN_SMALL_SAMPLES = (
    *(0.399356, 0.99365, 0.51321, 0.84401, 0.61220, 0.85877),
    *(0.66993, 0.87344, 0.72014, 0.88906, 0.75743),
)
_STAND_IN, _BEYOND = 2e307, 1e301


def hodges_lehmann(samples: Matrix) -> Estimate:
    """Return the median of the means of pairs ``i < j``."""
    pairs = math.comb(samples.shape[1], 2)
    if pairs == 0:
        return Estimate(center=samples[:, 0])
    lower, upper = _select(samples, 1.0, (pairs - 1) // 2)
    return Estimate(center=lower / 2 if pairs % 2 else lower / 4 + upper / 4)


def qn(samples: Matrix) -> Estimate:
    """Return the ``comb(n // 2 + 1, 2)``-th smallest ``|x[i] - x[j]|``, unbiased at the normal."""
    count = samples.shape[1]
    if count == 1:
        return Estimate(scale=np.zeros(len(samples)))
    distance, _ = _select(samples, -1.0, math.comb(count // 2 + 1, 2) - 1)
    return Estimate(scale=distance * _QN_AT_NORMAL * _qn_correction(count))


def _qn_correction(count: int) -> float:
    if count <= 12:
        return _QN_SMALL_SAMPLES[count - 2]
    series = (1.60188, -2.1284, -5.172) if count % 2 else (3.67561, 1.9654, 6.987, -77.0)
    return 1 / (1 + sum(term / count**power for power, term in enumerate(series, start=1)))


def _select(samples: Matrix, sign: float, rank: int) -> tuple[Vector, Vector]:
    # Infinities become huge and distinct, so that two of them are far apart and never NaN.
    position = np.linspace(0, 1, samples.shape[1])
    finite = np.clip(samples, -_STAND_IN * (2 - position), _STAND_IN * (1 + position))
    sums = kernels.pairs.select_pair_sums(finite, sign, rank)
    is_infinite = (np.abs(sums) > _BEYOND) & np.isinf(samples[:, [0, -1]]).any(axis=1)
    lower, upper = np.where(is_infinite, np.copysign(np.inf, sums), sums)
    return lower, upper
