"""Order statistics at a small cost for each call, since a frame may hold many short series."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Vector


def quantile(values: Vector, share: float) -> float:
    """Return the value that has this share of the values below it."""
    return kernels.selection.select(values.copy(), len(values), int(share * len(values)))[0]


def mad(values: Vector) -> float:
    """Return the raw median absolute deviation."""
    return kernels.selection.median_and_mad(values, np.empty(len(values)))[1]


def running_quantile(values: Vector, width: int, share: float) -> Vector:
    """Return a quantile of each whole window."""
    out, rank = np.empty(len(values) - width + 1), round(share * (width - 1))
    kernels.sliding.fill_ranked(values, rank, np.sort(values[:width]), np.empty(width + 1), out)
    return out
