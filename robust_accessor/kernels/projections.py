"""Summaries of the data along many directions, one direction at a time.

Kernels take ``columns``, the transpose of the data, so that inner loops run along the rows.
"""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import bare_summing_kernel, kernel
from robust_accessor.kernels.linear import dot
from robust_accessor.kernels.selection import median_and_mad

_BISECTIONS = 25
# Counts this close are equal: far less than one row, and far more than their rounding error.
_SLACK = 0.01


@bare_summing_kernel
def project(columns: Matrix, start: int, direction: Vector, out: Vector) -> None:
    """Project the ``len(out)`` rows from ``start`` on a direction."""
    stop = start + len(out)
    for i in range(len(out)):
        out[i] = 0.0
    # Four columns to a pass save three of every four loads and stores of the sum.
    grouped = len(direction) & ~3
    for j in range(0, grouped, 4):
        a, b = columns[j, start:stop], columns[j + 1, start:stop]
        c, d = columns[j + 2, start:stop], columns[j + 3, start:stop]
        s, t, u, v = direction[j], direction[j + 1], direction[j + 2], direction[j + 3]
        for i in range(len(out)):
            out[i] += s * a[i] + t * b[i] + u * c[i] + v * d[i]
    for j in range(grouped, len(direction)):
        a, s = columns[j, start:stop], direction[j]
        for i in range(len(out)):
            out[i] += s * a[i]


@kernel
def unit_rows(rows: Matrix) -> Matrix:
    """Scale rows to length 1, leaving out those of length 0."""
    units, kept = np.empty(rows.shape), 0
    for row in range(len(rows)):
        length = np.sqrt(dot(rows[row], rows[row]))
        if length > 0.0:
            for j in range(rows.shape[1]):
                units[kept, j] = rows[row, j] / length
            kept += 1
    return units[:kept]


@kernel
def projected_spreads(projected: Matrix, floors: Vector) -> tuple[Vector, Vector, Vector]:
    """Return each direction's median and raw MAD, and each row's largest deviation in MADs.

    ``projected`` has a row for each direction. A MAD under its floor is raised to it.
    """
    count = projected.shape[1]
    medians, mads = np.empty(len(projected)), np.empty(len(projected))
    scratch, outlyingness = np.empty(count), np.zeros(count)
    for k in range(len(projected)):
        values = projected[k]
        centre, mad = median_and_mad(values, scratch)
        medians[k], mads[k] = centre, max(mad, floors[k])
        per_mad = 1.0 / mads[k] if mads[k] > 0.0 else 0.0
        for i in range(count):
            deviation = abs(values[i] - centre) * per_mad
            outlyingness[i] = deviation if deviation > outlyingness[i] else outlyingness[i]
    return medians, mads, outlyingness


@kernel
def tally(positions: NDArray[np.float32], counts: NDArray[np.int32]) -> None:
    """Add each row of positions to its histogram, whose end bins take all beyond them."""
    first, last = np.float32(0), np.float32(counts.shape[1] - 1)
    bins = np.empty(positions.shape[1], np.int32)
    for k in range(len(positions)):
        row, histogram = positions[k], counts[k]
        for i in range(len(bins)):
            position = row[i] if row[i] > first else first
            bins[i] = np.int32(position if position < last else last)
        for i in range(len(bins)):
            histogram[np.uint32(bins[i])] += 1


@kernel
def _count_below(cumulative: Vector, integral: Vector, position: float, window: float) -> float:
    """Interpolate a cumulative histogram, or with a window of over a bin, its moving average."""
    if window > 1.0:
        return (
            _interpolate(integral, position + window / 2)
            - _interpolate(integral, position - window / 2)
        ) / window
    return _interpolate(cumulative, min(position, len(cumulative) - 1.0))


@kernel
def _interpolate(table: Vector, position: float) -> float:
    """Interpolate, holding the first value before the table, and the last slope after it."""
    position = max(position, 0.0)
    edge = min(int(position), len(table) - 2)
    return table[edge] + (position - edge) * (table[edge + 1] - table[edge])


@kernel
def binned_spreads(counts: NDArray[np.int32], windows: Vector) -> tuple[Vector, Vector]:
    """Return the median and raw MAD of each histogram, in bins.

    Each value is spread evenly over its bin, and over that histogram's window.
    """
    bins = counts.shape[1]
    medians, mads = np.empty(len(counts)), np.empty(len(counts))
    cumulative, integral = np.zeros(bins + 1), np.zeros(bins + 2)
    for k in range(len(counts)):
        total, doubled, window = 0, 0, windows[k]
        for edge in range(bins):
            doubled += 2 * total + counts[k, edge]
            total += counts[k, edge]
            cumulative[edge + 1], integral[edge + 1] = total, doubled / 2
        integral[bins + 1] = integral[bins] + total
        # Where empty bins part the two halves, the median is midway between their ends.
        low = high = mad = 0.0
        for digit in range(1, _BISECTIONS):
            step = bins / (1 << digit)
            low += step * (
                2 * _count_below(cumulative, integral, low + step, window) < total - _SLACK
            )
            high += step * (
                2 * _count_below(cumulative, integral, high + step, window) < total + _SLACK
            )
        centre = (low + high) / 2
        for digit in range(1, _BISECTIONS):
            trial = mad + bins / (1 << digit)
            inside = _count_below(cumulative, integral, centre + trial, window)
            inside -= _count_below(cumulative, integral, centre - trial, window)
            mad = trial if 2 * inside < total - _SLACK else mad
        medians[k], mads[k] = centre, mad
    return medians, mads
