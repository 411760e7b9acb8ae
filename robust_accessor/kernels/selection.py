"""Order statistics by counting, which vectorises, in place of comparing and swapping."""

from contextlib import suppress
from typing import Any

import numba
import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel

_BRACKET_FROM = 40
_BRACKET_STEPS = 5


@bare_kernel
def trailing_zeros(word: Any) -> Any:
    count = np.uint64(0)
    while not (word >> count) & np.uint64(1):
        count += np.uint64(1)
    return count


if not numba.config.DISABLE_JIT:
    with suppress(ImportError):  # Numba's own is one instruction, but is private.
        from numba.cpython.unsafe.numbers import trailing_zeros  # type: ignore[no-redef]


@bare_kernel
def _keep_bracket(values: Vector, count: int, rank: int) -> tuple[int, int]:
    """Keep a few values around the rank, found by interpolating counts. Returns count and rank."""
    low = high = values[0]
    for i in range(1, 8):
        value = values[np.uint64(i * (count >> 3))]
        low, high = min(low, value), max(high, value)
    first, last, lower, upper = -1, count + 1, low, high
    for _ in range(_BRACKET_STEPS):
        below_lower = below_upper = 0
        for i in range(count):
            below_lower += values[i] < lower
            below_upper += values[i] < upper
        if first < below_lower <= rank:
            low, first = lower, below_lower
        if first < below_upper <= rank:
            low, first = upper, below_upper
        if rank + 2 <= below_upper < last:
            high, last = upper, below_upper
        if rank + 2 <= below_lower < last:
            high, last = lower, below_lower
        if first < 0 or last > count:
            return count, rank
        if last - first <= 8:
            break
        # Aiming to either side of the rank closes the bracket from both.
        margin, spacing = 1 + ((last - first) >> 4), (high - low) / (last - first)
        lower = low + spacing * (rank - margin - first)
        upper = low + spacing * (rank + 2 + margin - first)
    kept = np.uint64(0)
    for start in range(0, count, 64):
        # A word of flags is built by vector compares, and most of its bits are never visited.
        offset, flags = np.uint64(start), np.uint64(0)
        for bit in range(np.uint64(min(64, count - start))):
            value = values[offset + np.uint64(bit)]
            flags |= np.uint64((value >= low) & (value < high)) << np.uint64(bit)
        while flags:
            values[kept] = values[offset + trailing_zeros(flags)]
            kept += np.uint64(1)
            flags &= flags - np.uint64(1)
    return last - first, rank - first


@bare_kernel
def select(values: Vector, count: int, rank: int) -> tuple[float, float]:
    """Return the values of rank ``rank`` and ``rank + 1`` in ``values[:count]``, destroying it."""
    if count >= _BRACKET_FROM:
        count, rank = _keep_bracket(values, count, rank)
    ceiling = np.inf
    while count > 0:
        # The usual first, middle and last make poor pivots for rows that come sorted by length.
        a, b, c = values[count >> 2], values[count >> 1], values[(3 * count) >> 2]
        pivot = max(min(a, b), min(max(a, b), c))
        below = through = 0
        for i in range(count):
            below += values[i] < pivot
            through += values[i] <= pivot
        if below <= rank < through:
            for i in range(count):
                ceiling = min(ceiling, values[i] if values[i] > pivot else np.inf)
            return pivot, pivot if rank + 1 < through else ceiling
        side = 1.0 if rank < below else -1.0
        ceiling, rank = (pivot, rank) if rank < below else (ceiling, rank - through)
        kept, limit = np.uint64(0), side * pivot
        for i in range(count):
            value = values[i]
            values[kept] = value
            kept += np.uint64(side * value < limit)
        count = np.int64(kept)  # type: ignore[assignment]
    return np.nan, np.nan


@bare_kernel
def median(values: Vector, count: int) -> float:
    """Return the median of ``values[:count]``, destroying it."""
    lower, upper = select(values, count, (count - 1) >> 1)
    return lower if count & 1 else 0.5 * lower + 0.5 * upper


@bare_kernel
def median_and_mad(values: Vector, scratch: Vector) -> tuple[float, float]:
    """Return the median and the raw median absolute deviation."""
    count = len(values)
    for i in range(count):
        scratch[i] = values[i]
    centre = median(scratch, count)
    for i in range(count):
        scratch[i] = abs(values[i] - centre)
    return centre, median(scratch, count)


def medians_and_mads(samples: Matrix, offsets: Indices) -> Matrix:
    """Return the medians, and then the raw MADs, of each row between each two offsets."""
    found = np.empty((2, len(offsets) - 1, len(samples)))
    _fill_medians_and_mads(samples, offsets, found, np.empty(samples.shape[1]))
    return found


@bare_kernel
def _fill_medians_and_mads(
    samples: Matrix, offsets: Indices, found: Matrix, scratch: Vector
) -> None:
    for k in range(len(samples)):
        for s in range(len(offsets) - 1):
            values = samples[k, offsets[s] : offsets[s + 1]]
            found[0, s, k], found[1, s, k] = median_and_mad(values, scratch)


@bare_kernel
def fill_sorted_medians_and_mads(ordered: Matrix, found: Matrix) -> None:
    """Do the same for rows that are sorted, by bisecting for the half nearest to the median."""
    count = ordered.shape[1]
    half = (count + 1) >> 1
    for k in range(len(ordered)):
        values = ordered[k]
        centre = values[half - 1] if count & 1 else 0.5 * values[half - 1] + 0.5 * values[half]
        low, high = 0, count - half
        while low < high:
            start = (low + high) >> 1
            is_later = centre - values[start] > values[start + half] - centre
            low, high = (start + 1, high) if is_later else (low, start)
        mad = max(centre - values[low], values[low + half - 1] - centre)
        if not count & 1:
            below = centre - values[low - 1] if low else np.inf
            above = values[low + half] - centre if low + half < count else np.inf
            mad = 0.5 * mad + 0.5 * min(below, above)
        found[0, k], found[1, k] = centre, mad


@bare_kernel
def gather_between(
    values: Vector, centre: float, folds: bool, low: float, high: float, out: Vector
) -> tuple[int, int, int, int]:
    """Count the differences from a centre that are below, at ``low``, between, and at ``high``.

    Those between go to ``out``, as far as it has room. With ``folds`` their signs are dropped.
    """
    below = through_low = through_high = between = 0
    for i in range(len(values)):
        difference = abs(values[i] - centre) if folds else values[i] - centre
        below += difference < low
        through_low += difference <= low
        through_high += difference <= high
        out[np.uint64(min(between, len(out) - 1))] = difference
        between += (difference > low) & (difference < high)
    return below, through_low - below, between, through_high - through_low - between
