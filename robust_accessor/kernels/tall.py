"""Linear algebra on many rows."""

import math

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, bare_summing_kernel
from robust_accessor.kernels.linear import dot

BLOCK = 256
_NEGLIGIBLE = 1e-300


@bare_summing_kernel
def _absolute_sum(values: Vector) -> float:
    total = 0.0
    for i in range(len(values)):
        total += abs(values[i])
    return total


@bare_kernel
def _reflect(upper: Matrix, block: Matrix, count: int, j: int) -> None:
    """Turn column ``j`` of a block's first ``count`` rows into ``upper``, after Householder."""
    normal = block[j, :count]
    reach = _absolute_sum(normal)
    if reach < _NEGLIGIBLE:
        return
    per_reach = 1.0 / (reach + abs(upper[j, j]))  # In this unit no square overflows.
    for i in range(count):
        normal[i] *= per_reach
    head = upper[j, j] * per_reach
    length = math.copysign(math.sqrt(head * head + dot(normal, normal)), head)
    upper[j, j], lead = -length / per_reach, head + length
    for k in range(j + 1, len(upper)):
        column = block[k, :count]
        share = (lead * upper[j, k] + dot(normal, column)) / (length * lead)
        upper[j, k] -= share * lead
        for i in range(count):
            column[i] -= share * normal[i]


@bare_kernel
def fill_triangle(columns: Matrix, upper: Matrix, block: Matrix) -> None:
    """Turn zeros into the R of a QR decomposition, but for the signs of its rows.

    Each block stays in the level-1 cache. On a dozen columns LAPACK takes twice as long.
    """
    size, total = columns.shape
    for start in range(0, total, BLOCK):
        count = min(BLOCK, total - start)
        for j in range(size):
            source, copy = columns[j, start : start + count], block[j]
            for i in range(count):
                copy[i] = source[i]
        for j in range(size):
            _reflect(upper, block, count, j)


@bare_kernel
def scale_rows(rows: Matrix, factors: Vector, limit: float) -> int:
    """Multiply each row in place, and count the values that are then not within ``limit``."""
    beyond = 0
    for j in range(len(rows)):
        row, factor = rows[j], factors[j]
        for i in range(len(row)):
            row[i] *= factor
            beyond += not abs(row[i]) <= limit
    return beyond
