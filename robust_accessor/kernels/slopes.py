"""The criterion of Maronna and Yohai (1993), computed from residuals alone.

For the direction from one fit to another, the projected predictors are the difference of the
two fits' residuals, so neither predictors nor coefficients are needed.
"""

import numpy as np

from robust_accessor._threads import out_of_turn
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.selection import median

# Two residuals this close, relative to their size, differ by rounding only.
_EQUAL = 1e-9
# The median of this many rows is mostly within this factor of that of all.
_PROBES, _LEEWAY = 15, 1.5


@kernel
def median_slope(own: Vector, other: Vector, floor: float, scratch: Matrix) -> tuple[float, float]:
    """Return the median slope (3.11) toward the other fit, and the size of that direction."""
    slopes, sizes = scratch[0], scratch[1]
    flat = 0
    for i in range(len(own)):
        step = own[i] - other[i]
        slopes[i], sizes[i] = own[i] / step, abs(step)
        flat += abs(step) <= floor + _EQUAL * abs(own[i])
    count = len(own)
    if flat:
        count = 0
        for i in range(len(own)):
            is_kept = sizes[i] > floor + _EQUAL * abs(own[i])
            slopes[count], sizes[count] = slopes[i], sizes[i]
            count += is_kept
    if count == 0:
        return 0.0, 0.0
    return median(slopes, count), median(sizes, count)


@kernel
def _typical_size(own: Vector, other: Vector, scratch: Vector) -> float:
    """Guess the size of the direction between two fits from a few rows."""
    count = min(len(own), _PROBES)
    for k in range(count):
        i = k * len(own) // count
        scratch[k] = abs(own[i] - other[i])
    return median(scratch, count)


@kernel
def _compare(own: Vector, other: Vector, floor: float, size: float, limit: float) -> int:
    """Return 1 if counts prove that ``|slope| * size`` exceeds the limit, -1 if it falls short.

    That takes both medians to lie on one side of this size and its slope. Otherwise returns 0.
    """
    slope = limit / size
    kept = large = steep = rising = 0
    for i in range(len(own)):
        step = own[i] - other[i]
        is_kept = abs(step) > floor + _EQUAL * abs(own[i])
        is_steep = is_kept & (abs(own[i]) > slope * abs(step))
        kept += is_kept
        large += is_kept & (abs(step) > size)
        steep += is_steep
        rising += is_steep & (own[i] * step > 0.0)
    steep = max(rising, steep - rising)
    return (2 * min(large, steep) > kept) - (2 * max(large, steep) < kept)


@out_of_turn
@kernel
def minimax_candidate(
    residuals: Matrix, whitened: Matrix, order: Indices, floor: float
) -> tuple[int, int, float]:
    """Find the candidate whose worst slope toward another is least, pruning as in Section 5.1.

    Directions are sized by their median absolute projection (P1), or, where ``whitened``
    has columns, by the distance between its rows (P2). Returns the candidate, the one in whose
    direction it is worst, and the slope there.
    """
    scratch = np.empty((2, residuals.shape[1]))
    rivals = order.copy()
    best, best_rival, best_slope, least = order[0], order[0], 0.0, np.inf
    for own in order:
        rival, slope_there, worst = own, 0.0, 0.0
        for place in range(len(rivals)):
            other = rivals[place]
            mine, theirs = residuals[own], residuals[other]
            if whitened.shape[1] == 0:
                # Counts settle most pairs, several times faster than the two medians.
                guess = _typical_size(mine, theirs, scratch[0])
                if place and _compare(mine, theirs, floor, _LEEWAY * guess, worst) < 0:
                    continue
                if not place and _compare(mine, theirs, floor, guess / _LEEWAY, least) > 0:
                    worst = np.inf
                    break
            slope, size = median_slope(mine, theirs, floor, scratch)
            if whitened.shape[1]:
                square = 0.0
                for j in range(whitened.shape[1]):
                    square += (whitened[own, j] - whitened[other, j]) ** 2
                size = np.sqrt(square)
            if abs(slope) * size > worst:
                rival, slope_there, worst = other, slope, abs(slope) * size
            if worst >= least:
                # A rival that rules out one candidate tends to rule out the next.
                rivals[place], rivals[place >> 1] = rivals[place >> 1], other
                break
        if worst < least:
            best, best_rival, best_slope, least = own, rival, slope_there, worst
    return best, best_rival, best_slope
