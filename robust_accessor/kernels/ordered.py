"""Order statistics of samples that are sorted already."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel


@bare_kernel
def median_and_mad(sample: Vector, count: int) -> tuple[float, float]:
    """Return the median and the raw MAD of ``sample[:count]``, in logarithmic time.

    The half of the values nearest to the median form a run, whose start is found by bisection.
    """
    lower, upper = sample[np.uint64((count - 1) >> 1)], sample[np.uint64(count >> 1)]
    centre = lower if count & 1 else 0.5 * lower + 0.5 * upper
    if not abs(centre) < np.inf:
        return centre, np.inf
    half = (count + 1) >> 1
    start, choices = 0, count - half + 1
    while choices > 1:
        skipped = choices >> 1
        left = start + skipped - 1
        is_further = centre - sample[np.uint64(left)] > sample[np.uint64(left + half)] - centre
        start, choices = start + skipped * is_further, choices - skipped
    stop = start + half
    inner = max(centre - sample[np.uint64(start)], sample[np.uint64(stop - 1)] - centre)
    if count & 1:
        return centre, inner
    before = centre - sample[np.uint64(start - 1)] if start > 0 else np.inf
    after = sample[np.uint64(stop)] - centre if stop < count else np.inf
    return centre, 0.5 * inner + 0.5 * min(before, after)


def mads(samples: Matrix) -> Vector:
    """Return the raw MAD of each sorted row."""
    out = np.empty(len(samples))
    _fill_mads(samples, out)
    return out


@bare_kernel
def _fill_mads(samples: Matrix, out: Vector) -> None:
    for k in range(len(samples)):
        out[k] = median_and_mad(samples[k], samples.shape[1])[1]
