"""Finds the stretches of a series that start with a jump and end with a jump back.

``steps[i]`` is the change from reading i to reading i + 1, less the slope nearby. ``moves[i]`` is
that change less the whole series' slope, which a noisy burst cannot spoil. A jump is a step beyond
its limit. A series is back when its moves cancel, or when its jumps do, which allows for drift.
"""

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel

LONGEST_SPIKE = 3
# A series must stay back for this many readings, to within this share of its first jump.
_STAY, _LEFT = 3, 1 / 3


@bare_kernel
def fill_limits(
    wide: Vector,
    close: Vector,
    places: Indices,
    intervals: Vector,
    longest: int,
    cutoffs: Vector,
    floors: Vector,
    least: float,
    limits: Matrix,
) -> None:
    """Set the limits of ``mark_excursions`` to the cut-offs times the noise, or to their floors.

    ``wide`` and ``close`` estimate the noise from whole windows of bends, and step i comes after
    ``places[i]`` of those bends. Floors grow with a long interval, in which a series moves further.
    """
    count, last = places[-1], len(wide) - 1
    window, half = count - last, (count - len(close) + 1) >> 1
    for i in range(len(places)):
        # A spike makes three bends, which the windows on either side leave out.
        place, later = places[i], places[min(i + longest, len(places) - 1)]
        before = wide[max(min(place - 1, last) - window, 0)]
        around = max(before, wide[min(max(place + 2, window), last)])
        around = max(around, close[min(max(place - half, 0), len(close) - 1)])
        # A burst may itself be noisy, so it is judged by the noise before and after it.
        outside, stretch = max(before, wide[min(max(later + 2, window), last)]), intervals[i] / 2
        for row in range(4):
            floor = max(floors[row] * max(stretch, 1.0), least)
            limits[row, i] = max(cutoffs[row] * (around if row < 2 else outside), floor)


@bare_kernel
def _jump_back(steps: Vector, moves: Vector, start: int, deadline: int, limit: float) -> int:
    """Return the jump that undoes ``steps[start]`` by the deadline, or else ``start``."""
    moved, jumped = moves[start], steps[start]
    near, back = max(_LEFT * abs(jumped), limit), 0
    for i in range(start + 1, min(deadline + _STAY, len(steps))):
        moved += moves[i]
        jumped += steps[i] if abs(steps[i]) > limit else 0.0
        # In a noisy burst the jumps can cancel by chance, so the last must be a large one.
        is_undone = abs(jumped) <= near and (back > 0 or abs(steps[i]) > abs(steps[start]) / 2)
        back = back + 1 if is_undone or abs(moved) <= near else 0
        if back == _STAY or (back > 0 and i == len(steps) - 1):
            first = i + 1 - back
            return first if first <= deadline and abs(steps[first]) > limit else start
    return start


@bare_kernel
def _mark(moves: Vector, start: int, stop: int, limit: float, sizes: Indices) -> None:
    """Mark the readings that are beyond the limit from both ends of an excursion."""
    left = right = 0.0
    for i in range(start, stop + 1):
        right += moves[i]
    count = 0
    for i in range(start, stop):
        left, right = left + moves[i], right - moves[i]
        sizes[i + 1] = min(abs(left), abs(right)) > limit
        count += sizes[i + 1]
    for i in range(start, stop):
        sizes[i + 1] *= count


@bare_kernel
def _is_peak(steps: Vector, i: int, limit: float) -> bool:
    """Tell whether the reading after step i lies beyond the limit from its two neighbours.

    Their mean is the more powerful test, but at a level shift only the nearer one is valid.
    """
    if (steps[i] > 0.0) == (steps[i + 1] > 0.0):
        return False
    low, high = min(abs(steps[i]), abs(steps[i + 1])), max(abs(steps[i]), abs(steps[i + 1]))
    if high <= 2 * low:
        return low + high > 2 * limit
    # The neighbour across the larger step may be the spike.
    is_beside = i + 2 < len(steps) and abs(steps[i + 1] + steps[i + 2]) < high / 2
    # Beside a far larger step, which is a shift of level, there must be no doubt.
    return low > (1.5 * limit if high > 4 * low else limit) and not is_beside


@bare_kernel
def mark_excursions(
    steps: Vector, moves: Vector, limits: Matrix, longest: int, sizes: Indices
) -> None:
    """Give each reading that is out in an excursion the number of such readings in it.

    The rows of ``limits`` are for the jumps around one reading, for those around a few, for the
    jump into a burst, and for the jump out of it. A burst has at most ``longest`` readings.
    """
    start = 0
    while start < len(steps) - 1:
        size, stop = abs(steps[start]), start
        # Beside a large spike, a reading must be further out to count as part of it.
        least = max(limits[1, start], min(_LEFT * size, limits[2, start]))
        if size > limits[2, start]:
            stop = _jump_back(steps, moves, start, start + longest, limits[3, start])
        # A far larger step after this one is more likely to be the start of the fault.
        if stop == start and size > max(limits[1, start], abs(steps[start + 1]) / 2):
            stop = _jump_back(steps, steps, start, start + LONGEST_SPIKE, limits[1, start])
        if stop == start and size > limits[2, start]:  # A large spike may end at another level.
            for i in range(min(start + LONGEST_SPIKE, len(steps) - 1), start, -1):
                stop = i if steps[i] * (steps[start] / size) < -limits[2, start] else stop
        if stop > start + LONGEST_SPIKE:
            _mark(moves, start, stop, limits[3, start], sizes)
        elif stop > start + 1:
            _mark(steps, start, stop, least, sizes)
        elif _is_peak(steps, start, max(limits[0, start], limits[0, start + 1])):
            sizes[start + 1], stop = 1, start + 1
        start = stop + 1
