"""The mean and the standard deviation, and the trimmed and Winsorized means.

References
----------
Tukey and McLaughlin (1963). Less vulnerable confidence and significance procedures for location
    based on a single sample: trimming/Winsorization 1. Sankhya A 25, 331-352.
"""

from typing import Any, TypeAlias

import numpy as np

from robust_accessor import _checks
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.univariate.estimate import (
    Estimate,
    effective_count,
    total,
    weighted_error,
)

# The share at each end, or the shares at the lower and at the upper end.
Proportion: TypeAlias = float | tuple[float, float]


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


def trimmed(samples: Matrix, *, proportion: Proportion = 0.1) -> Estimate:
    """Return the mean without a proportion at each end, with its Winsorized standard error."""
    middle = _middle(samples, proportion)
    clipped = np.clip(samples, middle[:, :1], middle[:, -1:])
    error = _deviation(clipped) * np.sqrt(samples.shape[1]) / middle.shape[1]
    return Estimate(_mean(middle), None, error, middle[:, 0], middle[:, -1])


def winsorized(samples: Matrix, *, proportion: Proportion = 0.1) -> Estimate:
    """Return the mean with a proportion at each end moved in to the next value."""
    middle = _middle(samples, proportion)
    clipped = np.clip(samples, middle[:, :1], middle[:, -1:])
    return Estimate(_mean(clipped), lower=middle[:, 0], upper=middle[:, -1])


def check_proportion(name: str, value: Any) -> None:
    """Require a share, or a pair of them."""
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    for share in value if is_pair else [value]:
        _checks.in_range(name, share, 0, 0.5, ends="[)")


def kept_ranks(count: int, proportion: Proportion) -> range:
    """Return the places in a sorted sample of the values that are not trimmed."""
    shares = proportion if isinstance(proportion, tuple | list) else (proportion, proportion)
    # The small term is there because 0.29 * 100 is below 29.
    low, high = (min(int(share * count + 1e-9), (count - 1) // 2) for share in shares)
    return range(low, count - high)


def _middle(samples: Matrix, proportion: Proportion) -> Matrix:
    kept = kept_ranks(samples.shape[1], proportion)
    return samples[:, kept.start : kept.stop]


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
