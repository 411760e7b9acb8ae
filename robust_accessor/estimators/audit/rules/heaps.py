"""Heaps: many rows at a column's end, as under a cap, or at 0 in a zero-inflated column."""

import numpy as np

from robust_accessor._types import Indices, Mask, Vector
from robust_accessor.estimators.audit import tuning
from robust_accessor.estimators.audit.margins import FEW_VALUES

_NEIGHBOURS = 3
# A heap is still at the end if it has this many rows for each one beyond it.
_ROWS_PER_STRAY = 20


def are_heaps(distinct: Vector, counts: Indices) -> Mask:
    """Find the heaps among sorted distinct values, each of which occurs ``counts`` times."""
    is_zero = (distinct == 0) & (counts >= tuning.REPEATS)
    if len(distinct) <= FEW_VALUES:
        # Ratings and dummies have no heaps. A few wet days do: their amounts hardly repeat.
        others = counts[~is_zero]
        return is_zero & (len(others) > 1 and np.median(counts) == 1 and others.max() <= 2)
    is_heap = np.zeros(len(distinct), bool)
    for side in (1, -1):
        inward = counts[::side]
        is_end = _ROWS_PER_STRAY * (np.cumsum(inward) - inward) <= inward
        is_end |= is_zero[::side] & (inward > tuning.LARGEST_SHARE * counts.sum())
        k = np.argmax(inward * is_end)
        neighbours = np.append(inward[k + 1 : k + 1 + _NEIGHBOURS], inward[max(k - 1, 0) : k])
        is_heap[::side][k] |= inward[k] >= tuning.REPEATS * neighbours.max()
    return is_heap
