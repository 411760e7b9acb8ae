"""Huber's M-estimators of location on sorted samples.

Values further than a half-width ``w = k s`` from the centre are clipped. Given which m values are
not, with their mean and their sum of squares Q about it, equations (6') of Huber (1964) are

    centre = mean + w * tilt,  where tilt = (above - below) / m,
    sum(psi^2) = Q + w^2 * (below + above + m * tilt^2).

As ``w`` narrows from infinity, values become clipped one at a time. Walking that path solves all
three of his proposals in at most n steps, and cannot cycle as iterating (6') can.
"""

import numpy as np

from robust_accessor._constants import COUNT_INSIDE, KNOWN_WIDTH, LEAST_VARIANCE, SUM_OF_SQUARES
from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, kernel

# The square of a standardised value beyond this might overflow, so it is clipped from the start.
_TOO_FAR = 1e150


@bare_kernel
def _sums_from_middle(
    sample: Vector, weights: Vector | None, middle: int, per_unit: float, sums: Matrix
) -> None:
    """Accumulate outward from the middle, so that outliers never enter the central sums.

    Then ``sums[:, b] - sums[:, a]`` holds the sum and the sum of squares of ``sample[a:b]``.
    """
    first, second = sums[0], sums[1]
    first[middle] = second[middle] = total = squares = 0.0
    for i in range(middle, len(sample)):
        value = (sample[np.uint64(i)] - sample[middle]) * per_unit
        term = value if weights is None else value * weights[i]
        total, squares = total + term, squares + term * value
        first[np.uint64(i + 1)], second[np.uint64(i + 1)] = total, squares
    total = squares = 0.0
    for i in range(middle - 1, -1, -1):
        value = (sample[np.uint64(i)] - sample[middle]) * per_unit
        term = value if weights is None else value * weights[i]
        total, squares = total - term, squares - term * value
        first[np.uint64(i)], second[np.uint64(i)] = total, squares


@bare_kernel
def _walk(
    sample: Vector,
    before: Vector | None,
    medians: tuple[int, int],
    per_unit: float,
    rule: int,
    target: float,
    sums: Matrix,
) -> tuple[float, float, float]:
    """Return the centre, the half-width and the variance, in units and from the upper median.

    ``before[i]`` is the weight of ``sample[:i]``, and ``medians`` the places of the middle values.
    """
    count = len(sample)
    lower, upper = medians
    middle = sample[upper]
    a, b = 0, count
    while a < upper and (middle - sample[a]) * per_unit > _TOO_FAR:
        a += 1
    while b > upper + 1 and (sample[b - 1] - middle) * per_unit > _TOO_FAR:
        b -= 1
    best, widest = (np.nan, np.inf, np.inf), np.inf
    while True:
        below = a if before is None else before[a]
        above = count - b if before is None else before[count] - before[b]
        inside = count - below - above
        share = 1.0 / inside
        mean = (sums[0, b] - sums[0, a]) * share
        squares = max(sums[1, b] - sums[1, a] - inside * mean * mean, 0.0)
        tilt = (above - below) * share
        clipped = below + above + inside * tilt * tilt
        left = (mean - (sample[a] - middle) * per_unit) / (1.0 - tilt)
        right = ((sample[b - 1] - middle) * per_unit - mean) / (1.0 + tilt)
        width = max(left, right) if sample[a] < sample[b - 1] else 0.0
        # With nothing between the two middle values the solutions form an interval.
        is_last = width == 0.0 or (a >= lower if left > right else b <= upper + 1)
        if rule == SUM_OF_SQUARES:
            is_found = squares >= (target - clipped) * width * width
            if is_found:
                is_bounded = target > clipped or width == 0.0
                width = np.sqrt(squares / (target - clipped)) if is_bounded and width else width
                width = width if is_bounded else np.inf
        elif rule == KNOWN_WIDTH:
            is_found = width <= target
            if is_last and not is_found:
                return 0.5 * (sample[lower] - middle) * per_unit, target, np.inf
            width = target if is_found else width
        else:
            is_found = inside <= target
            if is_found and rule == COUNT_INSIDE and width > 0.0 and widest < np.inf:
                width = 0.5 * (width + widest)
        if is_found or is_last or rule == LEAST_VARIANCE:
            variance = (squares + clipped * width * width) * share * share
            if rule != LEAST_VARIANCE or variance < best[2]:
                best = (mean + tilt * width if tilt else mean, width, variance)
            if is_found or is_last:
                return best
        widest = width
        a, b = (a + 1, b) if left > right else (a, b - 1)


@bare_kernel
def solve(
    sample: Vector,
    weights: Vector | None,
    before: Vector | None,
    places: tuple[int, int, int, int],
    rule: int,
    target: float,
    sums: Matrix,
) -> tuple[float, float, float]:
    """Return a sample's centre, clipping half-width, and ``sqrt(sum psi^2) / sum psi'``.

    ``places`` are those of the first quartile, the two middle values and the third quartile.
    """
    middle = sample[places[2]]
    centre, width, variance, unit = 0.0, np.inf, np.inf, 1.0
    # The unit keeps squares finite: the way to the nearer quartile, or to the farther one and then
    # the extremes if the outliers carry the solution with them.
    for attempt in range(3):
        first, last = (places[0], places[3]) if attempt < 2 else (0, len(sample) - 1)
        below, above = middle - sample[first], sample[last] - middle
        below, above = below if below < np.inf else 0.0, above if above < np.inf else 0.0
        spread = min(below, above) if attempt == 0 else max(below, above)
        if abs(middle) < np.inf and width == np.inf and (spread > 0.0 or attempt == 2):
            unit = spread if spread > 0.0 else 1.0
            _sums_from_middle(sample, weights, places[2], 1.0 / unit, sums)
            aim = target / unit if rule == KNOWN_WIDTH else target
            centre, width, variance = _walk(
                sample, before, (places[1], places[2]), 1.0 / unit, rule, aim, sums
            )
    return middle + centre * unit, width * unit, np.sqrt(variance) * unit


@bare_kernel
def quartile_places(count: int) -> tuple[int, int, int, int]:
    return count >> 2, (count - 1) >> 1, count >> 1, count - 1 - (count >> 2)


def huber_path(samples: Matrix, rule: int, targets: Vector) -> Matrix:
    """Solve for each sorted row."""
    out = np.empty((3, len(samples)))
    _fill_solutions(samples, rule, targets, out, np.empty((2, samples.shape[1] + 1)))
    return out


@bare_kernel
def _fill_solutions(samples: Matrix, rule: int, targets: Vector, out: Matrix, sums: Matrix) -> None:
    places = quartile_places(samples.shape[1])
    for k in range(len(samples)):
        out[0, k], out[1, k], out[2, k] = solve(
            samples[k], None, None, places, rule, targets[k], sums
        )


@kernel
def weighted_huber_path(
    samples: Matrix, weights: Matrix, places: Indices, rule: int, targets: Vector
) -> Matrix:
    """Solve for each sorted row, whose weights average 1."""
    count = samples.shape[1]
    out, sums, before = np.empty((3, len(samples))), np.empty((2, count + 1)), np.zeros(count + 1)
    for k in range(len(samples)):
        for i in range(count):
            before[i + 1] = before[i] + weights[k, i]
        own = (places[0, k], places[1, k], places[2, k], places[3, k])
        out[0, k], out[1, k], out[2, k] = solve(
            samples[k], weights[k], before, own, rule, targets[k], sums
        )
    return out


@kernel
def skipped_means(samples: Matrix, widths: Vector) -> Vector:
    """Minimise the squares truncated at ``widths`` exactly, over all runs of the sorted values."""
    count = samples.shape[1]
    out, sums = np.empty(len(samples)), np.empty((2, count + 1))
    for k in range(len(samples)):
        sample, width = samples[k], widths[k]
        _sums_from_middle(sample, None, count >> 1, 1.0 / width, sums)
        a = b = 0
        least, centre = np.inf, 0.0
        while a < count:
            # Slide a window of twice the width: a value enters it, or the first one leaves.
            if b < count and (a == b or sample[b] - sample[a] < 2.0 * width):
                b += 1
            else:
                a += 1
            mean = (sums[0, b] - sums[0, a]) / (b - a)
            squares = sums[1, b] - sums[1, a] - (b - a) * mean * mean
            if abs(squares) < np.inf and max(squares, 0.0) - (b - a) < least:
                least, centre = max(squares, 0.0) - (b - a), mean * width
        out[k] = sample[count >> 1] + centre
    return out
