"""Summaries of the data along many directions, one direction at a time.

Kernels take ``columns``, the transpose of the data, so that inner loops run along the rows.
"""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._threads import out_of_turn
from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel, summing_kernel
from robust_accessor.kernels.selection import median_and_mad


@summing_kernel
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


@out_of_turn
@kernel
def projected_spreads(columns: Matrix, directions: Matrix) -> tuple[Vector, Vector, Vector]:
    """Return each direction's median and raw MAD, and each row's largest deviation in MADs."""
    count = columns.shape[1]
    medians, mads = np.empty(len(directions)), np.empty(len(directions))
    projected, scratch, outlyingness = np.empty(count), np.empty(count), np.zeros(count)
    for k in range(len(directions)):
        project(columns, 0, directions[k], projected)
        centre, mad = median_and_mad(projected, scratch)
        medians[k], mads[k] = centre, mad
        per_mad = 1.0 / mad if mad > 0.0 else 0.0
        for i in range(count):
            outlyingness[i] = max(outlyingness[i], abs(projected[i] - centre) * per_mad)
    return medians, mads, outlyingness


@kernel
def tally_projections(
    columns: Matrix, directions: Matrix, offsets: Vector, counts: NDArray[np.int32]
) -> None:
    """Add one to bin ``floor(direction @ row + offset)``; the end bins take all beyond them."""
    block = 2048
    last = counts.shape[1] - 1.0
    projected, bins = np.empty(block), np.empty(block, np.int32)
    for k in range(len(directions)):
        tally, offset = counts[k], offsets[k]
        for start in range(0, columns.shape[1], block):
            size = min(block, columns.shape[1] - start)
            project(columns, start, directions[k], projected[:size])
            for i in range(size):
                position = projected[i] + offset
                position = position if position > 0.0 else 0.0
                bins[i] = np.int32(position if position < last else last)
            for i in range(size):
                tally[np.uint32(bins[i])] += 1


@kernel
def _count_below(cumulative: Vector, position: float) -> float:
    """Interpolate a cumulative histogram."""
    position = min(max(position, 0.0), len(cumulative) - 1.0)
    edge = min(int(position), len(cumulative) - 2)
    return cumulative[edge] + (position - edge) * (cumulative[edge + 1] - cumulative[edge])


@kernel
def binned_spreads(counts: NDArray[np.int32]) -> tuple[Vector, Vector]:
    """Return the median and raw MAD of each histogram, in bins, spreading each bin evenly."""
    bins = counts.shape[1]
    medians, mads, cumulative = np.empty(len(counts)), np.empty(len(counts)), np.zeros(bins + 1)
    for k in range(len(counts)):
        total = 0
        for edge in range(bins):
            total += counts[k, edge]
            cumulative[edge + 1] = total
        centre = mad = 0.0
        # Bisection, digit by digit, to a thousandth of a bin.
        for digit in range(1, 21):
            trial = centre + bins / (1 << digit)
            centre = trial if 2 * _count_below(cumulative, trial) < total else centre
        # Where the two halves lie apart, the median is in the middle of the gap.
        end = int(centre) + 1
        while end < bins and 2 * cumulative[end + 1] == total:
            end += 1
        if 2 * cumulative[end] == total:
            centre = 0.5 * (centre + end)
        for digit in range(1, 21):
            trial = mad + bins / (1 << digit)
            inside = _count_below(cumulative, centre + trial)
            inside -= _count_below(cumulative, centre - trial)
            mad = trial if 2 * inside < total else mad
        medians[k], mads[k] = centre, mad
    return medians, mads
