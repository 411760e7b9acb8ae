"""Loops over the levels of a factor. Row ``i`` has ``values[i]`` in level ``codes[i]``, or -1."""

import numpy as np

from robust_accessor._types import Indices, Matrix, Vector
from robust_accessor.kernels.compile import kernel, summing_kernel
from robust_accessor.kernels.irls import fill_weights

# A level has converged when its step has shrunk to this share of its first. IRLS can need this
# many steps on a level of two rows, where the bisquare loss has almost no curvature.
_SHRUNK, _MOST_STEPS = 0.1, 100_000


@kernel
def level_sums(
    codes: Indices, values: Vector, weights: Vector, columns: Matrix, levels: int
) -> Matrix:
    """Return ``X' W D``, with D the factor's columns."""
    sums = np.zeros((len(columns), levels))
    for j in range(len(columns)):
        column, totals = columns[j], sums[j]
        for i in range(len(codes)):
            if codes[i] >= 0 and column[i] != 0.0:
                totals[codes[i]] += values[i] * weights[i] * column[i]
    return sums


@kernel
def add_effects(codes: Indices, values: Vector, effects: Matrix, fitted: Matrix) -> None:
    """Add ``effects @ D'`` to the fitted values."""
    for j in range(len(effects)):
        own, out = effects[j], fitted[j]
        for i in range(len(codes)):
            if codes[i] >= 0:
                out[i] += values[i] * own[codes[i]]


@summing_kernel
def _level_step(values: Vector, residuals: Vector, weights: Vector) -> float:
    score = total = 0.0
    for i in range(len(values)):
        score += weights[i] * values[i] * residuals[i]
        total += weights[i] * values[i] * values[i]
    return score / total if total > 0.0 else 0.0


@kernel
def settle(
    values: Vector, residuals: Vector, ends: Indices, cutoff: float, redescends: bool, limit: float
) -> Vector:
    """Run IRLS on each level by itself, and return the changes of their coefficients.

    The rows are sorted by level, and those of level ``k`` are ``ends[k]:ends[k + 1]``. The
    residuals are overwritten. A level also stops once its rows move by less than ``limit``.
    """
    changes, scratch = np.zeros(len(ends) - 1), np.empty(len(values))
    for k in range(len(changes)):
        own, own_residuals = values[ends[k] : ends[k + 1]], residuals[ends[k] : ends[k + 1]]
        weights, largest, first = scratch[: len(own)], 0.0, 0.0
        for i in range(len(own)):
            largest = max(largest, abs(own[i]))
        for _ in range(_MOST_STEPS):
            fill_weights(own_residuals, cutoff, redescends, weights)
            step = _level_step(own, own_residuals, weights)
            changes[k] += step
            first = first or abs(step)
            if abs(step) <= _SHRUNK * first or abs(step) * largest <= limit:
                break
            for i in range(len(own)):
                own_residuals[i] -= step * own[i]
    return changes
