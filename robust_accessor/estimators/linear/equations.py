"""The normal equations of dense columns, for one slice or for a stack of them."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import stacked


def gram(columns: Matrix, weights: Vector) -> Matrix:
    """Return ``X' W X``."""
    grams = np.ascontiguousarray(systems(columns, weights, weights)[..., :-1])
    return grams if columns.ndim > 2 else grams[0]


def weighted_fit(columns: Matrix, target: Vector, weights: Vector) -> Vector:
    """Return the weighted least-squares coefficients, with 0 for any that are left open."""
    return _solve(systems(columns, weights, target)).reshape(columns.shape[:-1])


def cholesky(grams: Matrix) -> Matrix:
    """Return the lower factor, with a zero column wherever a variable adds nothing."""
    sums = np.zeros((*grams.shape[:-1], grams.shape[-1] + 1))
    sums[..., :-1] = grams
    _solve(stacked(sums, 2))
    return sums[..., :-1].swapaxes(-1, -2).copy()


def systems(columns: Matrix, weights: Vector, target: Vector) -> Matrix:
    """Return ``X' W X`` with ``X' W y`` beside it, as a stack even if there is one slice."""
    columns = stacked(columns, 2)
    sums = np.empty((*columns.shape[:2], columns.shape[1] + 1))
    kernels.linear.fill_systems(columns, stacked(weights, 1), stacked(target, 1), sums)
    return sums


def _solve(sums: Matrix) -> Matrix:
    solutions = np.empty(sums.shape[:2])
    kernels.linear.solve_systems(sums, solutions)
    return solutions
