"""Linear algebra and sums on many rows. Small fits do without these, and compile sooner."""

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
    """Merge column ``j`` of a block's first ``count`` rows into ``upper`` by a Householder step."""
    normal = block[j, :count]
    norm = _absolute_sum(normal)
    if norm < _NEGLIGIBLE:
        return
    per_norm = 1.0 / (norm + abs(upper[j, j]))  # In this unit no square overflows.
    for i in range(count):
        normal[i] *= per_norm
    head = upper[j, j] * per_norm
    length = math.copysign(math.sqrt(head * head + dot(normal, normal)), head)
    upper[j, j], lead = -length / per_norm, head + length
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
def fill_scaled(values: Vector, origin: float, factor: float, limit: float, out: Vector) -> int:
    """Shift and multiply, and count the values that are then not within ``limit``."""
    beyond = 0
    for i in range(len(values)):
        out[i] = (values[i] - origin) * factor
        beyond += not abs(out[i]) <= limit
    return beyond


@bare_kernel
def count_plain(values: Vector) -> int:
    """Count the values that are finite and not 0."""
    count = 0
    for i in range(len(values)):
        count += (abs(values[i]) > 0.0) & (abs(values[i]) < math.inf)
    return count


@bare_summing_kernel
def fill_clipped_sums(
    terms: Matrix, limit: float, first: Vector, second: Vector, sums: Matrix
) -> None:
    """Sum each clipped term and its size with both weights, and its square with the first."""
    for j in range(len(terms)):
        term, a, b, c, d, e = terms[j], 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(len(term)):
            value = limit if term[i] > limit else term[i]
            value = -limit if value < -limit else value
            a += value * first[i]
            b += value * second[i]
            c += abs(value) * first[i]
            d += abs(value) * second[i]
            e += value * value * first[i]
        sums[0, j], sums[1, j], sums[2, j], sums[3, j], sums[4, j] = a, b, c, d, e
