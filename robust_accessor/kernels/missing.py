"""The conditional normal distribution of a row's missing cells (NaN), given its observed ones.

With precision P, the missing cells m have covariance ``inv(P[m, m])`` and mean
``-inv(P[m, m]) P[m, o] x[o]``. So a row costs the cube of its number of missing cells only.
"""

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import summing_kernel


@summing_kernel
def _condition(
    row: Vector, last: int, precision: Matrix, missing: Indices, factor: Matrix, solved: Vector
) -> int:
    """List the missing cells, and then cell ``last`` unless that is -1. Returns their number.

    ``factor`` gets the Cholesky factor L of their precision, and ``solved`` L' times their mean.
    """
    count = 0
    for j in range(len(row)):
        if np.isnan(row[j]) and j != last:
            missing[count] = j
            count += 1
    if last >= 0:
        missing[count] = last
        count += 1
    for a in range(count):
        own = precision[missing[a]]
        right = 0.0
        for j in range(len(row)):
            right -= 0.0 if np.isnan(row[j]) or j == last else own[j] * row[j]
        for b in range(a + 1):
            total = own[missing[b]]
            for k in range(b):
                total -= factor[a, k] * factor[b, k]
            factor[a, b] = total / factor[b, b] if b < a else np.sqrt(total)
        for b in range(a):
            right -= factor[a, b] * solved[b]
        solved[a] = right / factor[a, a]
    return count


@summing_kernel
def predict_column(rows: Matrix, precision: Matrix, column: int) -> tuple[Vector, Vector]:
    """Return the mean and variance of one cell of each centred row, given its other cells."""
    size = len(precision)
    missing, factor, solved = np.empty(size, np.intp), np.empty((size, size)), np.empty(size)
    means, variances = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        a = _condition(rows[i], column, precision, missing, factor, solved) - 1
        means[i], variances[i] = solved[a] / factor[a, a], 1.0 / factor[a, a] ** 2
    return means, variances


@summing_kernel
def fill_missing(rows: Matrix, precision: Matrix, covariance: Matrix) -> None:
    """Replace each missing cell of the centred rows by its conditional mean.

    The conditional covariances are added to ``covariance``, unless that is empty.
    """
    size = len(precision)
    missing, factor, solved = np.empty(size, np.intp), np.empty((size, size)), np.empty(size)
    inverse = np.empty((size, size))
    for i in range(len(rows)):
        count = _condition(rows[i], -1, precision, missing, factor, solved)
        for a in range(count - 1, -1, -1):
            mean = solved[a] / factor[a, a]
            rows[i, missing[a]] = mean
            for b in range(a):
                solved[b] -= factor[a, b] * mean
        if len(covariance) == 0:
            continue
        for b in range(count):  # Row b of ``inverse`` is column b of the factor's inverse.
            for a in range(b, count):
                total = 1.0 if a == b else 0.0
                for k in range(b, a):
                    total -= factor[a, k] * inverse[b, k]
                inverse[b, a] = total / factor[a, a]
            for a in range(b + 1):
                total = 0.0
                for k in range(b, count):
                    total += inverse[a, k] * inverse[b, k]
                covariance[missing[a], missing[b]] += total
                covariance[missing[b], missing[a]] += total if a < b else 0.0
