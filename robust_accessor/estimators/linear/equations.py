"""The normal equations of dense columns, for one slice or for a stack of them."""

import numpy as np

from robust_accessor import kernels
from robust_accessor._types import Matrix, Vector
from robust_accessor.estimators.common.stacks import stacked


def gram(columns: Matrix, weights: Vector) -> Matrix:
    """Return ``X' W X``."""
    grams = np.ascontiguousarray(_systems(columns, weights, weights)[..., :-1])
    return grams if columns.ndim > 2 else grams[0]


def weighted_fit(columns: Matrix, target: Vector, weights: Vector) -> Vector:
    """Return the weighted least-squares coefficients, with 0 for any that are left open."""
    return _solve(_systems(columns, weights, target)).reshape(columns.shape[:-1])


def cholesky(grams: Matrix) -> Matrix:
    """Return the lower factor, with a zero column wherever a variable adds nothing."""
    systems = np.zeros((*grams.shape[:-1], grams.shape[-1] + 1))
    systems[..., :-1] = grams
    _solve(stacked(systems, 2))
    return systems[..., :-1].swapaxes(-1, -2).copy()


def _systems(columns: Matrix, weights: Vector, target: Vector) -> Matrix:
    columns, scratch = stacked(columns, 2), np.empty(kernels.linear.BLOCK)
    systems = np.empty((*columns.shape[:2], columns.shape[1] + 1))
    kernels.linear.fill_systems(columns, stacked(weights, 1), stacked(target, 1), systems, scratch)
    return systems


def _solve(systems: Matrix) -> Matrix:
    solutions = np.empty(systems.shape[:2])
    kernels.linear.solve_systems(systems, solutions)
    return solutions
