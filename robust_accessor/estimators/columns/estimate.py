"""What a column-wise estimator returns, and the order statistics that several start from.

Each takes a matrix whose rows are sorted samples of one size, without NaN, and works on all of
them at once. That is how columns, groups, windows and cells avoid a Python loop.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor import kernels
from robust_accessor._constants import NORMAL_MAD
from robust_accessor._types import Matrix, Vector


class Estimate(NamedTuple):
    """A value per sample. A method leaves out what is not part of its definition."""

    center: Vector | None = None
    scale: Vector | None = None
    error: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None


def quantile(samples: Matrix, share: float) -> Vector:
    """Interpolate between order statistics as NumPy does, but keep infinities intact."""
    whole, part = divmod(share * (samples.shape[1] - 1), 1)
    low = samples[:, int(whole)]
    if part == 0:
        return low
    high = samples[:, int(whole) + 1]
    return np.where(low == high, low, (1 - part) * low + part * high)


def normalised_mad(samples: Matrix) -> Vector:
    centre, spread = kernels.selection.medians_and_mads(samples)
    return np.where(np.isfinite(centre), spread / NORMAL_MAD, np.inf)
