"""Order statistics of the slopes between all pairs of points, in O(n log n) time and O(n) memory.

A pair's slope is under t if sorting by y - t x reverses it, so a merge sort counts such slopes, or
lists them. A sample of those in an interval gives a narrower one, until all its slopes can be held
(Dillencourt, Mount and Netanyahu, 1992). ``points`` has the rows x and y, sorted by x and then y.
A short series lists all its slopes instead, since that vectorises.
"""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel
from robust_accessor.kernels.selection import median_and_mad, select, trailing_zeros

# At least this many slopes can be held.
_LEAST_HELD = 65_536
# Up to this many points, listing all slopes beats narrowing. They are then put in bins, of which
# the inner ones span about ten standard errors of their median.
_MOST_LISTED, _BINS, _BINNED_MADS = 700, 256, 20.0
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
    if count <= _MOST_LISTED:
        words = np.zeros(count * count // 16 + 8, np.uint64)
        bins, scratch = words.view(np.uint8), np.empty((2, 8 * len(words)))
        _fill_binned(points, pairs, ranks, bins, words, scratch, found)
    else:
        held, scratch = np.empty((2, max(_LEAST_HELD, 4 * count)))
        _fill_slopes(points, pairs, ranks, np.empty((2, 2, count)), held, scratch, found)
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
def _fill_binned(
    points: Matrix,
    pairs: Indices,
    ranks: Indices,
    bins: NDArray[np.uint8],
    words: NDArray[np.uint64],
    scratch: Matrix,
    found: Matrix,
) -> None:
    """Bisect for the bin that holds each rank, and select among its few slopes.

    ``words`` is a view of the ``bins``, eight at a time.
    """
    total = points.shape[2] * (points.shape[2] - 1) >> 1
    for k in range(len(points)):
        x, y, low, under, through = points[k, 0], points[k, 1], 0, 0, 0
        _bin_slopes(x, y, bins, scratch[0])
        for j in range(ranks.shape[1] if pairs[k] else 0):
            if ranks[k, j] >= through:
                high, through = _BINS, total
                while high - low > 1:
                    middle = (low + high) >> 1
                    count = _count_bins_under(bins[:total], middle)
                    if count <= ranks[k, j]:
                        low, under = middle, count
                    else:
                        high, through = middle, count
                _gather_bin(x, y, bins[:total], words, low, scratch[0])
            found[k, j] = _select(scratch[0], through - under, ranks[k, j] - under, scratch[1])[0]


@bare_kernel
def _slope(run: float, rise: float) -> float:
    """A pair with tied x has no slope, and ranks last."""
    return rise / run if run > 0 else np.inf


@bare_kernel
def _bin_slopes(x: Vector, y: Vector, bins: NDArray[np.uint8], scratch: Vector) -> None:
    """Give the pairs (0, 1), (0, 2), (1, 2) ... bins that never fall as the slope rises.

    The bins lie about the median slope between points half the series apart. A poor guess only
    fills the outermost ones.
    """
    half = len(x) >> 1
    for i in range(half):
        scratch[i] = max(min(_slope(x[i + half] - x[i], y[i + half] - y[i]), 1e300), -1e300)
    centre, mad = median_and_mad(scratch[:half], scratch[half:])
    rate = min(_BINS * np.sqrt(half) / (_BINNED_MADS * mad), 1e300)
    for j in range(1, len(x)):
        row, last_x, last_y = bins[j * (j - 1) >> 1 :], x[j], y[j]
        # Running on to a whole vector is faster, and the next row overwrites the surplus.
        for i in range(min((j + 15) & ~15, len(x))):
            place = (_slope(last_x - x[i], last_y - y[i]) - centre) * rate + _BINS / 2
            row[i] = np.int32(0.0 if place < 0 else place if place < _BINS - 1 else _BINS - 1.0)


@bare_kernel
def _count_bins_under(bins: NDArray[np.uint8], limit: int) -> int:
    total, edge = 0, np.uint8(limit)
    for start in range(0, len(bins), 32_768):  # Short counters fill more lanes of a vector.
        part, count = bins[start : start + 32_768], np.uint16(0)
        for i in range(len(part)):
            count = np.uint16(count + np.uint16(part[i] < edge))
        total += int(count)
    return total


@bare_kernel
def _gather_bin(
    x: Vector,
    y: Vector,
    bins: NDArray[np.uint8],
    words: NDArray[np.uint64],
    wanted: int,
    out: Vector,
) -> None:
    """Compute the slopes of one bin again. Most words have none, and are never visited."""
    ones, kept, j, row_start = np.uint64(0x0101010101010101), 0, 1, 0
    for start in range(0, len(words), 64):
        part, flags = words[start : start + 64], np.uint64(0)
        for bit in range(len(part)):
            other = part[bit] ^ (np.uint64(wanted) * ones)
            has_zero_byte = (other - ones) & ~other & (ones << np.uint64(7)) != 0
            flags |= np.uint64(has_zero_byte) << np.uint64(bit)
        while flags:
            first = 8 * (start + int(np.int64(trailing_zeros(flags))))
            for place in range(first, min(first + 8, len(bins))):
                while place >= row_start + j:
                    row_start, j = row_start + j, j + 1
                if bins[place] == wanted:
                    out[kept] = _slope(x[j] - x[place - row_start], y[j] - y[place - row_start])
                    kept += 1
            flags &= flags - np.uint64(1)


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
        stride = 1 if inside <= wanted else (inside // wanted + 1) | 1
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
