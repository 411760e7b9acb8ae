"""Linear algebra on many rows, taken in blocks that stay in the level-1 cache.

On a dozen columns BLAS and LAPACK take twice as long.
"""

import math

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, bare_summing_kernel
from robust_accessor.kernels.linear import dot
from robust_accessor.kernels.projections import project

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
    """Turn zeros into the R of a QR decomposition, but for the signs of its rows."""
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
def fill_turned(terms: Matrix, factors: Vector, limit: float, turn: Matrix, out: Matrix) -> int:
    """Scale the terms in place and write ``turn @ terms``. Count the values beyond ``limit``."""
    size, total = terms.shape
    beyond = 0
    for start in range(0, total, BLOCK):
        stop = min(start + BLOCK, total)
        for j in range(size):
            term, factor = terms[j, start:stop], factors[j]
            for i in range(len(term)):
                term[i] *= factor
                beyond += not abs(term[i]) <= limit
        for j in range(size):
            project(terms, start, turn[j], out[j, start:stop])
    return beyond
