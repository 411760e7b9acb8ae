"""Makes the values of a sorted sample equal where they differ only by rounding error.

Only a run that stands apart from its neighbours is merged. So values that are merely dense, as
after adding a large offset, stay as they are.
"""

import numpy as np

from robust_accessor._constants import LAST_BITS, RESIDUE_RANGE, RESIDUES_APART
from robust_accessor._types import Indices, Mask, Matrix, Vector
from robust_accessor.kernels.compile import kernel

# A run stands apart if the next value is this many times its width away.
_APART = 1e3


@kernel
def _merge(sample: Vector, first: int, last: int) -> None:
    middle = sample[(first + last) >> 1]
    for i in range(first, last + 1):
        sample[i] = middle


@kernel
def _gaps_around(sample: Vector, first: int, last: int) -> tuple[float, float]:
    below = sample[first] - sample[first - 1] if first > 0 else np.inf
    above = sample[last + 1] - sample[last] if last + 1 < len(sample) else np.inf
    return below, above


@kernel
def _merge_last_bits(sample: Vector) -> None:
    """Merge runs such as ``0.3`` and ``0.1 + 0.2``, which are close for their own size."""
    first = 0
    while first < len(sample):
        last, limit = first, 2 * LAST_BITS * abs(sample[first])
        while last + 1 < len(sample) and sample[last + 1] - sample[first] <= limit < np.inf:
            last += 1
        below, above = _gaps_around(sample, first, last)
        if min(below, above) > _APART * (sample[last] - sample[first]) > 0:
            _merge(sample, first, last)
        first = last + 1


@kernel
def _merge_residues(sample: Vector) -> float:
    """Merge a middle run such as ``0`` and ``0.1 + 0.2 - 0.3``, and return its width.

    It is as wide as the last bits of the other values. Unlike real values with outliers 1e16
    times their size, it repeats a few numbers, and they are not whole.
    """
    first = last = len(sample) >> 1
    distinct, are_whole, width, gap = 1, True, 0.0, 0.0
    while not gap > RESIDUES_APART * width > 0:
        below, above = _gaps_around(sample, first, last)
        if not min(below, above) < np.inf:
            return 0.0
        first, last = (first - 1, last) if below < above else (first, last + 1)
        step = min(below, above)
        distinct, are_whole = distinct + (step > 0), are_whole and step == np.floor(step)
        below, above = _gaps_around(sample, first, last)
        width, gap = sample[last] - sample[first], min(below, above)
    lower, upper = sample[first >> 1], sample[(last + len(sample)) >> 1]
    last_bit = LAST_BITS / 4 * max(abs(lower), abs(upper))
    is_rounding = last_bit / RESIDUE_RANGE <= width <= last_bit * RESIDUE_RANGE
    if are_whole or not is_rounding or 2 * distinct > last - first + 1:
        return 0.0
    _merge(sample, first, last)
    return width


@kernel
def merge_near_ties(samples: Matrix, rows: Indices, widths: Vector) -> None:
    """Merge in these sorted rows, and note how wide a run of residues was at each one's middle."""
    for k in rows:
        _merge_last_bits(samples[k])
        widths[k] = _merge_residues(samples[k])


@kernel
def mark_near_ties(samples: Matrix, marks: Mask) -> None:
    """Mark the sorted rows that have a gap small enough to be rounding error."""
    last = samples.shape[1] - 1
    for k in range(len(samples)):
        below, above = -samples[k, 0], samples[k, last]
        limit, close = LAST_BITS * RESIDUE_RANGE * (below if below > above else above), 0
        for i in range(last):
            gap = samples[k, np.uint64(i + 1)] - samples[k, np.uint64(i)]
            close += (gap > 0) & (gap <= limit)
        marks[k] = close > 0
