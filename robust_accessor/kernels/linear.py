"""Weighted least squares, written out because LAPACK's overhead dwarfs problems this small."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel, summing_kernel

# A pass over many rows takes them this many at a time, so that its scratch stays in the cache.
CACHED_ROWS = 4096
_BLOCK = 256
# A Cholesky pivot below this share of its diagonal entry is rounding error.
_SINGULAR = 1e-13


@summing_kernel
def dot(left: Vector, right: Vector) -> float:
    """Return the inner product."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@summing_kernel
def weighted_gram(columns: Matrix, weights: Vector) -> Matrix:
    """Return ``X' W X``, in blocks that fit the cache, skipping the zeros of sparse columns."""
    size, count = columns.shape
    gram = np.zeros((size, size))
    weighted, nonzero = np.empty(_BLOCK), np.empty(_BLOCK, np.uint64)
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        block_weights = weights[start:stop]
        for j in range(size):
            column = columns[j, start:stop]
            filled = 0
            for i in range(len(column)):
                weighted[i] = block_weights[i] * column[i]
                filled += weighted[i] != 0.0
            if 16 * filled > len(column):
                for k in range(j, size):
                    gram[j, k] += dot(weighted[: len(column)], columns[k, start:stop])
            elif filled:
                filled = 0
                for i in range(len(column)):
                    nonzero[filled] = i
                    filled += weighted[i] != 0.0
                for k in range(j, size):
                    other = columns[k, start:stop]
                    for i in range(filled):
                        gram[j, k] += weighted[nonzero[i]] * other[nonzero[i]]
    for j in range(size):
        for k in range(j):
            gram[j, k] = gram[k, j]
    return gram


@kernel
def cholesky(gram: Matrix) -> Matrix:
    """Return the lower factor, with a zero column wherever a variable adds nothing."""
    size = len(gram)
    factor = np.zeros((size, size))
    for j in range(size):
        pivot = gram[j, j] - dot(factor[j, :j], factor[j, :j])
        if pivot > _SINGULAR * abs(gram[j, j]):
            factor[j, j] = np.sqrt(pivot)
            for i in range(j + 1, size):
                factor[i, j] = (gram[j, i] - dot(factor[i, :j], factor[j, :j])) / factor[j, j]
    return factor


@kernel
def cholesky_solve(factor: Matrix, right: Vector) -> Vector:
    """Solve the normal equations, with 0 for each unknown that they leave open."""
    size = len(right)
    solution = np.zeros(size)
    for j in range(size):
        if factor[j, j] > 0.0:
            solution[j] = (right[j] - dot(factor[j, :j], solution[:j])) / factor[j, j]
    for j in range(size - 1, -1, -1):
        if factor[j, j] > 0.0:
            solution[j] /= factor[j, j]
            for i in range(j):
                solution[i] -= factor[j, i] * solution[j]
    return solution


@kernel
def weighted_step(columns: Matrix, residuals: Vector, weights: Vector) -> Vector:
    """Return the weighted least-squares fit to the residuals."""
    weighted, score = np.empty(min(len(weights), CACHED_ROWS)), np.zeros(len(columns))
    for start in range(0, len(weights), CACHED_ROWS):
        stop = min(start + CACHED_ROWS, len(weights))
        block_weights, block_residuals = weights[start:stop], residuals[start:stop]
        for i in range(stop - start):
            weighted[i] = block_weights[i] * block_residuals[i]
        for j in range(len(columns)):
            score[j] += dot(columns[j, start:stop], weighted[: stop - start])
    return cholesky_solve(cholesky(weighted_gram(columns, weights)), score)


@kernel
def upper_triangle(factored: Matrix) -> Matrix:
    """Read R out of the transpose of LAPACK's QR, square and with a non-negative diagonal."""
    size, count = factored.shape
    upper = np.zeros((size, size))
    for i in range(min(size, count)):
        for j in range(i, size):
            upper[i, j] = -factored[j, i] if factored[i, i] < 0.0 else factored[j, i]
    return upper
