"""The criterion of Maronna and Yohai (1993), computed from residuals alone.

For the direction from one fit to another, the projected predictors are the difference of the
two fits' residuals, so neither predictors nor coefficients are needed.
"""

import math

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel
from robust_accessor.kernels.linear import fill_residuals
from robust_accessor.kernels.selection import median

# Two residuals this close, relative to their size, differ by rounding only.
_EQUAL = 1e-9
# These only decide the speed. The median size of a direction is near _USUAL geometric means, and
# is bisected from there by a first factor of _STRIDE. A fit that is to be the best so far mostly
# has a slope beyond _NEAR times that of the last one.
_USUAL, _STRIDE, _BISECTIONS, _NEAR = 1.25, 1.2, 4, 0.6


@bare_kernel
def median_slope(
    own: Vector, other: Vector, floor: float, slopes: Vector, sizes: Vector
) -> tuple[float, float]:
    """Return the median slope (3.11) toward the other fit, and the size of that direction."""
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


@bare_kernel
def _typical_size(own: Vector, other: Vector, floor: float) -> float:
    """Return about the geometric mean of a direction's sizes. A float's bits are nearly its log."""
    logs = np.int64(0)
    for i in range(len(own)):
        logs += np.float64(abs(own[i] - other[i]) + floor).view(np.int64) >> 32
    return np.int64(np.int64(logs / len(own)) << 32).view(np.float64)


@bare_kernel
def _counts(
    own: Vector, other: Vector, floor: float, size: float, slope: float
) -> tuple[int, int, int]:
    """Count the rows that have a slope, those past the size, and those steeper with one sign."""
    kept = large = steep = rising = 0
    for i in range(len(own)):
        step = own[i] - other[i]
        is_kept = abs(step) > floor + _EQUAL * abs(own[i])
        is_steep = is_kept & (abs(own[i]) > slope * abs(step))
        kept += is_kept
        large += is_kept & (abs(step) > size)
        steep += is_steep
        rising += is_steep & (own[i] * step > 0.0)
    return kept, large, max(rising, steep - rising)


@bare_kernel
def _compare(own: Vector, other: Vector, floor: float, size: float, limit: float) -> int:
    """Return 1 if counts prove that ``|slope| * size`` exceeds the limit, -1 if it falls short.

    That takes both medians to lie on one side of some size and its slope, which is sought from
    this ``size`` on. Otherwise returns 0.
    """
    stride = _STRIDE
    for _ in range(_BISECTIONS):
        kept, large, steep = _counts(own, other, floor, size, limit / size)
        if 2 * min(large, steep) > kept:
            return 1
        if 2 * max(large, steep) < kept:
            return -1
        size, stride = size * stride if large > steep else size / stride, math.sqrt(stride)
    return 0


@bare_kernel
def _worst_slope(
    residuals: Matrix,
    count: int,
    whitened: Matrix,
    own: int,
    floor: float,
    low: float,
    high: float,
    rivals: Indices,
    slopes: Vector,
    sizes: Vector,
) -> tuple[float, int, float]:
    """Return a fit's largest ``|slope| * size``, with that rival and slope.

    Rivals under ``low`` are passed over, and the first that reaches ``high`` ends the search.
    """
    mine, worst, rival, slope_there = residuals[own, :count], low, own, 0.0
    for place in range(len(rivals)):
        other = rivals[place]
        theirs, side = residuals[other], 0
        if whitened.shape[1] == 0:
            # Counts settle most pairs, several times faster than the two medians.
            guess = _USUAL * _typical_size(mine, theirs, floor)
            for limit in (worst, high):
                side = _compare(mine, theirs, floor, guess, limit)
                if side <= 0:
                    break
            if side < 0 and limit == worst:
                continue
        if side > 0:
            worst = math.inf
        else:
            slope, size = median_slope(mine, theirs, floor, slopes, sizes)
            if whitened.shape[1]:
                square = 0.0
                for j in range(whitened.shape[1]):
                    difference = whitened[own, j] - whitened[other, j]
                    square += difference * difference
                size = math.sqrt(square)
            if abs(slope) * size > worst:
                worst, rival, slope_there = abs(slope) * size, other, slope
        if worst >= high:
            # A rival that rules out one candidate tends to rule out the next.
            rivals[place], rivals[place >> 1] = rivals[place >> 1], other
            break
    return worst, rival, slope_there


@bare_kernel
def fill_minimax(
    columns: Matrix,
    target: Vector,
    offsets: Indices,
    fits: Matrix,
    whitened: Matrix,
    floors: Vector,
    pairs: Indices,
    slopes_there: Vector,
    residuals: Matrix,
    rivals: Indices,
    slopes: Vector,
    sizes: Vector,
) -> None:
    """Find each slice's fit whose worst slope toward another is least, pruning as in Section 5.1.

    Directions are sized by their median absolute projection (P1), or, where ``whitened`` has
    columns, by the distance between its rows (P2). ``pairs`` gets that fit and the one in whose
    direction it is worst. The last four arrays are scratch.
    """
    last = len(rivals) - 1
    for s in range(len(fits)):
        first, count = offsets[s], offsets[s + 1] - offsets[s]
        # The last fits are the refined ones, which prune the others soonest.
        for k in range(len(rivals)):
            fill_residuals(columns, first, target[first : first + count], fits[s, k], residuals[k])
            rivals[k] = last - k
        least = math.inf
        pairs[s, 0], pairs[s, 1], slopes_there[s] = last, last, 0.0
        for own in range(last, -1, -1):
            for low in (_NEAR * least if least < math.inf else 0.0, 0.0):
                worst, rival, slope = _worst_slope(
                    residuals, count, whitened[s], own, floors[s], low, least, rivals, slopes, sizes
                )
                if worst > low or low == 0.0:
                    break
            if worst < least:
                pairs[s, 0], pairs[s, 1], slopes_there[s], least = own, rival, slope, worst
