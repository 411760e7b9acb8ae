"""Weighted least squares, written out because LAPACK's overhead dwarfs problems this small.

A ``system`` holds normal equations: the upper triangle of ``X' W X``, with ``X' W r`` beside it.
A stack's slices lie between its ``offsets``, and the rows of one start at ``first`` in ``columns``.
Loops along rows count in unsigned integers, since a test for negative ones stops vectorising.
"""

import math
from typing import Any

import numba
import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import bare_kernel, bare_summing_kernel, kernel

# A pass over many rows takes them this many at a time, so that its scratch stays in the cache.
CACHED_ROWS = 4096
_BLOCK = 256
# A Cholesky pivot below this share of its diagonal entry is rounding error.
_SINGULAR = 1e-13
# Run as Python, NumPy 1 would add its unsigned integers to Python's as floats.
uint64: Any = int if numba.config.DISABLE_JIT else np.uint64


@bare_summing_kernel
def dot(left: Vector, right: Vector) -> float:
    """Return the inner product."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@bare_kernel
def fill_residuals(columns: Matrix, first: int, target: Vector, coef: Vector, out: Vector) -> None:
    """Subtract a fit from the target."""
    size, count, shift = len(coef), len(target), uint64(first)
    for start in range(0, count, CACHED_ROWS):
        rows = range(uint64(start), uint64(min(start + CACHED_ROWS, count)))
        second, s, t = 1 % size, coef[0], coef[1 % size] * (size > 1)
        # Past the last column, any other stands in with a coefficient of 0.
        for i in rows:
            out[i] = target[i] - (s * columns[0, shift + i] + t * columns[second, shift + i])
        # Four columns to a pass save three of every four loads and stores of the sum.
        for j in range(2, size, 4):
            b, c, d = (j + 1) % size, (j + 2) % size, (j + 3) % size
            s, t, u, v = coef[j], coef[b] * (b > j), coef[c] * (c > j), coef[d] * (j + 3 < size)
            for i in rows:
                r = shift + i
                out[i] -= (
                    s * columns[j, r] + t * columns[b, r] + u * columns[c, r] + v * columns[d, r]
                )


@bare_kernel
def fill_all_residuals(
    columns: Matrix, target: Vector, offsets: Indices, fits: Matrix, out: Matrix
) -> None:
    """Subtract each slice's fits, with a row of ``out`` for each."""
    for s in range(len(fits)):
        first, stop = offsets[s], offsets[s + 1]
        for k in range(len(out)):
            fill_residuals(columns, first, target[first:stop], fits[s, k], out[k, first:stop])


@bare_summing_kernel
def fill_system(
    columns: Matrix, first: int | np.int64, weights: Vector, residuals: Vector, system: Matrix
) -> None:
    """Sum the normal equations, in blocks that fit the cache, skipping zeros in sparse columns."""
    size, count, shift = len(system), len(weights), uint64(first)
    for j in range(size):
        for k in range(size + 1):
            system[j, k] = 0.0
    for start in range(0, count, _BLOCK):
        rows = range(uint64(start), uint64(min(start + _BLOCK, count)))
        for j in range(size):
            after, filled, square, cross, score = j + (j + 1 < size), 0, 0.0, 0.0, 0.0
            for i in rows:
                weighted = weights[i] * columns[j, shift + i]
                filled += weighted != 0.0
                square += weighted * columns[j, shift + i]
                cross += weighted * columns[after, shift + i]
                score += weighted * residuals[i]
            system[j, j] += square
            system[j, after] += cross if after > j else 0.0
            system[j, size] += score
            if 16 * filled > _BLOCK:
                for k in range(j + 2, size, 2):
                    after, near, far = k + (k + 1 < size), 0.0, 0.0
                    for i in rows:
                        weighted = weights[i] * columns[j, shift + i]
                        near += weighted * columns[k, shift + i]
                        far += weighted * columns[after, shift + i]
                    system[j, k] += near
                    system[j, after] += far if after > k else 0.0
            elif filled and j + 2 < size:
                for i in rows:
                    weighted = weights[i] * columns[j, shift + i]
                    for k in range(j + 2, size if weighted else 0):
                        system[j, k] += weighted * columns[k, shift + i]


@bare_kernel
def solve_system(system: Matrix, solution: Vector) -> None:
    """Solve with 0 for each unknown that is left open, and leave Cholesky's factor in place.

    That is upper triangular, with a zero row wherever a variable adds nothing.
    """
    size = len(system)
    for j in range(size):
        least, rest = _SINGULAR * abs(system[j, j]), range(uint64(j), uint64(size + 1))
        for k in range(j):
            share = system[k, j]
            if share != 0.0:
                for i in rest:
                    system[j, i] -= share * system[k, i]
        is_kept, root = system[j, j] > least, math.sqrt(system[j, j])
        for i in rest:
            system[j, i] = system[j, i] / root if is_kept else 0.0
    for j in range(size - 1, -1, -1):
        left = system[j, size]
        for k in range(j + 1, size):
            left -= system[j, k] * solution[k]
        solution[j] = left / system[j, j] if system[j, j] > 0.0 else 0.0


@bare_kernel
def fill_systems(
    columns: Matrix, weights: Vector, residuals: Vector, offsets: Indices, systems: Matrix
) -> None:
    """Sum the normal equations of each slice, with both triangles."""
    for s in range(len(systems)):
        first, stop = offsets[s], offsets[s + 1]
        fill_system(columns, first, weights[first:stop], residuals[first:stop], systems[s])
        for j in range(systems.shape[1]):
            for k in range(j):
                systems[s, j, k] = systems[s, k, j]


@bare_kernel
def solve_systems(systems: Matrix, solutions: Matrix) -> None:
    """Solve the normal equations of each slice, and leave only their factors."""
    for s in range(len(systems)):
        solve_system(systems[s], solutions[s])
        for j in range(systems.shape[1]):
            for k in range(j):
                systems[s, j, k] = 0.0


@kernel
def weighted_gram(columns: Matrix, weights: Vector) -> Matrix:
    """Return ``X' W X``."""
    size = len(columns)
    system, gram = np.empty((size, size + 1)), np.empty((size, size))
    fill_system(columns, np.int64(0), weights, weights, system)
    for j in range(size):
        for k in range(j, size):
            gram[j, k] = gram[k, j] = system[j, k]
    return gram


@kernel
def cholesky(gram: Matrix) -> Matrix:
    """Return the lower factor, with a zero column wherever a variable adds nothing."""
    size = len(gram)
    system, factor = np.empty((size, size + 1)), np.empty((size, size))
    for j in range(size):
        for k in range(j, size + 1):
            system[j, k] = gram[j, k] if k < size else 0.0
    solve_system(system, np.empty(size))
    for j in range(size):
        for k in range(size):
            factor[j, k] = system[k, j] if k <= j else 0.0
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
    system, step = np.empty((len(columns), len(columns) + 1)), np.empty(len(columns))
    fill_system(columns, np.int64(0), weights, residuals, system)
    solve_system(system, step)
    return step


@kernel
def upper_triangle(factored: Matrix) -> Matrix:
    """Read R out of the transpose of LAPACK's QR, square and with a non-negative diagonal."""
    size, count = factored.shape
    upper = np.zeros((size, size))
    for i in range(min(size, count)):
        for j in range(i, size):
            upper[i, j] = -factored[j, i] if factored[i, i] < 0.0 else factored[j, i]
    return upper
