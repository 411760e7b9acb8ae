"""Order statistics of the slopes between all pairs of points, in O(n log n) time and O(n) memory.

A pair's slope is under t if sorting by y - t x reverses it, so a merge sort counts such slopes, or
lists them. A sample of those in an interval gives a narrower one, until all its slopes can be held
(Dillencourt, Mount and Netanyahu, 1992). ``points`` has the rows x and y, sorted by x and then y.
"""

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel
from robust_accessor.kernels.selection import select

# At least this many slopes can be held. Up to the second number, listing all beats narrowing.
_LEAST_HELD, _LISTED_AT_ONCE = 65_536, 2_500
# An interval is widened by this share, so that no slope equals an end but for rounding.
_NUDGE = 1e-12
_MOST_ROUNDS = 100
# Up to this many points, comparing every pair is faster than sorting, since it vectorises.
_MOST_COMPARED = 2000


def slopes_of_ranks(points: Matrix, pairs: Indices, ranks: Indices) -> Matrix:
    """Return for a stack of slices, with so many ``pairs`` of unequal x, the slopes of these ranks.

    Each slice's ranks count from 0, and do not decrease.
    """
    found, count = np.full(ranks.shape, np.nan), points.shape[-1]
    held = np.empty((2, max(min(_LEAST_HELD, count * count // 2), 4 * count)))
    _fill_slopes(points, pairs, ranks, np.empty((2, 2, count)), held[0], held[1], found)
    return found


def falling_pairs(points: Matrix) -> Indices:
    """Count the pairs of negative slope in each slice of a stack."""
    counts = np.empty(len(points), np.intp)
    _fill_falling(points, np.empty((2, 2, points.shape[-1])), np.empty(0), counts)
    return counts


@bare_kernel
def _fill_falling(points: Matrix, work: Matrix, nothing: Vector, counts: Indices) -> None:
    for k in range(len(points)):
        y, falling = points[k, 1], 0
        if len(y) > _MOST_COMPARED:
            falling = _count_under(points[k], work, 0.0, nothing)
        else:
            for j in range(len(y)):
                for i in range(np.uint64(j)):
                    falling += y[j] < y[i]
        counts[k] = falling


@bare_kernel
def _fill_slopes(
    points: Matrix,
    pairs: Indices,
    ranks: Indices,
    work: Matrix,
    held: Vector,
    scratch: Vector,
    found: Matrix,
) -> None:
    for k in range(len(points)):
        under, count, following = 0, 0, np.nan
        for j in range(ranks.shape[1] if pairs[k] else 0):
            rank, step = ranks[k, j], ranks[k, j] - ranks[k, max(j - 1, 0)]
            if j and step == 0:
                found[k, j] = found[k, j - 1]
            elif step == 1 and following < np.inf:
                found[k, j], following = following, np.inf
            else:
                if not under <= rank < under + count:
                    last = ranks[k, -1] if 3 * (ranks[k, -1] - rank) < len(held) else rank
                    under, count = _hold(points[k], pairs[k], rank, last, work, held, scratch)
                found[k, j], following = _select(held, count, rank - under, scratch)


@bare_kernel
def _select(values: Vector, count: int, rank: int, scratch: Vector) -> tuple[float, float]:
    """Return the values of this rank and the next, or infinity for that, and keep the array."""
    for i in range(count):
        scratch[i] = values[i]
    value, following = select(scratch, count, rank)
    return value, following if rank + 1 < count else np.inf


@bare_kernel
def _hold(
    points: Matrix, pairs: int, first: int, last: int, work: Matrix, held: Vector, scratch: Vector
) -> tuple[int, int]:
    """Fill ``held`` with slopes of consecutive ranks: ``first``, and if it can up to ``last``.

    Returns the least of the ranks, and their number.
    """
    low, high, under, inside, is_stuck = -np.inf, np.inf, 0, pairs, False
    wanted = min(6 * points.shape[1], len(held) // 2)
    for _ in range(_MOST_ROUNDS):
        # An even stride would fall in step with the runs of the sort, and sample few points.
        stride = 1 if inside <= max(_LISTED_AT_ONCE, wanted) else (inside // wanted + 1) | 1
        _count_under(points, work, low, held[:0])
        count = min(_sort(work, high, held, stride) // stride, len(held))
        if stride == 1:
            break
        # Three standard errors of a sample median's rank. Ties may leave that too wide to hold.
        margin = 0 if is_stuck else int(1.5 * np.sqrt(count))
        start = min(max((first - under) // stride - margin, 0), count - 1)
        stop = start if is_stuck else min((last - under) // stride + margin, count - 1)
        least = _select(held, count, start, scratch)[0]
        most = _select(held, count, stop, scratch)[0]
        lower = max(least - _NUDGE * abs(least) - 1e-290, low)
        upper = min(most + _NUDGE * abs(most) + 1e-290, high)
        below = _count_under(points, work, lower, held[:0])
        between, before = _sort(work, upper, held, 1), inside
        if first < below:
            high, inside = lower, below - under
        elif first >= below + between:
            low, under, inside = upper, below + between, under + inside - below - between
        elif between <= len(held):
            return below, between
        elif least == most:
            held[0] = least
            return first, 1
        else:
            low, high, under, inside = lower, upper, below, between
        is_stuck = 2 * inside > before
    return min(max(under, first - count + 1), first), count


@bare_kernel
def _count_under(points: Matrix, work: Matrix, slope: float, nothing: Vector) -> int:
    """Count the slopes under this one, and leave the points in ``work[0]`` in its order."""
    for i in range(points.shape[1]):
        work[0, 0, i], work[0, 1, i] = points[0, i], points[1, i]
    return _sort(work, slope, nothing, 1) if slope > -np.inf else 0


@bare_kernel
def _sort(work: Matrix, slope: float, out: Vector, stride: int) -> int:
    """Merge sort the points of ``work[0]`` by y - slope x, and count the pairs that this reverses.

    The slope of one such pair in every ``stride`` goes to ``out``, as far as it has room. Pairs are
    compared by their differences, which keeps the digits of points that are far from the origin.
    """
    count, side, width = work.shape[2], 0, 1
    reversals, written, next_taken = 0, 0, stride - 1
    while width < count or side:
        x, y, new_x, new_y = work[side, 0], work[side, 1], work[1 - side, 0], work[1 - side, 1]
        for start in range(0, count, 2 * width):
            middle, stop = min(start + width, count), min(start + 2 * width, count)
            i, j = start, middle
            while i < middle and j < stop:
                left, right = np.uint64(i), np.uint64(j)
                overtakes = y[right] - y[left] < slope * (x[right] - x[left])
                source, place = right if overtakes else left, np.uint64(i + j - middle)
                new_x[place], new_y[place] = x[source], y[source]
                reversals += overtakes * (middle - i)
                while written < len(out) and next_taken < reversals:
                    passed = np.uint64(middle - (reversals - next_taken))
                    out[np.uint64(written)] = (y[right] - y[passed]) / (x[right] - x[passed])
                    written, next_taken = written + 1, next_taken + stride
                i, j = i + 1 - overtakes, j + overtakes
            for rest in range(i, middle):
                new_x[rest + stop - middle], new_y[rest + stop - middle] = x[rest], y[rest]
            for rest in range(j, stop):
                new_x[rest], new_y[rest] = x[rest], y[rest]
        side, width = 1 - side, 2 * width
    return reversals
