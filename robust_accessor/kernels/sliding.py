"""A window that is kept sorted as it slides, with Huber's Proposal 2 carried along.

From one window to the next, few values cross the clipping limits. So the sums over the unclipped
values are updated, and the equations in ``huber`` are repeated until no more cross. If that fails,
or the sums have lost digits to values that have left, the window is solved afresh.
"""

import numpy as np

from robust_accessor._constants import SUM_OF_SQUARES
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, kernel
from robust_accessor.kernels.huber import quartile_places, solve
from robust_accessor.kernels.ordered import median_and_mad

_MOST_ROUNDS = 12
# The rounding error of a running sum grows with the total of its past values, its wear. This limit
# on wear over the present sum keeps the relative error under 1e-11.
_MOST_WEAR = 1e5


@kernel
def _places(window: Vector, size: int, old: float, new: float) -> tuple[int, int]:
    """Count the values below each of two. The searches overlap, and neither branches."""
    i = j = 0
    while size > 1:
        half = size >> 1
        i += half * (window[np.uint64(i + half - 1)] < old)
        j += half * (window[np.uint64(j + half - 1)] < new)
        size -= half
    if size:
        i, j = i + (window[np.uint64(i)] < old), j + (window[np.uint64(j)] < new)
    return i, j


@kernel
def _replace(window: Vector, size: int, old: float, new: float) -> None:
    """Swap a value for another. Infinity, which pads the window, stands for no value."""
    i, j = _places(window, size, old, new)
    if j > i:
        for k in range(i, j - 1):
            window[np.uint64(k)] = window[np.uint64(k + 1)]
        window[np.uint64(j - 1)] = new
    else:
        for k in range(i, j, -1):
            window[np.uint64(k)] = window[np.uint64(k - 1)]
        window[np.uint64(j)] = new


@kernel
def _quantile(window: Vector, size: int, quarters: int) -> float:
    whole, part = (quarters * (size - 1)) >> 2, 0.25 * ((quarters * (size - 1)) & 3)
    low, high = window[np.uint64(whole)], window[np.uint64(whole + (part > 0))]
    return low if low == high else (1 - part) * low + part * high


@kernel
def _terms(window: Vector, a: int, b: int, origin: float, per_unit: float) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(a, b):
        score = (window[np.uint64(i)] - origin) * per_unit
        total, squares = total + score, squares + score * score
    return total, squares


@kernel
def slide(values: Vector, starts: Indices, stops: Indices, targets: Vector, out: Matrix) -> None:
    """Summarise each ``values[start:stop]``, where neither end ever moves back.

    The rows of ``out`` get the five quartiles, the raw MAD and, if there are ``targets``, the
    centre and half-width of Proposal 2. Empty windows are left out.
    """
    longest = 0
    for k in range(len(starts)):
        longest = max(longest, stops[k] - starts[k])
    window, sums = np.empty(longest + 1), np.empty((2, longest + 1))
    start = stop = 0
    # window[a:b] are the values from low to high, and the sums are of their scores.
    a = b = 0
    low = high = origin = per_unit = total = squares = wear = np.nan
    for k in range(len(starts)):
        if starts[k] >= stop:
            start, stop, wear = starts[k], starts[k], np.nan
        while start < starts[k] or stop < stops[k]:
            leaves, enters, size = start < starts[k], stop < stops[k], stop - start
            old = values[np.uint64(start)] if leaves else np.inf
            new = values[np.uint64(stop)] if enters else np.inf
            window[np.uint64(size)] = np.inf
            _replace(window, size + (not leaves), old, new)
            start, stop = start + leaves, stop + enters
            a, b = a + (new < low) - (old < low), b + (new <= high) - (old <= high)
            lost = (old - origin) * per_unit if (low <= old) & (old <= high) else 0.0
            gained = (new - origin) * per_unit if (low <= new) & (new <= high) else 0.0
            total, squares = total + (gained - lost), squares + (gained * gained - lost * lost)
            wear += squares
        size = stop - start
        if size <= 0:
            continue
        for quarters in range(5):
            out[quarters, k] = _quantile(window, size, quarters)
        out[5, k] = median_and_mad(window, size)[1]
        if len(targets) == 0:
            continue

        is_solved, centre, width = False, np.nan, np.nan
        for _ in range(_MOST_ROUNDS):
            share = 1.0 / np.float64(b - a)
            mean, tilt = total * share, (size - b - a) * share
            spread = squares - total * mean
            remaining = targets[k] - (size - (b - a) + (b - a) * tilt * tilt)
            if not (remaining > 0 and b > a and 0 < wear < _MOST_WEAR * spread):
                break
            reach = np.sqrt(spread / remaining)
            centre, width = origin + (mean + tilt * reach) / per_unit, reach / per_unit
            low, high, first, last = centre - width, centre + width, a, b
            while a > 0 and window[np.uint64(a - 1)] >= low:
                a -= 1
            while a < size and window[np.uint64(a)] < low:
                a += 1
            while b < size and window[np.uint64(b)] <= high:
                b += 1
            while b > 0 and window[np.uint64(b - 1)] > high:
                b -= 1
            if is_solved := a == first and b == last:
                break
            for old_end, new_end in ((a, first), (last, b)):
                moved = _terms(
                    window, min(old_end, new_end), max(old_end, new_end), origin, per_unit
                )
                sign = 1.0 if new_end > old_end else -1.0
                total, squares = total + sign * moved[0], squares + sign * moved[1]
                wear += moved[1]
        if not is_solved:
            centre, width, _ = solve(
                window[:size], None, None, quartile_places(size), SUM_OF_SQUARES, targets[k], sums
            )
            low, high, origin, per_unit = centre - width, centre + width, centre, 1.0 / width
            a, b = _places(window, size, low, np.nextafter(high, np.inf))
            total, squares = _terms(window, a, b, origin, per_unit)
            wear = squares if high - low < np.inf else np.nan
        out[6, k], out[7, k] = centre, width


@kernel
def sorted_windows(values: Vector, starts: Indices, out: Matrix) -> None:
    """Fill each row of ``out`` from the sorted one before, as its start moves forward."""
    size = out.shape[1]
    for k in range(1, len(starts)):
        window, before = out[k], out[k - 1]
        for i in range(size):
            window[i] = before[i]
        for start in range(starts[k - 1], starts[k]):
            _replace(window, size, values[start], values[start + size])


@bare_kernel
def fill_ranked(values: Vector, rank: int, window: Vector, rest: Vector, out: Vector) -> None:
    """Give ``out[k]`` the value of this rank in a short window from ``k`` on.

    ``window`` has the first one, sorted. Rewriting all of it has no branch, and so beats a search.
    ``rest`` is scratch, and one longer.
    """
    size = len(window)
    out[0], rest[0], rest[size] = window[rank], -np.inf, np.inf
    for k in range(1, len(out)):
        old, new = values[np.uint64(k - 1)], values[np.uint64(k - 1 + size)]
        for i in range(size - 1):
            own, following = window[np.uint64(i)], window[np.uint64(i + 1)]
            rest[np.uint64(i + 1)] = own if own < old else following
        for i in range(size):
            below, above = rest[np.uint64(i)], rest[np.uint64(i + 1)]
            capped = new if new < above else above
            window[np.uint64(i)] = capped if capped > below else below
        out[k] = window[np.uint64(rank)]
