"""The C-step of Rousseeuw and Van Driessen (1999, 2006): refit to the closest rows."""

import numpy as np

from robust_accessor._types import Matrix, Vector
from robust_accessor.kernels.compile import kernel
from robust_accessor.kernels.linear import cholesky, weighted_gram
from robust_accessor.kernels.projections import project
from robust_accessor.kernels.selection import select

# A mean square above this, in robust units, shows that a subset holds far outliers.
_LARGE_MEAN_SQUARE = 1e4


@kernel
def keep_closest(distances: Vector, keep: int, weights: Vector, scratch: Vector) -> None:
    """Give weight 1 to the ``keep`` smallest distances, the earlier of equal ones, and 0 else."""
    count = len(distances)
    for i in range(count):
        scratch[i] = distances[i]
    limit, following = select(scratch, count, keep - 1)
    for i in range(count):
        weights[i] = distances[i] <= limit
    if following == limit:
        surplus = -keep
        for i in range(count):
            surplus += distances[i] <= limit
        for i in range(count - 1, -1, -1):
            if surplus > 0 and distances[i] == limit:
                weights[i] = 0.0
                surplus -= 1


@kernel
def concentrate(columns: Matrix, weights: Vector, first: int, keep: int, steps: int) -> float:
    """Improve a subset in place, and return the log determinant of its residual sums of squares.

    The variables from ``first`` on are regressed on those before. After a column of ones that is
    the minimum covariance determinant; with only the response left, least trimmed squares.
    The result is -inf if the subset fits exactly. The variables must be in robust units.
    """
    size, count = columns.shape
    distances, residuals, scratch = np.empty(count), np.empty(count), np.empty(count)
    contrast = np.empty(size)
    objective = np.inf
    for step in range(steps + 1):
        gram = weighted_gram(columns, weights)
        factor = cholesky(gram)
        previous, objective = objective, 0.0
        for j in range(first, size):
            objective += 2.0 * np.log(factor[j, j])
        is_singular = has_far_rows = False
        for j in range(size):
            is_singular |= factor[j, j] == 0.0
            has_far_rows |= gram[j, j] > _LARGE_MEAN_SQUARE * count
        if is_singular and has_far_rows:  # Then rounding error made it singular.
            objective = np.inf
        # The starting subset may be smaller than the others, and so exact or not comparable.
        is_exact = objective == -np.inf and (step > 0 or first < size - 1)
        if step == steps or is_exact or (step > 1 and objective >= previous):
            break
        for i in range(count):
            distances[i] = 0.0
        for j in range(first, size):
            # Row j of the inverse factor gives variable j's standardised residual.
            contrast[j] = 1.0 / factor[j, j] if factor[j, j] > 0.0 else 1.0
            for k in range(j - 1, -1, -1):
                total = 0.0
                for i in range(k + 1, j + 1):
                    total += contrast[i] * factor[i, k]
                contrast[k] = -total / factor[k, k] if factor[k, k] > 0.0 else 0.0
            project(columns, 0, contrast[: j + 1], residuals)
            for i in range(count):
                distances[i] += residuals[i] * residuals[i]
        keep_closest(distances, keep, weights, scratch)
    return objective


@kernel
def concentrate_all(columns: Matrix, subsets: Matrix, first: int, keep: int, steps: int) -> Vector:
    """Concentrate each row of 0/1 weights in place, and return the objectives."""
    objectives = np.empty(len(subsets))
    for s in range(len(subsets)):
        objectives[s] = concentrate(columns, subsets[s], first, keep, steps)
    return objectives
